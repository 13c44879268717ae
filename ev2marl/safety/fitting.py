"""Fitting one step's currents into a site's wiring, by trying them in the true power flow.

EVs are served in turn, each with the most that leaves every limit kept. A limit that load or PV
break alone counts as kept while it gets no worse. All arrays have a leading env axis.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import CURRENT_TOLERANCE_A, hours_to_target, respond, target_kwh
from ev2marl.core.circuit import ROUNDING_A, Circuit, energise, new_circuit
from ev2marl.core.known import Known
from ev2marl.core.layout import Floats, Integers, Record, Records
from ev2marl.core.limits import loadings_at
from ev2marl.core.site import Site, SiteArrays
from ev2marl.core.step import asked_a, station_scales
from ev2marl.core.wiring import WiringArrays, pilot_for

HALVINGS = 10
# One EV's power can make room for another that came before it, so those that were cut try again.
IN_FULL = np.array([math.inf, math.inf])
_SLACK = 1e-9


class _Asked(NamedTuple):
    ports: Records  # PORT [env, port], as far as known
    order: Integers  # [env, turn]
    wanted_a: Floats  # [env, port]
    levels_kw: Floats  # all rise to each of these in turn
    base_kw: Floats  # [env, transformer, load or PV]
    room_kw: Floats  # [env, up or down, limit], with the budget as the last limit
    reveal: bool


class _Trial(NamedTuple):
    site: SiteArrays
    wiring: WiringArrays
    circuit: Circuit
    bounds: Floats  # [lowest or highest, gauge]
    used_kw: Floats  # [limit]
    before_a: Floats  # [port]


class Fitter:
    """For one site with wiring, at one step. `ports` are what the task reveals."""

    def __init__(self, site: Site, known: Known, ports: Records, reveal: bool) -> None:
        assert site.wiring is not None
        self._site, self._wiring, self._known = site, site.wiring, known
        self._ports, self._reveal = ports, reveal

    def currents_a(self, actions: Floats) -> Floats:
        """What `actions` ask for after their stations' scaling, not yet rounded to pilots."""
        current_a = np.zeros(self._ports.shape)
        _fill_currents(self._site.arrays, self._ports, np.array(actions, float, ndmin=2), current_a)
        return current_a

    def pilots_a(self, current_a: Floats, up: bool = False) -> Floats:
        """Currents rounded toward zero, or away from it."""
        return self._wiring.round_to_pilots(self._site.port_station, current_a.T, up).T.copy()

    def actions(self, current_a: Floats) -> Floats:
        """The actions that ask for these currents."""
        stations = self._site.arrays.stations[self._site.port_station]
        rated_a = np.where(current_a > 0, *(stations[f"port_max_{w}charge_a"] for w in ("", "dis")))
        return np.asarray(current_a / np.where(rated_a > 0, rated_a, math.inf))

    def by_urgency(self) -> Integers:
        """The ports by laxity or, where that is hidden, by what they have had."""
        urgency = self._ports["given_kwh"].copy()
        if self._reveal:
            _fill_laxities(self._ports.ravel(), self._site.step_hours, urgency.ravel())
        return np.argsort(urgency, kind="stable")

    def fitted_a(
        self,
        wanted_a: Floats,
        order: Integers,
        budget_kw: ArrayLike = math.inf,
        levels_kw: Floats = IN_FULL,
        headroom_kw: Floats | None = None,
    ) -> Floats:
        """Pilots up to `wanted_a` that keep the wiring's limits, those in kW, and the budget."""
        site, now = self._site, self._known.outlook(1)[..., 0]
        room_kw = np.full((len(now), 2, len(site.limits) + 1), math.inf)
        room_kw[:, 0, :-1] = now["most_kw"] if headroom_kw is None else headroom_kw
        room_kw[:, 0, -1], room_kw[:, 1, :-1] = budget_kw, -now["least_kw"]
        circuit = new_circuit(self._wiring, site.port_station, len(site.transformers))
        bounds = np.zeros((2, len(circuit.gauges)))
        scratch = bounds, np.zeros(len(site.limits) + 1), np.zeros(site.ports)
        trial = _Trial(site.arrays, self._wiring.arrays, circuit, *scratch)
        known = self._known.load_and_pv_kw(1)[..., 0].copy(), room_kw.clip(0), self._reveal
        # A hidden battery may do none of what is asked, so neither way counts on the other.
        parts = [wanted_a] if self._reveal else [wanted_a.clip(0), wanted_a.clip(None, 0)]
        granted_a = np.zeros((len(parts), *wanted_a.shape))
        for part_a, out_a in zip(parts, granted_a, strict=True):
            _fit(trial, _Asked(self._ports, order, part_a, levels_kw, *known), out_a)
        return np.asarray(granted_a.sum(axis=0))


@kernel
def _fill_currents(site: SiteArrays, ports: Records, actions: Floats, current_a: Floats) -> None:
    for env in range(len(ports)):
        for station in site.stations:
            scales = station_scales(station, ports[env], actions[env])
            for p in range(station.first_port, station.first_port + station.ports):
                port, asked = ports[env, p], asked_a(station, actions[env, p])
                asked *= scales[0] if asked > 0 else scales[1]
                least_a = port.min_charge_a if asked > 0 else port.min_discharge_a
                if port.plugged and abs(asked) >= least_a - CURRENT_TOLERANCE_A:
                    current_a[env, p] = asked


