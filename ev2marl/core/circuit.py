"""From the power of EVs, load and PV to every current and voltage of the wiring."""

import math
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.intrinsics import natural, part
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Floats, Integers
from ev2marl.core.wiring import Wiring, WiringArrays
from ev2marl.network import sweep
from ev2marl.network.sweep import Flow, Phasors, squared

# Currents lag the voltages by a sweep, so this keeps 1,000 A right to 0.001 A with room to spare.
STEP_TOLERANCE_PU = 5e-7
# A smaller excess is the rounding of a current that just meets its limit.
ROUNDING_A = 1e-5


class Circuit(NamedTuple):
    """The wiring at one moment. Threads must not share one."""

    stations: Integers  # [ev]
    phases: Integers  # [ev] in use, 1 to 3
    power_kw: Floats  # [ev]
    base_kw: Floats  # [transformer, load or PV]
    # What `energise` fills in.
    flow: Flow
    limit_a: Phasors  # [limit in amperes]
    gauges: Floats


def new_circuit(wiring: Wiring, stations: Integers, transformers: int) -> Circuit:
    """A circuit with an idle one-phase EV at each of `stations`."""
    arrays = wiring.arrays
    return Circuit(
        stations=np.array(stations, np.int64),
        phases=np.ones(len(stations), np.int64),
        power_kw=np.zeros(len(stations)),
        base_kw=np.zeros((transformers, 2)),
        flow=sweep.new_flow(len(arrays.branches)),
        limit_a=np.zeros(arrays.first_voltage - 3 * len(arrays.branches), np.complex128),
        gauges=np.zeros(len(arrays.highest)),
    )


@kernel
def energise(wiring: WiringArrays, circuit: Circuit, with_evs: bool) -> float:
    """Fill in the gauges and give the loss in kW. With no solution, the network's are NaN."""
    place_loads(wiring, circuit, with_evs)
    flow, gauges, branches = circuit.flow, circuit.gauges, wiring.branches
    loss_kw = sweep.solve(branches, flow, STEP_TOLERANCE_PU) if len(branches) else 0.0
    unsolved = 0.0 * loss_kw
    for k in range(flow.current_a.size):
        gauges[k] = math.sqrt(squared(flow.current_a.flat[k])) + unsolved
    for k in range(len(circuit.limit_a)):
        gauges[flow.current_a.size + k] = math.sqrt(squared(circuit.limit_a[k]))
    voltages = part(gauges, wiring.first_voltage, len(gauges))
    for n in range(len(branches)):
        for p in range(3):
            voltages[3 * n + p] = squared(flow.voltage_v[n, p]) * branches[n].per_volt_squared
    for k in range(len(voltages)):
        voltages[k] = math.sqrt(voltages[k]) + unsolved
    return loss_kw


@inner
def place_loads(wiring: WiringArrays, circuit: Circuit, with_evs: bool) -> None:
    """Add up each node's load, and the current under each limit in amperes."""
    load_kva = circuit.flow.load_kva
    for k in range(load_kva.size):
        load_kva.flat[k] = 0.0
    for k in range(len(circuit.limit_a)):
        circuit.limit_a[k] = 0.0
    for tap in wiring.taps:
        base_kw = circuit.base_kw[natural(tap.transformer), natural(tap.series)]
        for p in range(3):
            load_kva[natural(tap.node), p] += _scaled(tap.kva_per_kw[p], base_kw)
    for ev in range(len(circuit.power_kw) if with_evs else 0):
        power_kw = circuit.power_kw[ev]
        if power_kw:
            feed, used = (
                wiring.feeds[natural(circuit.stations[ev])],
                natural(circuit.phases[ev] - 1),
            )
            for p in range(3 if load_kva.size else 0):
                load_kva[natural(feed.node), p] += _scaled(feed.kva_per_kw[used, p], power_kw)
            for term in part(wiring.terms, feed.first_term, feed.end_term):
                circuit.limit_a[natural(term.limit)] += _scaled(term.a_per_kw[used], power_kw)


