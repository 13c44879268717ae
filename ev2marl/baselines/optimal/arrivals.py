"""EVs that have yet to come, as a few possible futures that a plan must leave room for.

In each future, the later EVs under a limit are one battery. It charges in blocks of steps, in the
room that the plan leaves, between its earliest and its latest course.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.formulation import PRIORITY, Formulation, kwh_worth
from ev2marl.baselines.optimal.program import Term, each, sums, totals
from ev2marl.baselines.optimal.train_days import TrainDays
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.core.limits import loadings_of
from ev2marl.tasks.view import View

FUTURES = 6
BLOCKS_PER_STAY = 5
# One battery is more flexible than the EVs that it stands for, so they count for more.
DEMAND_FACTOR = 1.25
# What a kWh costs that finds no room, and one left to an EV's last moment, as shares of an unmet
# one. Both are far below 1, since later plans can still adapt.
CROWDING_SHARE, LAST_MOMENT_SHARE = 0.15, 0.01
# The second fades over this share of the usual stay.
LAST_MOMENT_STAYS = 0.07
# In tracking, later EVs count for less, as a battery that fills too soon cannot make up for it.
SETPOINT_FACTOR = 0.8


class Futures(NamedTuple):
    """The later EVs under one limit. Energies are [future, block]."""

    limit: int  # a row of the problem's `most_kw`
    block: Integers  # [step] of the problem; -1 for the present one
    earliest_kwh: Floats  # the most that they can have had by the block's end
    latest_kwh: Floats  # the least
    intake_kwh: Floats  # the most that they take within it
    room_kwh: Floats
    price: Floats  # [block]
    crowding_price: float


def expecting(
    problem: Problem, view: View, train: TrainDays, days: Integers, room_kw: Floats
) -> tuple[Problem, list[Futures]]:
    """The problem with a price on running late, and its limits' futures, from some train `days`.

    `room_kw` is the site's forecast room until the episode ends, as [limit, step].
    """
    site, worth = view.site, kwh_worth(problem)
    least_price = 0 if problem.weights else 2 * worth
    unmet_price = float(np.clip(view.task.unmet_per_kwh, least_price, PRIORITY * worth))
    station = site.port_station[problem.port]
    limits = np.unique(loadings_of(site.arrays, station)["limit"])
    stays = train.stays[limits[0]]
    usual_steps = float(np.mean(stays["departure"] - stays["arrival"])) if len(stays) else 1.0
    ends = np.cumsum(problem.hours / site.step_hours).round().astype(np.int64)
    edges = _block_edges(ends, usual_steps, site.steps - view.step)
    if len(edges) < 2:
        return problem, []
    block = np.searchsorted(edges, ends) - 1
    prices = view.charge_prices(edges[-1])[station].mean(axis=0)
    price = np.add.reduceat(prices, edges[:-1]) / np.diff(edges)
    leaves = ends[problem.evs["departure"] - 1]

    futures = []
    for row, limit in enumerate(limits.tolist()):
        under = problem.loadings["station"][problem.loadings["limit"] == row]
        ports = site.arrays.limits["ports"][limit]
        free = ports - (leaves[under, np.newaxis] > np.arange(edges[-1])).sum(axis=0)
        chosen, later = _later_stays(train.stays[limit], days, view.step, free, ports)
        surprise_kw = train.surprise_kw[chosen, limit, view.step :]
        own_kw = (room_kw[limit] + surprise_kw)[:, : edges[-1]]
        room_kwh = np.add.reduceat(own_kw, edges[:-1], axis=1) * site.step_hours
        earliest, latest, intake = (
            DEMAND_FACTOR * kwh for kwh in _courses(later, len(chosen), edges, site.step_hours)
        )
        prices_per_kwh = price, CROWDING_SHARE * unmet_price
        futures.append(Futures(row, block, earliest, latest, intake, room_kwh, *prices_per_kwh))

    left = np.maximum(leaves[:, np.newaxis] - ends, 0) / (LAST_MOMENT_STAYS * usual_steps)
    fee = LAST_MOMENT_SHARE * unmet_price * np.exp(-left)
    return replace(problem, buy=problem.buy + fee, sell=problem.sell + fee), futures


def sharing_setpoint(problem: Problem, view: View, train: TrainDays, days: Integers) -> Problem:
    """The problem with its EVs' part of the setpoint: theirs of all EVs' even charging."""
    evs, steps = problem.evs, np.arange(len(problem.hours))
    need_kwh = np.maximum(evs["desired_kwh"] - evs["arrival_kwh"], 0) / evs["charge_efficiency"]
    staying = evs["departure"][:, np.newaxis] > steps
    own_kwh = need_kwh / (view.departure - view.arrival)[problem.port] @ staying
    stays = np.concatenate(train.stays[: len(view.site.transformers)])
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
    stays: Records, days: Integers, now: int, free: Integers, ports: int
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
    cell, slot, share = problem.loaded
    limit, step = np.divmod(slot, len(problem.hours))
    at = (limit == futures.limit) & (step > 0) & (futures.block[step] < blocks)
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
    used = (after[tight], 1), (before[tight], -1), (planned[tight % blocks], 1), (crowded, -1)
    program.require(each(-np.inf, futures.room_kwh.ravel()[tight], *used))
    price = np.tile(futures.price, count) / count
    return [(after, price), (before, -price), (crowded, futures.crowding_price / count)]
