"""Logged stays: their ports, their steps, and cars that could have taken their energy."""

import math

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import connect
from ev2marl.core.layout import NEVER, PORT, SESSION, Floats, Integers, Record, Records, record
from ev2marl.core.site import Site
from ev2marl.generate import streams
from ev2marl.generate.fleet import FleetTable

# Logs round to the minute, so stays that follow each other may seem to overlap.
ROUNDING_S = 60

STAY = record(
    station="i8",
    port="i8",  # within its station, and -1 for none; once on steps, counted over the site
    arrival_s="i8",
    departure_s="i8",
    energy_kwh="f8",  # grid side
    stated_s="i8",  # when its driver said that they would leave; 0 if they did not
)

# The part of a stay that lies in one episode.
VISIT = record(
    port="i8", arrival="i8", departure="i8", stated_departure="i8", energy_kwh="f8", car_draw="f8"
)


@kernel
def seat(stays: Records, ports: Integers, may_add: bool, free_from_s: Integers) -> None:
    """Give each stay its own port if that is free, else the first free one, else a new one or -1.

    `stays` go by station, then by arrival. `free_from_s` is scratch space for one station's ports.
    """
    station = -1
    for stay in stays:
        if stay.station != station:
            station = stay.station
            for p in range(ports[station]):
                free_from_s[p] = -(2**62)
        port, by_s = stay.port, stay.arrival_s + ROUNDING_S
        if not 0 <= port < ports[station] or free_from_s[port] > by_s:
            port = 0
            while port < ports[station] and free_from_s[port] > by_s:
                port += 1
        if port == ports[station]:
            if not may_add:
                stay.port = -1
                continue
            ports[station] += 1
        stay.port, free_from_s[port] = port, stay.departure_s


def on_steps(stays: Records, ports: Integers, port_kw: Floats, at_s: int, step_s: int) -> Records:
    """Seated stays by port and time, moved to the edges of steps, one of which is at `at_s`."""
    moved = stays.copy()
    moved["port"] += (np.cumsum(ports) - ports)[moved["station"]]
    moved = moved[np.lexsort((moved["arrival_s"], moved["port"]))]
    _round(moved, port_kw, at_s, step_s)
    return moved