@inner
def _scaled(phasor: complex, factor: float) -> complex:
    return complex(phasor.real * factor, phasor.imag * factor)


@inner
def excess_a(wiring: WiringArrays, gauges: Floats, k: int) -> float:
    """By how much a current exceeds its limit. One that is unknown does not."""
    excess: float = gauges[k] - wiring.highest[k]
    return excess if excess > ROUNDING_A else 0.0


@inner
def violations(wiring: WiringArrays, gauges: Floats) -> tuple[float, float, float, float]:
    """The amperes and the p.u. beyond all limits, and the lowest and the highest voltage.

    With no solution every voltage counts as zero, which is worse than any that has one.
    """
    over_a = outside_pu = 0.0
    for k in range(wiring.first_voltage):
        over_a += excess_a(wiring, gauges, k)
    voltages = part(gauges, wiring.first_voltage, len(gauges))
    if not len(voltages):
        return over_a, 0.0, math.nan, math.nan
    floor_pu, ceiling_pu = wiring.lowest[len(gauges) - 1], wiring.highest[len(gauges) - 1]
    low_pu = high_pu = voltages[0]
    if math.isnan(low_pu):
        return over_a, floor_pu * len(voltages), math.nan, math.nan
    for voltage_pu in voltages:
        low_pu, high_pu = min(low_pu, voltage_pu), max(high_pu, voltage_pu)
    for k in range(len(voltages) if low_pu < floor_pu or high_pu > ceiling_pu else 0):
        outside_pu += max(floor_pu - voltages[k], voltages[k] - ceiling_pu, 0.0)
    return over_a, outside_pu, low_pu, high_pu


class Solved(NamedTuple):
    """Several steps of a circuit. The network's values are NaN in a step with no solution."""

    gauges: Floats  # [step, gauge]
    current_a: Phasors  # [step, gauge] up to the first voltage
    load_kva: Phasors  # [step, node, phase]


def solve_steps(
    wiring: Wiring, stations: Integers, phases: Integers, power_kw: Floats, base_kw: Floats
) -> Solved:
    """From `power_kw[ev, step]` and `base_kw[transformer, 2, step]`. `phases` may be by step."""
    arrays, (evs, steps) = wiring.arrays, power_kw.shape
    circuit = new_circuit(wiring, stations, len(base_kw))
    solved = Solved(
        np.empty((steps, len(arrays.highest))),
        np.empty((steps, arrays.first_voltage), np.complex128),
        np.empty((steps, len(arrays.branches), 3), np.complex128),
    )
    by_step = np.broadcast_to(np.clip(phases, 1, 3).T, (steps, evs)).astype(np.int64, order="C")
    power_kw, base_kw = (
        np.array(np.moveaxis(each[..., :steps], -1, 0), float, order="C")
        for each in (power_kw, base_kw)
    )
    _solve_each(arrays, circuit, by_step, power_kw, base_kw, solved)
    return solved


@kernel
def _solve_each(
    wiring: WiringArrays,
    circuit: Circuit,
    phases: Integers,
    power_kw: Floats,
    base_kw: Floats,
    solved: Solved,
) -> None:
    flow = circuit.flow
    for t in range(len(power_kw)):
        for ev in range(len(circuit.phases)):
            circuit.phases[ev], circuit.power_kw[ev] = phases[t, ev], power_kw[t, ev]
        for k in range(circuit.base_kw.size):
            circuit.base_kw.flat[k] = base_kw[t].flat[k]
        energise(wiring, circuit, True)
        for k in range(len(circuit.gauges)):
            solved.gauges[t, k] = circuit.gauges[k]
        for k in range(flow.load_kva.size):
            solved.current_a[t, k] = flow.current_a.flat[k]
            solved.load_kva[t].flat[k] = flow.load_kva.flat[k]
        for k in range(len(circuit.limit_a)):
            solved.current_a[t, flow.load_kva.size + k] = circuit.limit_a[k]
