"""What a limit tells each port: sums over the reports before and after it in the queue."""

import math
from typing import NamedTuple

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner
from ev2marl.core.battery import energy_before_charging, least_charge_kw, target_kwh
from ev2marl.core.layout import Floats, Integers, Record, Records, record
from ev2marl.observations.queue.reports import ANY, BUY_BACK, Terms, comes_before

# The reserve for EVs yet to come grows to this share of the room, over this time.
RESERVE_SHARE, RESERVE_HOURS = 0.7, 1.0

# A port under several limits hears the worst of each room and excess, as its own power.
PLACE = record(
    draw_room_kw="f8",  # the headroom, less what those before it can take; or an even share
    feed_room_kw="f8",  # the room to feed back, less what those after it can give
    uncovered_kw="f8",  # other load beyond the limit, less what those after it can give
    surplus_kw="f8",  # PV beyond the limit, less what those before it can take
    # The most by which the energy that is due by some time exceeds the room until then. It is by
    # ANY, CHEAPER and BUY_BACK, each first with all the room and then with a reserve.
    excess_kwh=("f8", 6),
    # These are of its transformer.
    rank="f8",  # the share of the EVs that come before it
    take_before_kw="f8",
    wanted_before_kw="f8",  # the part of that which goes to EVs short of their target
    battery_feed_kw="f8",  # what site batteries can give
    feed_after_kw="f8",
    feed_all_kw="f8",
    recent_share="f8",  # of the EVs, those that came lately
    need_before_kwh="f8",
    need_after_kwh="f8",
    all_have_premium="?",  # and none is under a second limit
)


class Scratch(NamedTuple):
    """For the EVs of one limit."""

    queue: Integers  # [k] their ports, the most urgent first
    share: Floats  # [port] of its power under this limit
    due_from: Integers  # [port] the first step by which it has energy due
    due_kwh: Floats  # [step]
    worst_kwh: Floats  # [2, step] the greatest excess from that step on


@inner
def sort_queue(queue: Integers, reports: Records) -> None:
    """Shell's sort, since kernels cannot allocate."""
    gap = len(queue)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for k in range(gap, len(queue)):
            p, at = queue[k], k
            while at >= gap and comes_before(reports, p, queue[at - gap]):
                queue[at] = queue[at - gap]
                at -= gap
            queue[at] = p


@inner
def even_share_of(
    queue: Integers, share: Floats, room_kw: float, ports: Records, reports: Records
) -> float:
    """The headroom over what all can take, or zero if that share is below some EV's minimum.

    To follow a setpoint all take a little, so the room is split evenly and not by rank.
    """
    take_kw, least_share = 1e-9, 0.0
    for p in queue:
        if reports[p].take_kw > 0:
            take_kw += share[p] * reports[p].take_kw
            least_share = max(least_share, min(least_charge_kw(ports[p]) / reports[p].take_kw, 1.0))
    return room_kw / take_kw if room_kw / take_kw > least_share else 0.0


@inner
def add_powers(
    queue: Integers,
    share: Floats,
    now: Record,
    is_first: bool,
    even_share: float,
    reports: Records,
    places: Records,
) -> None:
    """The running sums from both ends of the queue. `now` is the limit's OUTLOOK."""
    take_kw = wanted_kw = feed_kw = before_kwh = after_kwh = 0.0
    for k, p in enumerate(queue):
        place = places[p]
        if is_first:
            place.draw_room_kw = place.feed_room_kw = math.inf
            place.uncovered_kw = place.surplus_kw = -math.inf
            place.rank, place.take_before_kw, place.need_before_kwh = (
                k / len(queue),
                take_kw,
                before_kwh,
            )
            place.wanted_before_kw = wanted_kw
            for kind in range(6):
                place.excess_kwh[kind] = -math.inf
        room_kw = even_share * reports[p].take_kw or (now.most_kw - take_kw) / share[p]
        place.draw_room_kw = min(place.draw_room_kw, room_kw)
        place.surplus_kw = max(place.surplus_kw, (now.least_kw - take_kw) / share[p])
        take_kw += share[p] * reports[p].take_kw
        wanted_kw += reports[p].take_kw * (reports[p].need_kwh > 1e-6)
        before_kwh += reports[p].need_kwh
    for p in queue[::-1]:
        place = places[p]
        if is_first:
            place.feed_after_kw, place.need_after_kwh = feed_kw, after_kwh
        place.feed_room_kw = min(place.feed_room_kw, (-now.least_kw - feed_kw) / share[p])
        place.uncovered_kw = max(place.uncovered_kw, (-now.most_kw - feed_kw) / share[p])
        feed_kw += share[p] * reports[p].feed_kw
        after_kwh += reports[p].need_kwh


