"""The wiring's limits as linear rows, for those who plan ahead.

The model takes each load's current at the no-load voltage, and is exact from there on. It is
therefore optimistic under load, and a plan should be checked with `Rows.true_slack`.
"""

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.core.circuit import Circuit, new_circuit, place_loads, solve_steps
from ev2marl.core.layout import Flags, Floats, Integers
from ev2marl.core.wiring import Wiring, WiringArrays
from ev2marl.network import sweep
from ev2marl.network.sweep import Phasors

# The circle of a phasor sum is drawn with this many sides, which leaves it 0.9 % too wide.
FACETS = 24
_NOISE = 1e-9


class Response(NamedTuple):
    """How each gauge moves per kW, in A or p.u. The real part is along its phasor at no load."""

    idle: Floats  # [gauge] its value with no load
    along: Phasors  # [gauge] that phasor's direction
    by_ev: Phasors  # [gauge, station, phases in use - 1]
    by_base: Phasors  # [gauge, transformer, load or PV]


@functools.lru_cache(maxsize=4)
def response_of(wiring: Wiring, transformers: int) -> Response:
    """The linear model of a site with so many transformers."""
    arrays, branches = wiring.arrays, wiring.arrays.branches
    circuit, stations = new_circuit(wiring, np.zeros(1, np.int64), transformers), len(arrays.feeds)
    no_load_pu = (branches["no_load_v"] / branches["base_v"][:, np.newaxis]).ravel()
    idle, turned = np.abs(no_load_pu), no_load_pu / np.abs(no_load_pu)
    along = np.r_[turned, np.ones(len(circuit.limit_a)), turned]
    scale = along.conj() / np.r_[np.ones(arrays.first_voltage), branches["base_v"].repeat(3)]

    def moved() -> Phasors:
        _respond(arrays, circuit)
        flow = circuit.flow
        phasors = np.concatenate([flow.current_a, circuit.limit_a, flow.voltage_v], axis=None)
        return np.asarray(scale * phasors)

    by_ev = np.empty((len(along), stations, 3), np.complex128)
    by_base = np.empty((len(along), transformers, 2), np.complex128)
    for w, series in np.ndindex(transformers, 2):
        circuit.base_kw[w, series] = 1.0
        by_base[:, w, series], circuit.base_kw[w, series] = moved(), 0.0
    circuit.power_kw[0] = 1.0
    for s, used in np.ndindex(stations, 3):
        circuit.stations[0], circuit.phases[0] = s, used + 1
        by_ev[:, s, used] = moved()
    return Response(np.r_[np.zeros(arrays.first_voltage), idle], along, by_ev, by_base)


@kernel
def _respond(wiring: WiringArrays, circuit: Circuit) -> None:
    place_loads(wiring, circuit, True)
    flow, branches = circuit.flow, wiring.branches
    if len(branches):
        for n in range(len(branches)):
            for p in range(3):
                drawn_a = 1000 * flow.load_kva[n, p] / branches[n].no_load_v[p]
                flow.current_a[n, p] = drawn_a.conjugate()
        sweep.add_up_currents(branches, flow.current_a)
        sweep.drop_voltages(branches, flow, 0.0)


def leaders_of(loads: Floats) -> Integers:
    """For each row of `loads`, the number of an undominated row that is nowhere below it."""
    leader, leaders = np.arange(len(loads)), list[int]()
    for row in np.argsort(-loads.sum(axis=1), kind="stable"):
        above = (loads[leaders] >= loads[row] * (1 - _NOISE) - _NOISE**2).all(axis=1)
        if above.any():
            # The last is the most like it.
            leader[row] = leaders[np.flatnonzero(above)[-1]]
        else:
            leaders.append(row)
    return leader


class _Sides(NamedTuple):
    """One-sided rows: `real(conj(direction) * move) <= bound`, for a gauge's move from idle."""

    gauge: Integers
    direction: Phasors
    bound: Floats
    unit: Floats  # A or p.u. for each unit of the row
    reach: Floats  # a current is nearest this side if its cosine to `direction` is at least this
    leads: Flags


