"""Writing the queue's features. It is a call of its own, so other observations never compile it."""

import math
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.cautious import cautious_limits
from ev2marl.core.known import KNOWN_PORT, Known
from ev2marl.core.layout import LOADING, Floats, Floats32, Integers, Records
from ev2marl.core.site import Site, SiteArrays
from ev2marl.observations.features import BLOCKS, Features
from ev2marl.observations.queue import peak
from ev2marl.observations.queue.blocks import InQueue
from ev2marl.observations.queue.fleet import FLEET, PART, count_fleet, split_setpoint
from ev2marl.observations.queue.reports import REPORT, Terms, report_station
from ev2marl.observations.queue.sums import (
    PLACE,
    Scratch,
    add_excesses,
    add_powers,
    even_share_of,
    sort_queue,
)
from ev2marl.observations.queue.wired import Ways, add_ways, round_offers
from ev2marl.observations.writer import STAY_HOURS, blocks_of

# An arrival counts as recent by a weight that decays over this time.
RECENT_HOURS = 1.5

_write_port = blocks_of("queue")


class _Work(NamedTuple):
    columns: tuple[int, ...]
    port_size: int
    by_limit: Records  # LOADING, in the order of the limits; with a peak charge, that comes last
    queued: Integers  # [limit] how many of those it has
    reports: Records  # REPORT [port]
    places: Records  # PLACE [under the limits or under the peak, port]
    fleet: Records  # FLEET [1]
    parts: Records  # PART [port]
    scratch: Scratch


class QueueWriter:
    """Fills the queue's columns of one layout on one site."""

    def __init__(self, features: Features, site: Site, terms: Terms, carbon_per_kg: float) -> None:
        self._site, self._terms, ports, loadings = site, terms, site.ports, site.arrays.loadings
        self._carbon_per_kg, self._has_peak = carbon_per_kg, peak.PLACE in features.blocks
        if self._has_peak:
            everyone = [(s, len(site.limits), 1.0) for s in range(len(site.agents))]
            loadings = np.append(loadings, np.array(everyone, LOADING)).astype(LOADING)
        self._cautious = cautious_limits(site) if site.wiring else None
        self._horizon = steps = round(STAY_HOURS / site.step_hours) + 1
        integers = np.zeros((2, ports), np.int64)
        self._work = _Work(
            tuple(map(features.column_of, BLOCKS)),
            len(features.port),
            loadings[np.argsort(loadings["limit"], kind="stable")],
            np.bincount(loadings["limit"], minlength=len(site.limits)),
            np.zeros(ports, REPORT),
            np.zeros((2, ports), PLACE),
            np.zeros(1, FLEET),
            np.zeros(ports, PART),
            Scratch(
                integers[0],
                np.zeros(ports),
                integers[1],
                np.zeros(steps + 1),
                np.zeros((2, steps + 1)),
            ),
        )

    def __call__(self, known: Known, ports: Records, peak_kw: Floats, out: Floats32) -> None:
        """From `known_ports` as [env, port], to `out[env, station, feature]`."""
        steps = min(max(int(ports["departure"].max()) - known.step, 1), self._horizon)
        outlook, prices = known.outlook(steps), known.prices(steps)
        if self._has_peak:
            base_kw = outlook["base_kw"][:, : len(self._site.transformers)].sum(axis=1)
            outlook = outlook.take([*range(outlook.shape[1]), 0], axis=1)
            outlook["most_kw"][:, -1] = peak_kw[:, np.newaxis] - base_kw
        for way in ("charge", "discharge") if self._carbon_per_kg else ():
            prices[way] += self._carbon_per_kg / 1000 * known.carbon_g_per_kwh(steps)[:, np.newaxis]
        series = outlook, prices, known.past_setpoints_kw(self._horizon)
        ways = None
        if (cautious := self._cautious) and (wiring := self._site.wiring):
            on_the_way = cautious.outlook(known.load_and_pv_kw(steps))
            scratch = np.empty(len(cautious.shares)), np.empty(self._site.ports, np.int64)
            ways = Ways(
                cautious.shares, on_the_way, wiring.arrays.feeds, wiring.arrays.pilots_a, *scratch
            )
        _write(
            self._site.arrays,
            ports.view(KNOWN_PORT),
            *series,
            known.step,
            self._terms,
            self._work,
            ways,
            out,
        )