@inner
def add_excesses(
    queue: Integers,
    ports: Records,
    outlook: Records,
    prices: Records,
    terms: Terms,
    reports: Records,
    scratch: Scratch,
    places: Records,
) -> None:
    """Energy is due by a step if full power in the steps that count from there cannot deliver it.

    The steps that count are those of the first EV's prices.
    """
    horizon, due_kwh, worst_kwh = 1, scratch.due_kwh, scratch.worst_kwh
    for p in queue:
        horizon = max(horizon, reports[p].stay)
    for kind in range(ANY, BUY_BACK + 1):
        bound = reports[queue[0]].price_bound[kind]
        for ahead in range(horizon + 1):
            due_kwh[ahead] = 0.0
        for p in queue:
            scratch.due_from[p] = _add_due(
                ports[p], reports[p], scratch.share[p], prices, bound, terms, due_kwh
            )
        owed_kwh = room_kwh = kept_kwh = 0.0
        for ahead in range(1, horizon + 1):
            owed_kwh += due_kwh[ahead]
            worst_kwh[0, ahead], worst_kwh[1, ahead] = (
                owed_kwh - room_kwh,
                owed_kwh - room_kwh + kept_kwh,
            )
            if ahead < horizon and prices[ahead].charge < bound:
                step_kwh = max(outlook[ahead].most_kw, 0.0) * terms.step_hours
                room_kwh += step_kwh
                kept_kwh += (
                    step_kwh * RESERVE_SHARE * min(ahead * terms.step_hours / RESERVE_HOURS, 1.0)
                )
        for reserve in range(2):
            worst = worst_kwh[reserve]
            for ahead in range(horizon - 1, 0, -1):
                worst[ahead] = max(worst[ahead], worst[ahead + 1])
            for p in queue:
                excess_kwh = places[p].excess_kwh
                own_kwh = worst[natural(scratch.due_from[p])] / scratch.share[p]
                excess_kwh[2 * kind + reserve] = max(excess_kwh[2 * kind + reserve], own_kwh)


@inner
def _add_due(
    port: Record,
    report: Record,
    share: float,
    prices: Records,
    bound: float,
    terms: Terms,
    due_kwh: Floats,
) -> int:
    """Add the energy that falls due at each step, and give the first such step."""
    goal_kwh, first = target_kwh(port), report.stay
    for ahead in range(report.stay - 1, 0, -1):
        if goal_kwh <= port.energy_kwh:
            return int(first)
        if prices[natural(ahead)].charge < bound:
            before_kwh = energy_before_charging(port, goal_kwh, report.later_kw, terms.step_hours)
            before_kwh = max(before_kwh, port.energy_kwh)
            due_kwh[natural(ahead + 1)] += share * (goal_kwh - before_kwh) / port.charge_efficiency
            goal_kwh, first = before_kwh, ahead + 1
    if goal_kwh <= port.energy_kwh:
        return int(first)
    due_kwh[1] += share * (goal_kwh - port.energy_kwh) / port.charge_efficiency
    return 1
