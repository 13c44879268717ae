"""Who causes overcurrent and voltage violations. The stations' shares add up to the whole.

What load and PV would break alone falls on all stations alike. The rest of each violation falls on
the EVs that push that gauge outwards, in proportion to their push. On a tree, passes towards the
source and back share out all violations at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ev2marl.compiler.intrinsics import part
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.circuit import Circuit, energise, excess_a, violations
from ev2marl.core.layout import Floats, Records
from ev2marl.core.wiring import Wiring, WiringArrays

OVERCURRENT, VOLTAGE = range(2)


class Scratch(NamedTuple):
    """Threads must not share one."""

    caused: Floats  # [gauge] the excess that is due to EVs; negative below or flowing back
    limit_pushes: Floats  # [limit in amperes]
    pushes: Floats  # [ev, phase]
    through: Floats  # [node, phase]
    rates: Floats  # [node, phase]
    kept_kw: Floats  # [ev]


def new_scratch(wiring: Wiring, circuit: Circuit) -> Scratch:
    """Space for the functions below."""
    nodes, evs = len(wiring.arrays.branches), len(circuit.power_kw)
    shapes: tuple[Any, ...]
    shapes = len(circuit.gauges), len(circuit.limit_a), (evs, 3), (nodes, 3), (nodes, 3), evs
    return Scratch(*(np.zeros(shape) for shape in shapes))


@kernel
def share_out(wiring: WiringArrays, circuit: Circuit, scratch: Scratch, shares: Floats) -> None:
    """Add to `shares[OVERCURRENT or VOLTAGE, station]`, in A and p.u. This spoils the circuit."""
    gauges, caused, flow = circuit.gauges, scratch.caused, circuit.flow
    _share_limits(wiring, circuit, scratch.limit_pushes, shares[OVERCURRENT])
    if not len(wiring.branches):
        return
    if math.isnan(gauges[0]):
        _share_collapse(circuit, violations(wiring, gauges)[1], shares[VOLTAGE])
        return
    for k in range(flow.current_a.size):
        drawn_w = (flow.voltage_v.flat[k] * flow.current_a.flat[k].conjugate()).real
        caused[k] = math.copysign(excess_a(wiring, gauges, k), drawn_w)
    for k in range(wiring.first_voltage, len(gauges)):
        caused[k] = _outside_pu(wiring, gauges, k)
    energise(wiring, circuit, False)
    common_a = common_pu = 0.0
    for k in range(flow.current_a.size):
        anyway_a = min(abs(caused[k]), excess_a(wiring, gauges, k))
        common_a += anyway_a
        caused[k] -= math.copysign(anyway_a, caused[k])
    for k in range(wiring.first_voltage, len(gauges)):
        idle_pu = _outside_pu(wiring, gauges, k)
        if idle_pu * caused[k] > 0:
            anyway_pu = min(abs(caused[k]), abs(idle_pu))
            common_pu += anyway_pu
            caused[k] -= math.copysign(anyway_pu, idle_pu)
    for way in (1.0, -1.0):
        common_a += _share_cables(wiring, circuit, scratch, way, shares[OVERCURRENT])
        common_pu += _share_voltages(wiring, circuit, scratch, way, shares[VOLTAGE])
    for s in range(shares.shape[1]):
        shares[OVERCURRENT, s] += common_a / shares.shape[1]
        shares[VOLTAGE, s] += common_pu / shares.shape[1]


@kernel
def if_idle(
    wiring: WiringArrays, circuit: Circuit, scratch: Scratch, first: int, end: int
) -> tuple[float, float]:
    """The violations in A and p.u., had EVs `first` to `end` idled. This spoils the gauges."""
    for ev in range(first, end):
        scratch.kept_kw[ev], circuit.power_kw[ev] = circuit.power_kw[ev], 0.0
    energise(wiring, circuit, True)
    for ev in range(first, end):
        circuit.power_kw[ev] = scratch.kept_kw[ev]
    over_a, outside_pu, _, _ = violations(wiring, circuit.gauges)
    return over_a, outside_pu


@inner
def _outside_pu(wiring: WiringArrays, gauges: Floats, k: int) -> float:
    outside: float = max(gauges[k] - wiring.highest[k], 0.0) - max(
        wiring.lowest[k] - gauges[k], 0.0
    )
    return outside


@inner
def _share_limits(wiring: WiringArrays, circuit: Circuit, pushes: Floats, shares: Floats) -> None:
    """An EV's push on a limit in amperes is its current along the sum."""
    for k in range(len(pushes)):
        pushes[k] = 0.0
    for is_summed in (False, True):
        for ev, s in enumerate(circuit.stations):
            for term in part(wiring.terms, wiring.feeds[s].first_term, wiring.feeds[s].end_term):
                own_a = term.a_per_kw[circuit.phases[ev] - 1] * circuit.power_kw[ev]
                push = (own_a * circuit.limit_a[term.limit].conjugate()).real
                if push > 0 and is_summed:
                    over_a = excess_a(wiring, circuit.gauges, 3 * len(wiring.branches) + term.limit)
                    shares[s] += over_a * push / pushes[term.limit]
                elif push > 0:
                    pushes[term.limit] += push


