"""What the cables, fuses and voltages on a port's way to the source add to its place.

Pilots change what it reports, too.
"""

from typing import NamedTuple

from ev2marl.compiler.jit import inner
from ev2marl.core.battery import least_charge_kw, respond
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.core.wiring import pilot_for
from ev2marl.observations.queue.reports import Terms
from ev2marl.observations.queue.sums import Scratch, add_excesses, sort_queue

# Observations are float32, so a station may see this much more room than there is.
ROUNDING_KW = 1e-3


class Ways(NamedTuple):
    """The limits of `core/cautious.py` and the pilots, with scratch space."""

    shares: Floats  # [limit, station, phases in use - 1]
    outlook: Records  # OUTLOOK [env, limit, step]
    feeds: Records  # FEED [station]
    pilots_a: Floats
    left_kw: Floats  # [limit]
    queue: Integers  # [k] the site's EVs, the most urgent first


@inner
def round_offers(ways: Ways, ports: Records, hours: float, reports: Records) -> None:
    """An action rounds down to a pilot, so what is worth offering is the pilot above."""
    for p, port in enumerate(ports):
        feed, report = ways.feeds[port.station], reports[p]
        if port.plugged and feed.first_pilot < feed.end_pilot:
            offer_a = pilot_for(feed, ways.pilots_a, report.offer_kw / port.kw_per_a, True)
            must_a = pilot_for(feed, ways.pilots_a, report.must_kw / port.kw_per_a, True)
            report.offer_kw, report.must_kw = offer_a * port.kw_per_a, must_a * port.kw_per_a
            if offer_a:
                report.take_kw = respond(port, max(offer_a, port.min_charge_a), hours)[1] / hours


@inner
def add_ways(
    ways: Ways,
    env: int,
    stations: Records,
    ports: Records,
    prices: Records,
    terms: Terms,
    reports: Records,
    scratch: Scratch,
    places: Records,
) -> None:
    """Lower each port's rooms, and raise its excesses, to those of the tightest on its way."""
    outlook, count = ways.outlook[env], 0
    for p, port in enumerate(ports):
        if port.plugged:
            ways.queue[count], places[p].all_have_premium = p, False
            count += 1
    queue = ways.queue[:count]
    sort_queue(queue, reports)
    for is_drawing in (True, False):
        _add_rooms(ways, outlook, queue, is_drawing, ports, reports, places)
    for limit in range(len(outlook) if terms.reveal else 0):
        count, stay, most_kw, least_room_kw = 0, 0, 0.0, outlook[limit, 0].most_kw
        for p in queue:
            share = ways.shares[limit, ports[p].station, ports[p].phases - 1]
            if share:
                scratch.queue[count], scratch.share[p] = p, share
                count, most_kw = count + 1, most_kw + share * ports[p].max_charge_kw
                stay = max(stay, reports[p].stay)
        for ahead in range(stay):
            least_room_kw = min(least_room_kw, outlook[limit, ahead].most_kw)
        # A limit that its EVs cannot fill says nothing that their own spare steps do not.
        if count and most_kw > least_room_kw:
            under, tariff = scratch.queue[:count], stations[ports[scratch.queue[0]].station].tariff
            add_excesses(
                under, ports, outlook[limit], prices[tariff], terms, reports, scratch, places
            )


@inner
def _add_rooms(
    ways: Ways,
    outlook: Records,
    queue: Integers,
    is_drawing: bool,
    ports: Records,
    reports: Records,
    places: Records,
) -> None:
    """An EV counts against those behind it with no more than its own room lets it use."""
    left_kw = ways.left_kw
    for limit in range(len(left_kw)):
        left_kw[limit] = outlook[limit, 0].most_kw if is_drawing else -outlook[limit, 0].least_kw
    for k in range(len(queue)):
        p = queue[k if is_drawing else len(queue) - 1 - k]
        port, place = ports[p], places[p]
        shares = ways.shares[:, port.station, port.phases - 1]
        room_kw = place.draw_room_kw if is_drawing else place.feed_room_kw
        for limit in range(len(left_kw)):
            if shares[limit]:
                room_kw = min(room_kw, left_kw[limit] / shares[limit])
        if is_drawing:
            place.draw_room_kw, used_kw = room_kw, min(reports[p].take_kw, room_kw)
            if room_kw < min(least_charge_kw(port), reports[p].take_kw) - ROUNDING_KW:
                used_kw = 0.0
            elif room_kw < reports[p].take_kw - ROUNDING_KW:
                feed = ways.feeds[port.station]
                used_kw = port.kw_per_a * pilot_for(
                    feed, ways.pilots_a, room_kw / port.kw_per_a, False
                )
        else:
            place.feed_room_kw, used_kw = room_kw, min(reports[p].feed_kw, room_kw)
        for limit in range(len(left_kw) if used_kw > 0 else 0):
            left_kw[limit] -= shares[limit] * used_kw
