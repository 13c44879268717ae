"""EVs that have yet to come, as a few possible futures that a plan must leave room for.

In each future, the later EVs under a limit are one battery. It charges in blocks of steps, in the
room that the plan leaves, between its earliest and its latest course.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal.charging_problem import Problem, Wired
from ev2marl.baselines.optimal.formulation import Formulation, risk_per_kwh
from ev2marl.baselines.optimal.program import Term, each, sums, totals
from ev2marl.baselines.optimal.train_days import TrainDays
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.tasks.view import View

FUTURES = 6
BLOCKS_PER_STAY = 5
# The fee on an EV's last moments fades over this share of the usual stay.
LAST_MOMENT_STAYS = 0.07
# It grows with the square of the share of the room that even charging would take, up to this share.
BUSIEST = 2.0
# In tracking, later EVs count for less, as a battery that fills too soon cannot make up for it.
SETPOINT_FACTOR = 0.8
SITE = -1

Energies = tuple[Floats, Floats, Floats, Floats]


class Hedge(NamedTuple):
    """How much a plan fears what is yet to come. The values were chosen on validation days."""

    # One battery is more flexible than the EVs that it stands for, so they count for more.
    demand_factor: float = 1.5
    # What a kWh costs that finds no room, and one left to an EV's last moment, as shares of an
    # unmet one. Both are far below 1, since later plans can still adapt.
    crowding_share: float = 0.15
    last_moment_share: float = 0.01
    # The same two under the peak, where too much caution is paid for at once.
    peak_demand_factor: float = 1.0
    peak_crowding_share: float = 1.0
    # How much of the later EVs' steady charging, with `demand_factor`, the wiring keeps room for.
    wiring_share: float = 1.2
    wiring_busy: float = 2.0  # the least factor on the last moments' fee under wiring
    error_factor: float = 1.0  # on the train days' forecast errors


HEDGE = Hedge()


class Futures(NamedTuple):
    """The later EVs under one limit, or under the site's peak. Energies are [future, block]."""

    limit: int  # a row of the problem's `most_kw`, or SITE
    block: Integers  # [step] of the problem; -1 for the present one
    earliest_kwh: Floats  # the most that they can have had by the block's end
    latest_kwh: Floats  # the least
    intake_kwh: Floats  # the most that they take within it
    room_kwh: Floats
    price: Floats  # [block]
    crowding_price: float
    hours: Floats = np.empty(0)  # [block], needed under the peak


def expecting(
    problem: Problem,
    view: View,
    train: TrainDays,
    days: Integers,
    room_kw: Floats,
    hedge: Hedge = HEDGE,
) -> tuple[Problem, list[Futures]]:
    """The problem with a price on running late, and its limits' futures, from some train `days`.

    `room_kw` is the site's forecast room until the episode ends, as [limit, step].
    """
    site, evs, unmet_price = view.site, problem.evs, risk_per_kwh(problem)
    stays = train.stays[problem.limit[0]]
    usual_steps = float(np.mean(stays["departure"] - stays["arrival"])) if len(stays) else 1.0
    lengths = (problem.hours / site.step_hours).round().astype(np.int64)
    ends = np.cumsum(lengths)
    edges = _block_edges(ends, usual_steps, site.steps - view.step)
    if len(edges) < 2:
        return problem, []
    block, hours = np.searchsorted(edges, ends) - 1, np.diff(edges) * site.step_hours
    prices = view.charge_prices(edges[-1])[site.port_station[problem.port]].mean(axis=0)
    price = np.add.reduceat(prices, edges[:-1]) / np.diff(edges)
    leaves = ends[evs["departure"] - 1]
    there = ((leaves * ~evs["is_battery"])[:, np.newaxis] > np.arange(edges[-1])).astype(np.float64)
    if problem.presence is not None:
        there[:, : ends[-1]] *= problem.presence.repeat(lengths, axis=1)
    need_kwh = np.maximum(evs["desired_kwh"] - evs["energy_kwh"], 0)
    even_kw = need_kwh / np.maximum(there.sum(axis=1), 1) / site.step_hours

    def drawn(limits: list[int], under: Integers, forecast_kw: Floats, factor: float) -> Energies:
        ports = site.arrays.limits["ports"][limits].sum() - evs["is_battery"][under].sum()
        seen = train.stays_under(limits)
        chosen, later = _later_stays(seen, days, view.step, ports - there[under].sum(axis=0), ports)
        surprise_kw = train.surprise_kw[chosen[:, np.newaxis], limits, view.step :].sum(axis=1)
        true_kw = (forecast_kw + hedge.error_factor * surprise_kw)[:, : edges[-1]]
        earliest, latest, intake = _courses(later, len(chosen), edges, site.step_hours)
        room_kwh = np.add.reduceat(true_kw, edges[:-1], axis=1) * site.step_hours
        return factor * earliest, factor * latest, factor * intake, room_kwh

    futures, busy = [], np.full(problem.buy.shape, hedge.wiring_busy * bool(problem.wired))
    for row, limit in enumerate(problem.limit.tolist()):
        under = problem.loadings["station"][problem.loadings["limit"] == row]
        energies = earliest, latest, _, room_kwh = drawn(
            [limit], under, room_kw[limit], hedge.demand_factor
        )
        futures.append(Futures(row, block, *energies, price, hedge.crowding_share * unmet_price))
        own_kwh = even_kw[under] @ there[under][:, edges[:-1]] * hours
        wanted_kwh = own_kwh + np.diff(earliest + latest, prepend=0) / 2
        used = np.minimum(wanted_kwh / np.maximum(room_kwh, 1e-9), BUSIEST) ** 2
        busy[under] = np.maximum(busy[under], used.mean(axis=0)[block.clip(0, len(price) - 1)])
        if problem.wired and limit < len(site.transformers):
            later_kw = np.diff(earliest + latest, prepend=0).mean(axis=0) / 2 / hours
            _spread(problem.wired, view, limit, hedge.wiring_share * later_kw, block)
    if problem.peak:
        left_kw = view.peak_kw - view.base_load_kw(site.steps - view.step)
        feeds, everyone = list(range(len(site.transformers))), np.arange(len(evs))
        energies = drawn(feeds, everyone, left_kw, hedge.peak_demand_factor)
        crowding_price = hedge.peak_crowding_share * unmet_price
        futures.append(Futures(SITE, block, *energies, 0 * price, crowding_price, hours))

    busy[evs["is_battery"]] = 0
    fee = hedge.last_moment_share * unmet_price * busy * _lateness(leaves, ends, usual_steps)
    return replace(problem, buy=problem.buy + fee, sell=problem.sell + fee), futures