@kernel
def _fill_laxities(ports: Records, step_hours: float, hours: Floats) -> None:
    for p, port in enumerate(ports):
        hours[p] = math.inf
        if port.plugged and port.energy_kwh < target_kwh(port):
            hours[p] = port.departure * step_hours - hours_to_target(port)


@kernel
def _fit(trial: _Trial, asked: _Asked, granted_a: Floats) -> None:
    wiring, circuit = trial.wiring, trial.circuit
    for env in range(len(granted_a)):
        ports, current_a = asked.ports[env], granted_a[env]
        for k in range(circuit.base_kw.size):
            circuit.base_kw.flat[k] = asked.base_kw[env].flat[k]
        for p in range(len(ports)):
            circuit.power_kw[p], circuit.phases[p] = 0.0, max(ports[p].phases, 1)
        energise(wiring, circuit, False)
        for k, idle in enumerate(circuit.gauges):
            slack = ROUNDING_A / 2 if k < wiring.first_voltage else -_SLACK
            trial.bounds[0, k] = min(wiring.lowest[k] - slack, idle)
            trial.bounds[1, k] = max(wiring.highest[k] + slack, idle)
        for level_kw in asked.levels_kw:
            for p in range(len(ports)):
                trial.before_a[p] = current_a[p]
                _set(trial, asked, env, p, _goal_a(trial, asked, env, p, level_kw), current_a)
            if _holds(trial, asked.room_kw[env], current_a):
                continue
            for p in range(len(ports)):
                _set(trial, asked, env, p, trial.before_a[p], current_a)
            for p in asked.order[env]:
                _raise(trial, asked, env, p, _goal_a(trial, asked, env, p, level_kw), current_a)


@inner
def _goal_a(trial: _Trial, asked: _Asked, env: int, p: int, level_kw: float) -> float:
    port, wanted_a = asked.ports[env, p], asked.wanted_a[env, p]
    if not wanted_a:
        return 0.0
    level_a = min(abs(wanted_a), max(level_kw / port.kw_per_a, _least_a(trial, port, wanted_a)))
    feed = trial.wiring.feeds[port.station]
    return pilot_for(feed, trial.wiring.pilots_a, math.copysign(level_a, wanted_a), False)


@inner
def _least_a(trial: _Trial, port: Record, way: float) -> float:
    least_a = port.min_charge_a if way > 0 else port.min_discharge_a
    return pilot_for(trial.wiring.feeds[port.station], trial.wiring.pilots_a, least_a, True)


@inner
def _raise(
    trial: _Trial, asked: _Asked, env: int, p: int, goal_a: float, current_a: Floats
) -> None:
    """Move one port's current as far towards `goal_a` as holds."""
    port, good_a = asked.ports[env, p], current_a[p]
    if abs(goal_a) <= abs(good_a):
        return
    feed, least_a = trial.wiring.feeds[port.station], _least_a(trial, port, goal_a)
    # The goal first, then the least step that is worth making, and then halfway each time.
    low_a, high_a = abs(good_a), abs(goal_a)
    for attempt in range(2 + HALVINGS):
        middle_a = high_a if attempt == 0 else (low_a + high_a) / 2
        if attempt == 1:
            middle_a = min(max(least_a, low_a + abs(goal_a) / 2 ** (HALVINGS - 2)), high_a)
        pilot_a = pilot_for(feed, trial.wiring.pilots_a, math.copysign(middle_a, goal_a), False)
        _set(trial, asked, env, p, pilot_a, current_a)
        holds = pilot_a == good_a or _holds(trial, asked.room_kw[env], current_a)
        if holds:
            low_a, good_a = middle_a, pilot_a
        else:
            high_a = middle_a
        if attempt == (0 if holds else 1):
            break
    _set(trial, asked, env, p, good_a, current_a)


@inner
def _set(trial: _Trial, asked: _Asked, env: int, p: int, to_a: float, current_a: Floats) -> None:
    port, hours, power_kw = asked.ports[env, p], trial.site.step_hours, 0.0
    if to_a < 0 and not asked.reveal:
        power_kw = max(to_a * port.kw_per_a, -port.max_discharge_kw)
    elif to_a:
        power_kw = respond(port, to_a, hours)[1] / hours
    current_a[p], trial.circuit.power_kw[p] = to_a, power_kw


@kernel
def _holds(trial: _Trial, room_kw: Floats, current_a: Floats) -> bool:
    site, circuit, used_kw, holds = trial.site, trial.circuit, trial.used_kw, True
    for k in range(len(used_kw)):
        used_kw[k] = 0.0
    for station in site.stations:
        charge_a = discharge_a = power_kw = 0.0
        for p in range(station.first_port, station.first_port + station.ports):
            charge_a += max(current_a[p], 0.0)
            discharge_a -= min(current_a[p], 0.0)
            power_kw += circuit.power_kw[p]
        holds &= charge_a <= station.max_charge_a + _SLACK
        holds &= discharge_a <= station.max_discharge_a + _SLACK
        used_kw[-1] += power_kw
        for loading in loadings_at(site, station):
            used_kw[loading.limit] += loading.share * power_kw
    for k in range(len(used_kw)):
        holds &= -room_kw[1, k] <= used_kw[k] <= room_kw[0, k]
    if holds:
        energise(trial.wiring, circuit, True)
        for k, value in enumerate(circuit.gauges):
            holds &= trial.bounds[0, k] <= value <= trial.bounds[1, k]
    return holds