@kernel
def _write(
    site: SiteArrays,
    ports: Records,
    outlook: Records,
    prices: Records,
    setpoints_kw: Floats,
    t: int,
    terms: Terms,
    work: _Work,
    ways: Ways | None,
    out: Floats32,
) -> None:
    for env in range(len(ports)):
        for station in site.stations:
            own = slice(station.first_port, station.first_port + station.ports)
            if station.ports > 1 or ports[env, station.first_port].plugged:
                report_station(
                    station,
                    ports[env, own],
                    prices[env, station.tariff],
                    t,
                    terms,
                    work.reports[own],
                )
        if ways is not None:
            round_offers(ways, ports[env], terms.step_hours, work.reports)
        fleet, running = work.fleet[0], work.scratch.due_kwh
        count_fleet(ports[env], work.reports, t, setpoints_kw[env, -1], fleet)
        if not fleet.evs:
            continue
        if terms.is_tracking:
            split_setpoint(ports[env], setpoints_kw[env], t, terms.step_hours, running, work.parts)
        _answer(site, ports[env], outlook[env], prices[env], t, terms, work)
        if ways is not None:
            answers = work.reports, work.scratch, work.places[0]
            add_ways(ways, env, site.stations, ports[env], prices[env], terms, *answers)
        for p, port in enumerate(ports[env]):
            if port.plugged:
                s, report, places = port.station, work.reports[p], work.places[:, p]
                station, part = site.stations[s], work.parts[p]
                at = InQueue(port, station, report, places[0], places[1], fleet, part, t, terms)
                shift = (p - station.first_port) * work.port_size
                _write_port(at, work.columns, out[env], s, s + 1, shift)


@inner
def _answer(
    site: SiteArrays,
    ports: Records,
    outlook: Records,
    prices: Records,
    t: int,
    terms: Terms,
    work: _Work,
) -> None:
    """Each limit ranks the reports of its EVs, and fills in their places."""
    reports, scratch, first = work.reports, work.scratch, 0
    for limit, stations in enumerate(work.queued):
        is_peak = limit == len(site.limits)
        places = work.places[int(is_peak)]
        count, recent, feed_kw, battery_kw, all_have_premium = 0, 0.0, 0.0, 0.0, True
        for loading in work.by_limit[first : first + stations]:
            station = site.stations[loading.station]
            for p in range(station.first_port, station.first_port + station.ports):
                if ports[p].plugged:
                    scratch.queue[count], scratch.share[p] = p, loading.share
                    count += 1
                    recent += math.exp((ports[p].arrival - t) * terms.step_hours / RECENT_HOURS)
                    feed_kw += reports[p].feed_kw
                    battery_kw += reports[p].feed_kw * ports[p].is_battery
                    has_one_limit = station.end_loading - station.first_loading == 1
                    all_have_premium &= reports[p].has_premium and has_one_limit
        first += stations
        queue, is_first = scratch.queue[:count], limit < len(site.transformers) or is_peak
        sort_queue(queue, reports)
        now = outlook[limit, 0]
        even = even_share_of(queue, scratch.share, now.most_kw, ports, reports) * terms.is_tracking
        add_powers(queue, scratch.share, now, is_first, even, reports, places)
        for p in queue:
            places[p].all_have_premium = all_have_premium
            if is_first:
                places[p].recent_share, places[p].feed_all_kw = recent / count, feed_kw
                places[p].battery_feed_kw = battery_kw
        if count and terms.reveal:
            tariff = site.stations[ports[queue[0]].station].tariff
            add_excesses(
                queue, ports, outlook[limit], prices[tariff], terms, reports, scratch, places
            )