def _spread(wired: Wired, view: View, transformer: int, later_kw: Floats, block: Integers) -> None:
    """Put a transformer's later EVs, by block, evenly on its free ports, or else on all."""
    site = view.site
    ports = (site.port_transformer == transformer) & ~view.is_battery
    ports &= ~view.plugged if (ports & ~view.plugged).any() else True
    share = np.bincount(site.port_station, ports, len(site.stations)) / max(ports.sum(), 1)
    wired.later_kw[:] += np.outer(share, later_kw.take(block, mode="clip") * (block >= 0))


def _lateness(leaves: Integers, ends: Integers, usual_steps: float) -> Floats:
    """[ev, step] 1 in an EV's last step, and fading before it."""
    left = np.maximum(leaves[:, np.newaxis] - 1 - np.arange(ends[-1]), 0)
    fading = np.exp(-left / (LAST_MOMENT_STAYS * usual_steps))
    starts = np.concatenate([[0], ends[:-1]])
    return np.asarray(np.add.reduceat(fading, starts, axis=1) / (ends - starts))


def sharing_setpoint(problem: Problem, view: View, train: TrainDays, days: Integers) -> Problem:
    """The problem with its EVs' part of the setpoint: theirs of all EVs' even charging."""
    evs, steps = problem.evs, np.arange(len(problem.hours))
    need_kwh = np.maximum(evs["desired_kwh"] - evs["arrival_kwh"], 0) / evs["charge_efficiency"]
    staying = evs["departure"][:, np.newaxis] > steps
    own_kwh = need_kwh / (view.deadline - view.arrival)[problem.port] @ staying
    stays = train.stays_under(list(range(len(view.site.transformers))))
    free = view.site.ports - staying.sum(axis=0)
    chosen, later = _later_stays(stays, days, view.step, free, view.site.ports)
    there = (later["arrival"][:, np.newaxis] <= steps) & (steps < later["departure"][:, np.newaxis])
    later_kwh = later["need_kwh"] / (later["departure"] - later["arrival"]) @ there / len(chosen)
    later_kwh *= SETPOINT_FACTOR
    share = np.divide(own_kwh, own_kwh + later_kwh, np.ones(len(steps)), where=later_kwh > 0)
    return replace(problem, setpoint_kw=view.setpoints_kw(len(steps)) * share)