@functools.lru_cache(maxsize=4)
def _sides_of(wiring: Wiring, transformers: int) -> _Sides:
    arrays, response = wiring.arrays, response_of(wiring, transformers)
    sides = np.full(len(arrays.highest), 2)
    sides[3 * len(arrays.branches) : arrays.first_voltage] = FACETS
    largest = np.abs(response.by_ev).max(axis=(1, 2))
    sides[np.isinf(arrays.highest) | (largest < _NOISE**2)] = 0
    gauge = np.repeat(np.arange(len(sides)), sides)
    turn = 2 * np.pi / sides[gauge]
    direction = np.exp(1j * turn * (np.arange(len(gauge)) - (np.cumsum(sides) - sides)[gauge]))
    is_floor = (gauge >= arrays.first_voltage) & (direction.real < 0)
    idle = response.idle[gauge]
    bound = np.where(is_floor, idle - arrays.lowest[gauge], arrays.highest[gauge] - idle)
    moves = (direction.conj()[:, np.newaxis, np.newaxis] * response.by_ev[gauge]).real
    loads = moves.reshape(len(gauge), -1) / np.maximum(bound, _NOISE)[:, np.newaxis]
    leads = np.zeros(len(gauge), bool)
    for kind in (gauge < arrays.first_voltage, gauge >= arrays.first_voltage):
        for way in (1, -1):
            rows = np.flatnonzero(kind & ((way * loads).max(axis=1) >= (-way * loads).max(axis=1)))
            leads[rows[leaders_of(np.maximum(way * loads[rows], 0))]] = True
    return _Sides(gauge, direction, bound, largest[gauge], np.cos(turn / 2), leads)


@dataclass
class Rows:
    """`shares @ power_kw[:, step] <= room[:, step]`, scaled so that no share exceeds 1."""

    shares: Floats  # [row, ev] signed
    room: Floats  # [row, step]
    binds: Flags  # [row, step] whether the EVs could break it, or come within a fifth of that
    _wiring: Wiring
    _sides: _Sides
    _stations: Integers
    _phases: Integers
    _base_kw: Floats

    @property
    def leads(self) -> Flags:
        """Whether no other row always breaks first, while all EVs push one way."""
        return self._sides.leads

    @property
    def unit_per_row(self) -> Floats:
        """The amperes or p.u. in each unit of a row."""
        return self._sides.unit

    @cached_property
    def is_voltage(self) -> Flags:
        """Whether a row is in p.u."""
        return self._sides.gauge >= self._wiring.arrays.first_voltage

    def true_slack(self, power_kw: Floats) -> Floats:
        """The room that `power_kw[ev, step]` leaves in the true power flow, as [row, step].

        A current counts against its nearest side in full. With no solution it is minus infinity.
        """
        wiring, sides, is_voltage = self._wiring, self._sides, self.is_voltage
        solved = solve_steps(wiring, self._stations, self._phases, power_kw, self._base_kw)
        response, gauge = response_of(wiring, len(self._base_kw)), sides.gauge
        sizes = solved.gauges[:, gauge]
        used = (sizes - response.idle[gauge]) * sides.direction.real
        towards = (response.along[gauge] * sides.direction)[~is_voltage].conj()
        projected_a = (solved.current_a[:, gauge[~is_voltage]] * towards).real
        sizes_a = sizes[:, ~is_voltage]
        is_aside = projected_a < (sides.reach[~is_voltage] - _NOISE) * sizes_a
        used[:, ~is_voltage] = np.where(is_aside, projected_a, sizes_a)
        slack = ((sides.bound - used) / sides.unit).T
        return np.where(np.isnan(slack), -np.inf, slack)


def linear_rows(
    wiring: Wiring,
    stations: Integers,
    phases: Integers,
    base_kw: Floats,
    least_kw: Floats,
    most_kw: Floats,
) -> Rows:
    """The rows for some EVs, each with its station, its phases in use and its bounds by step.

    `base_kw` is [transformer, load or PV, step], and the bounds are [ev, step].
    """
    response, sides = response_of(wiring, len(base_kw)), _sides_of(wiring, len(base_kw))
    phases, base_kw = np.clip(phases, 1, 3), base_kw[..., : most_kw.shape[1]]
    towards = (sides.direction.conj() / sides.unit)[:, np.newaxis]
    shares = (towards * response.by_ev[:, stations, phases - 1][sides.gauge]).real
    shares[np.abs(shares) < _NOISE] = 0.0
    by_base = (towards * response.by_base.reshape(-1, 2 * len(base_kw))[sides.gauge]).real
    room = (sides.bound / sides.unit)[:, np.newaxis] - by_base @ np.concatenate(base_kw)
    worst = np.maximum(shares, 0) @ most_kw + np.minimum(shares, 0) @ least_kw
    binds = (worst > 0.8 * room) & (np.abs(shares) @ (most_kw - least_kw) > 0)
    return Rows(shares, room, binds, wiring, sides, stations, phases, base_kw)
