"""A better plan for ideal batteries that take turns, by simulated annealing.

A move brings some of an EV's energy from one step to another, and may have a second EV do the
opposite to keep the limit. It knows only of power, energy and room, so its plan is a suggestion.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.kernels import NOISE_KWH
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Floats, Integers, Records, record

# Each attempt's first temperature, and the last, as shares of the premium on one step's discharge.
HEATS, COLDEST = (0.04, 0.15, 0.02), 0.007
COOLING, MOVES_PER_CELL = np.linspace(0, 1, 100), 150
FURTHEST_STEPS = 12
PARTIAL_SHARE = 0.08  # of the moves take less than fits

SLOT = record(
    gain_kwh="f8",
    most_kwh="f8",  # 0 outside the stay, like the next
    least_kwh="f8",
    above_kwh="f8",  # what the battery has above its floor after the step
    below_kwh="f8",  # and below its capacity
    buy="f8",
    sell="f8",
    best_kwh="f8",  # its gain in the best plan so far
)


class _State(NamedTuple):
    slots: Records  # SLOT [ev, step]
    up_kwh: Floats  # [step] room
    down_kwh: Floats
    ev: Integers  # [cell]
    step: Integers
    costs: Floats  # now, and the least so far; both less the first


def annealed_kw(problem: Problem, power_kw: Floats, after_kwh: Floats, attempt: int) -> Floats:
    """Each cell's power in a plan that costs no more, and leaves each EV with the same energy."""
    cell, hours, evs = problem.cells[:2], problem.hours[0], problem.evs[problem.cells.ev]
    slots = np.zeros(problem.buy.shape, SLOT)
    slots["buy"], slots["sell"] = problem.buy, problem.sell
    slots["gain_kwh"][cell] = slots["best_kwh"][cell] = power_kw * hours
    slots["most_kwh"][cell] = evs["max_charge_kw"] * hours
    slots["least_kwh"][cell] = -evs["max_discharge_kw"] * hours
    slots["above_kwh"][cell] = after_kwh - np.minimum(evs["energy_kwh"], evs["min_kwh"])
    slots["below_kwh"][cell] = evs["capacity_kwh"] - after_kwh
    net_kwh = slots["gain_kwh"].sum(axis=0)
    room_kwh = problem.most_kw[0] * hours - net_kwh, net_kwh - problem.least_kw[0] * hours
    state, rng = _State(slots, *room_kwh, *cell, np.zeros(2)), np.random.default_rng(attempt)
    heat = HEATS[attempt]
    premium = (np.maximum(problem.sell - problem.buy, 0) * -slots["least_kwh"])[cell].mean()
    for cooled in COOLING:
        draws = rng.bit_generator.random_raw((MOVES_PER_CELL * len(evs), 2)).view(np.uint16)
        _anneal(state, draws, premium * heat * (COLDEST / heat) ** cooled)
    return np.asarray(slots["best_kwh"][cell] / hours)


@kernel
def _anneal(state: _State, draws: NDArray[np.uint16], heat: float) -> None:
    slots, up_kwh, down_kwh = state.slots, state.up_kwh, state.down_kwh
    evs, steps = slots.shape
    for k in range(len(draws)):
        cell = int(_share(draws, k, 0) * len(state.ev))
        ev, to, apart = state.ev[cell], state.step[cell], 2 * _share(draws, k, 1) - 1
        source = to + int(apart * abs(apart) * FURTHEST_STEPS) + (1 if apart > 0 else -1)
        if not 0 <= source < steps:
            continue
        kwh = _movable_kwh(slots, ev, source, to) * min(_share(draws, k, 2) / PARTIAL_SHARE, 1.0)
        if kwh < NOISE_KWH:
            continue
        room_kwh = max(min(up_kwh[to], down_kwh[source]), 0.0)
        other, back_kwh = int(_share(draws, k, 3) * evs), 0.0
        if other != ev and (kwh > room_kwh or _share(draws, k, 4) < 0.5):
            back_kwh = _movable_kwh(slots, other, to, source)
        kwh = min(kwh, room_kwh + back_kwh)
        if kwh < NOISE_KWH:
            continue
        # The other EV moves as much as it can, or as little as it must.
        beyond_kwh = max(min(up_kwh[source], down_kwh[to]), 0.0)
        back_kwh = min(back_kwh, kwh + beyond_kwh)
        if 0.25 < _share(draws, k, 4) < 0.75:
            back_kwh = max(kwh - room_kwh, 0.0)
        added = _added_cost(slots, ev, source, to, kwh)
        added += _added_cost(slots, other, to, source, back_kwh)
        if added > 0 and (added > 7 * heat or np.exp(-added / heat) < _share(draws, k, 5)):
            continue
        _move(state, ev, source, to, kwh)
        _move(state, other, to, source, back_kwh)
        state.costs[0] += added
        if state.costs[0] < state.costs[1] - 1e-9:
            state.costs[1] = state.costs[0]
            for i in range(len(state.ev)):
                slot = slots[state.ev[i], state.step[i]]
                slot.best_kwh = slot.gain_kwh


@inner
def _share(draws: NDArray[np.uint16], move: int, which: int) -> float:
    return float(draws[move, which]) / 2**16


@inner
def _movable_kwh(slots: Records, ev: int, source: int, to: int) -> float:
    giver, taker = slots[ev, source], slots[ev, to]
    kwh: float = min(taker.most_kwh - taker.gain_kwh, giver.gain_kwh - giver.least_kwh)
    if kwh < NOISE_KWH:
        return 0.0
    for t in range(to, source):
        kwh = min(kwh, slots[ev, t].below_kwh)
    for t in range(source, to):
        kwh = min(kwh, slots[ev, t].above_kwh)
    return max(kwh, 0.0)


@inner
def _added_cost(slots: Records, ev: int, source: int, to: int, kwh: float) -> float:
    added = 0.0
    for t, change_kwh in ((source, -kwh), (to, kwh)):
        slot = slots[ev, t]
        gain_kwh = slot.gain_kwh + change_kwh
        added += gain_kwh * (slot.buy if gain_kwh > 0 else slot.sell)
        added -= slot.gain_kwh * (slot.buy if slot.gain_kwh > 0 else slot.sell)
    return added


@inner
def _move(state: _State, ev: int, source: int, to: int, kwh: float) -> None:
    for t, change_kwh in ((source, -kwh), (to, kwh)):
        state.slots[ev, t].gain_kwh += change_kwh
        state.up_kwh[t] -= change_kwh
        state.down_kwh[t] += change_kwh
    held_kwh = kwh if to < source else -kwh
    for t in range(min(source, to), max(source, to)):
        state.slots[ev, t].above_kwh += held_kwh
        state.slots[ev, t].below_kwh -= held_kwh