@inner
def _share_collapse(circuit: Circuit, outside_pu: float, shares: Floats) -> None:
    moved_kw = 0.0
    for power_kw in circuit.power_kw:
        moved_kw += abs(power_kw)
    for ev in range(len(circuit.power_kw) if moved_kw else 0):
        shares[circuit.stations[ev]] += outside_pu * abs(circuit.power_kw[ev]) / moved_kw
    for s in range(0 if moved_kw else len(shares)):
        shares[s] += outside_pu / len(shares)


@inner
def _share_cables(
    wiring: WiringArrays, circuit: Circuit, scratch: Scratch, way: float, shares: Floats
) -> float:
    """Share the overcurrent that flows `way`, and give the part that no EV pushes."""
    _push(wiring, circuit, scratch, way, 0.0)
    unowned = _set_rates(scratch.caused, way, scratch.through, scratch.rates)
    _towards_ends(wiring.branches, scratch.rates, False)
    _charge(wiring, circuit, scratch, shares)
    return unowned


@inner
def _share_voltages(
    wiring: WiringArrays, circuit: Circuit, scratch: Scratch, way: float, shares: Floats
) -> float:
    """The same for voltages that drawing lowers, or feeding raises, by the impedance on the way."""
    _push(wiring, circuit, scratch, way, wiring.neutral_shift)
    _towards_ends(wiring.branches, scratch.through, True)
    caused = part(scratch.caused, wiring.first_voltage, len(scratch.caused))
    unowned = _set_rates(caused, -way, scratch.through, scratch.rates)
    _towards_source(wiring.branches, scratch.rates)
    _towards_ends(wiring.branches, scratch.rates, True)
    _charge(wiring, circuit, scratch, shares)
    return unowned


@inner
def _push(
    wiring: WiringArrays, circuit: Circuit, scratch: Scratch, way: float, shift: float
) -> None:
    """Each EV's push on each phase, and their sum through each branch."""
    for k in range(scratch.through.size):
        scratch.through.flat[k] = 0.0
    for ev, s in enumerate(circuit.stations):
        for p in range(3):
            own = wiring.feeds[s].kva_per_kw[circuit.phases[ev] - 1, p].real
            push = max(way * circuit.power_kw[ev] * (own - shift * (1 - own)), 0.0)
            scratch.pushes[ev, p] = push
            scratch.through[wiring.feeds[s].node, p] += push
    _towards_source(wiring.branches, scratch.through)


@inner
def _set_rates(caused: Floats, way: float, pushed: Floats, rates: Floats) -> float:
    unowned = 0.0
    for k in range(rates.size):
        excess = max(way * caused[k], 0.0)
        rates.flat[k] = excess / pushed.flat[k] if pushed.flat[k] > 0 else 0.0
        unowned += excess * (pushed.flat[k] <= 0)
    return unowned


@inner
def _charge(wiring: WiringArrays, circuit: Circuit, scratch: Scratch, shares: Floats) -> None:
    for ev, s in enumerate(circuit.stations):
        for p in range(3):
            shares[s] += scratch.pushes[ev, p] * scratch.rates[wiring.feeds[s].node, p]


@inner
def _towards_source(branches: Records, values: Floats) -> None:
    """Sums over all that each branch feeds. A transformer spreads them over its phases."""
    for n in range(len(branches) - 1, 0, -1):
        mean = (values[n, 0] + values[n, 1] + values[n, 2]) / 3
        for p in range(3):
            values[branches[n].parent, p] += mean if branches[n].is_transformer else values[n, p]


@inner
def _towards_ends(branches: Records, values: Floats, by_impedance: bool) -> None:
    """Sums over the branches on each node's way to the source."""
    for n, branch in enumerate(branches):
        # Chargers draw no reactive power, so it is resistance that moves the voltage.
        own_ohm = (branch.z1_ohm + branch.zm_ohm).real
        weight, above = own_ohm * branch.per_volt_squared if by_impedance else 1.0, branch.parent
        mean = (values[above, 0] + values[above, 1] + values[above, 2]) / 3
        for p in range(3):
            inherited = mean if branch.is_transformer else values[above, p]
            values[n, p] = weight * values[n, p] + (inherited if n else 0.0)