def _block_edges(ends: Integers, usual_steps: float, last: int) -> Integers:
    """From the next step, along the plan's steps, and on for a stay beyond its end."""
    width = max(1, round(usual_steps / BLOCKS_PER_STAY))
    within = ends[np.searchsorted(ends, np.arange(1, ends[-1], width))]
    beyond = ends[-1] + 2 * width * np.arange(BLOCKS_PER_STAY // 2 + 2)
    return np.unique(np.minimum(np.r_[within, beyond], last))


def _later_stays(
    stays: Records, days: Integers, now: int, free: Floats, ports: int
) -> tuple[Integers, Records]:
    """Days that range evenly from quiet to busy, and their later stays, with steps from `now`.

    A stay is scaled by the ports that today's EVs leave `free`, against those of its own day's.
    """
    steps, count = len(free), days[-1] + 1
    met = (stays["departure"] > now) & (stays["arrival"] < now + steps) & (stays["day"] < count)
    stays = stays.compress(met)  # on records, far quicker than indexing
    stays["arrival"] -= now
    stays["departure"] -= now
    there, later = stays.compress(stays["arrival"] <= 0), stays.compress(stays["arrival"] > 0)
    leaving = there["day"] * (steps + 1) + np.minimum(there["departure"], steps)
    gone = np.bincount(leaving, minlength=count * (steps + 1)).reshape(count, -1).cumsum(axis=1)
    free_then = ports - (gone[:, -1:] - gone)[later["day"], later["arrival"]]
    scale = free[later["arrival"]] / np.maximum(free_then, 1)
    later["need_kwh"] *= scale
    later["mean_kw"] *= scale

    soon_kwh = later["need_kwh"] * (1 - later["arrival"] / steps)
    ranked = days[np.argsort(totals(later["day"], soon_kwh, count)[days], kind="stable")]
    chosen = np.unique(ranked[((np.arange(FUTURES) + 0.5) / FUTURES * len(days)).astype(np.int64)])
    future = np.full(count, -1)
    future[chosen] = np.arange(len(chosen))
    later["day"] = future[later["day"]]
    return chosen, later.compress(later["day"] >= 0)


def _courses(
    later: Records, futures: int, edges: Integers, step_hours: float
) -> tuple[Floats, Floats, Floats]:
    """The first three energies of `Futures`."""
    ev = later[:, np.newaxis]
    step_kwh, need_kwh = ev["mean_kw"] * step_hours, ev["need_kwh"]
    moment = np.clip(edges, ev["arrival"], ev["departure"])
    earliest_kwh = np.minimum(step_kwh * (moment[:, 1:] - ev["arrival"]), need_kwh)
    latest_kwh = np.maximum(need_kwh - step_kwh * (ev["departure"] - moment[:, 1:]), 0)
    # What is put off beyond the last block is not free, so half of it is due.
    latest_kwh[:, -1] = (latest_kwh[:, -1] + earliest_kwh[:, -1]) / 2
    intake_kwh = np.minimum(step_kwh * np.diff(moment), need_kwh)
    member = (later["day"] == np.arange(futures)[:, np.newaxis]).astype(np.float64)
    return member @ earliest_kwh, member @ np.minimum(latest_kwh, earliest_kwh), member @ intake_kwh


def leave_room(formulation: Formulation, futures: Futures) -> list[Term]:
    """Add a limit's futures to the programme, and give their mean cost."""
    f, problem, program = formulation, formulation.problem, formulation.program
    count, blocks = futures.room_kwh.shape
    if futures.limit == SITE:
        cell, share = np.arange(len(problem.chance)), problem.chance
    else:
        cell, slot, share = problem.loaded
        at = slot // len(problem.hours) == futures.limit
        cell, share = cell[at], share[at]
    step = problem.cells.step[cell]
    at = (step > 0) & (futures.block[step] < blocks)
    cell, block, hours = cell[at], futures.block[step[at]], share[at] * problem.hours[step[at]]
    most_kwh, fed_kwh = (
        totals(block, way.most_kw[cell] * hours, blocks) for way in (f.charge, f.discharge)
    )
    worst_kwh = (most_kwh + futures.intake_kwh - futures.room_kwh).ravel()
    tight = np.flatnonzero(worst_kwh > 0)
    if not len(tight):
        return []

    planned = program.variables(-fed_kwh, most_kwh)
    flows = (block, f.charge.power[cell], hours), (block, f.discharge.power[cell], -hours)
    program.require(sums(np.zeros(blocks), 0, (np.arange(blocks), planned, -1), *flows))
    lower, upper = (
        np.c_[np.zeros(count), kwh].ravel() for kwh in (futures.latest_kwh, futures.earliest_kwh)
    )
    course = program.variables(lower, upper).reshape(count, -1)
    before, after = course[:, :-1].ravel(), course[:, 1:].ravel()
    program.require(each(0, futures.intake_kwh.ravel() + 1e-6, (after, 1), (before, -1)))
    crowded = program.variables(0, worst_kwh[tight] + 1)
    used: list[Term] = [
        (after[tight], 1),
        (before[tight], -1),
        (planned[tight % blocks], 1),
        (crowded, -1),
    ]
    price = np.tile(futures.price, count) / count
    cost: list[Term] = [(after, price), (before, -price), (crowded, futures.crowding_price / count)]
    if futures.limit == SITE and problem.peak:
        # Each future may add to the rise that the plan makes in all of them.
        lengths = futures.hours[tight % blocks]
        more = program.variables(0, np.full(count, (worst_kwh[tight] / lengths).max()))
        used += [(more[tight // blocks], -lengths), (f.rise.repeat(len(tight)), -lengths)]
        cost.append((more, problem.peak.per_kw / count))
    program.require(each(-np.inf, futures.room_kwh.ravel()[tight], *used))
    return cost