@kernel
def _round(stays: Records, port_kw: Floats, at_s: int, step_s: int) -> None:
    """Take the nearest edges, but keep a step for every stay and the time that its energy needs."""
    port, free_from = -1, 0
    for stay in stays:
        arrival = (stay.arrival_s - at_s + step_s // 2) // step_s
        departure = (stay.departure_s - at_s + step_s // 2) // step_s
        if stay.port == port:
            arrival = max(arrival, free_from)
        needed_s = stay.energy_kwh * 3600 / max(port_kw[stay.station], 1e-9)
        least = math.ceil(min(needed_s, stay.departure_s - stay.arrival_s + ROUNDING_S) / step_s)
        port, free_from = stay.port, max(departure, arrival + max(least, 1))
        stay.arrival_s, stay.departure_s = at_s + arrival * step_s, at_s + free_from * step_s


def cut(site: Site, stays: Records, start_s: Integers) -> tuple[Records, Integers]:
    """The visits of the episodes that begin at `start_s`, and where each episode's begin."""
    first_stay = np.searchsorted(stays["port"], np.arange(site.ports + 1))
    first, visits = np.zeros(len(start_s) + 1, np.int64), np.empty(0, VISIT)
    _cut(stays, first_stay, start_s, site.step_s, site.steps, visits, first)
    visits = np.empty(first[-1], VISIT)
    _cut(stays, first_stay, start_s, site.step_s, site.steps, visits, first)
    return visits, first


@inner
def fill_visit(visit: Record, port: int, span: tuple[int, int], steps: int, kwh: float) -> None:
    """The part of a stay of `span` steps that lies in the episode, with its share of the energy."""
    visit.port, visit.arrival, visit.departure = port, max(span[0], 0), min(span[1], steps)
    visit.energy_kwh = kwh * (visit.departure - visit.arrival) / (span[1] - span[0])
    visit.stated_departure = 0


@kernel
def _cut(
    stays: Records,
    first_stay: Integers,
    start_s: Integers,
    step_s: int,
    steps: int,
    visits: Records,
    first: Integers,
) -> None:
    """Visits that do not fit in `visits` are only counted."""
    count = 0
    for env in range(len(start_s)):
        for port in range(len(first_stay) - 1):
            low, high = first_stay[port], first_stay[port + 1]
            while low < high:
                middle = (low + high) // 2
                if stays[middle].departure_s < start_s[env] + step_s:
                    low = middle + 1
                else:
                    high = middle
            for k in range(low, first_stay[port + 1]):
                arrival = (stays[k].arrival_s - start_s[env]) // step_s
                departure = (stays[k].departure_s - start_s[env]) // step_s
                if arrival >= steps:
                    break
                if count < len(visits):
                    visit = visits[count]
                    fill_visit(visit, port, (arrival, departure), steps, stays[k].energy_kwh)
                    if stays[k].stated_s:
                        stated = (stays[k].stated_s - start_s[env] + step_s // 2) // step_s
                        visit.stated_departure = min(max(stated, visit.arrival + 1), NEVER)
                    # A real day is the same for every seed, cars and all.
                    stream = streams.open_stream(np.uint64(0), streams.ARRIVALS, k)
                    _, visit.car_draw = streams.uniform(stream)
                count += 1
        first[env + 1] = count


def with_cars(site: Site, fleet: FleetTable, visits: Records, first: Integers) -> Records:
    """The visits as sessions. Each car arrives short of full by exactly its visit's energy.

    It is drawn from the models that can take that energy in time. If none can, it is an enlarged
    one, whose `model` is its original's plus the number of models.
    """
    sessions = np.empty(len(visits), SESSION)
    sales = np.diff(fleet.cumulative_share, prepend=0.0)
    scratch = np.empty(1, PORT), np.empty(len(fleet.models))
    stations = site.arrays.stations
    _equip(stations, site.port_station, site.step_hours, fleet, sales, visits, scratch, sessions)
    sessions["number"] = np.arange(len(visits)) - np.repeat(first[:-1], np.diff(first))
    return sessions


@kernel
def _equip(
    stations: Records,
    port_station: Integers,
    step_hours: float,
    fleet: FleetTable,
    sales: Floats,
    visits: Records,
    scratch: tuple[Records, Floats],
    sessions: Records,
) -> None:
    port, able = scratch[0][0], scratch[1]
    for k in range(len(visits)):
        visit = visits[k]
        station = stations[port_station[visit.port]]
        kind = int(station.is_dc)
        mean_kw = visit.energy_kwh / ((visit.departure - visit.arrival) * step_hours)
        total = 0.0
        for m in range(len(able)):
            model = fleet.models[m]
            connect(port, station, model)
            has_room = visit.energy_kwh * model.charge_efficiency <= model.capacity_kwh
            if has_room and port.max_charge_kw >= min(mean_kw, station.port_kw) - 1e-9:
                total += sales[kind, m]
            able[m] = total
        chosen = 0
        if total > 0:
            while able[chosen] <= visit.car_draw * total:
                chosen += 1
        else:
            while fleet.cumulative_share[kind, chosen] <= visit.car_draw:
                chosen += 1
        sessions[k] = fleet.models[chosen]
        session = sessions[k]
        gain_kwh = visit.energy_kwh * session.charge_efficiency
        if total == 0:
            session.model += len(able)
            session.capacity_kwh, session.phases = max(session.capacity_kwh, gain_kwh), 3
            if station.is_dc:
                session.max_dc_kw = max(session.max_dc_kw, mean_kw)
            else:
                session.max_ac_kw = max(session.max_ac_kw, mean_kw)
        session.port, session.arrival = visit.port, visit.arrival
        session.departure, session.transition_soc = visit.departure, 1.0
        session.stated_departure = visit.stated_departure
        session.desired_kwh = session.capacity_kwh
        session.arrival_kwh = session.capacity_kwh - gain_kwh
