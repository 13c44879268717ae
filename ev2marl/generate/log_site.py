"""Filling in what the topology leaves to the log, and seating the log's stays on the result."""

import math
from collections import Counter

import numpy as np

from ev2marl.config.topology import ListedStation, Topology
from ev2marl.core.layout import Floats, Records
from ev2marl.core.site import Site
from ev2marl.generate.log import MOST_AC_KW, RATINGS_KW, Log, even_load, mean_kw, nominal_kw
from ev2marl.generate.notes import Notes
from ev2marl.generate.stays import on_steps, seat
from ev2marl.generate.topology import one_by_one
from ev2marl.support.errors import counted, suggest


def with_stations(topology: Topology, log: Log, notes: Notes) -> Topology:
    """The topology with every station listed, and each port's power known."""
    if topology.stations is None:
        ports = np.maximum(log.ports, topology.ports).tolist()
        entries = [ListedStation(name=n, ports=p) for n, p in zip(log.names, ports, strict=True)]
        added = int((log.ports - np.maximum(log.named_ports, 1)).sum())
        notes.add(
            f"The log shows {counted(len(entries), 'station')} with "
            + counted(int(log.ports.sum()), "port")
            + f", {added:,} of them added because stays overlap" * (added > 0)
            + ". topology=FILE gives your own."
        )
    else:
        entries = one_by_one(topology)
    own_kw = dict(zip(log.names, log.port_kw.tolist(), strict=True))
    # Stations that the log does not know get its mix of ratings.
    places = (np.arange(len(entries)) + 0.5) * len(log.names) / len(entries)
    mix_kw = np.sort(log.port_kw)[places.astype(int)].tolist()
    rated: Counter[float] = Counter()
    for k, entry in enumerate(entries):
        if entry.port_max_charge_a is None and topology.port_max_charge_a is None:
            rating_kw = own_kw.get(str(entry.name), mix_kw[k])
            entries[k] = _rated(entry, rating_kw)
            rated[nominal_kw(rating_kw)] += 1
    if rated:
        kinds = ", ".join(
            f"{count:,} of {round(kw, 1):g} kW {'DC' if kw > MOST_AC_KW else 'AC'}"
            for kw, count in sorted(rated.items())
        )
        notes.add(
            f"Stations have the smallest common ports that explain the log: {kinds}. "
            "topology.port_max_charge_a sets their current, at 400 V on three phases by default."
        )
    return topology.replace(stations=tuple(entries))


def _rated(entry: ListedStation, rating_kw: float) -> ListedStation:
    kind = entry.kind or ("dc" if rating_kw > MOST_AC_KW else "ac")
    phases = entry.phases or (3 if kind == "ac" and nominal_kw(rating_kw) > RATINGS_KW[0] else 1)
    voltage_v = entry.voltage_v or (230.0 if kind == "ac" and phases == 1 else 400.0)
    current_a = rating_kw * 1000 / voltage_v / (math.sqrt(phases) if kind == "ac" else 1)
    return entry.replace(
        kind=kind, phases=phases, voltage_v=voltage_v, port_max_charge_a=round(current_a, 6)
    )


def seated_stays(log: Log, site: Site, at_s: int, notes: Notes) -> Records:
    """The log's stays on the site's ports and steps, one of which begins at `at_s`."""
    ports = site.arrays.stations["ports"].astype(np.int64)
    number = {name: k for k, name in enumerate(site.agents)}
    places = np.array([number.get(name, -1) for name in log.names])
    stays, scratch = log.stays.copy(), np.empty(site.ports, np.int64)
    if (places >= 0).any():
        stays["station"] = places[stays["station"]]
        if (places < 0).any():
            name = log.names[int(places.argmin())]
            notes.fault(
                f"Left out: {_amount(stays[stays['station'] < 0])} at stations that the topology "
                f"lacks, such as {name!r}. {suggest(name, site.agents)}"
            )
        stays = stays[stays["station"] >= 0]
        seat(stays, ports, False, scratch)
    else:
        notes.add(
            "No station has a name from the log, so each car takes the site's first free port. "
            "fit=true would draw new days in proportion to the site instead."
        )
        stays = stays[np.argsort(stays["arrival_s"], kind="stable")]
        stays["station"], stays["port"] = 0, -1
        seat(stays, np.array([site.ports]), False, scratch)
        stays["station"] = site.port_station[stays["port"]]
        stays["port"] = np.where(stays["port"] < 0, -1, site.port_slot[stays["port"]])
    if (unseated := stays["port"] < 0).any():
        notes.fault(f"Left out: {_amount(stays[unseated])} that found no free port.")
    stays = stays[~unseated]
    moved = on_steps(stays, ports, reach_kw(site), at_s, site.step_s)
    logged = stays[np.lexsort((stays["arrival_s"], stays["port"], stays["station"]))]
    if late := int((moved["arrival_s"] - logged["arrival_s"] > site.step_s).sum()):
        notes.add(
            f"A port holds one car in a step, which delays {counted(late, 'stay')} by over a "
            "step. A smaller step_minutes, with more steps, avoids that."
        )
    if short := int((mean_kw(moved) > reach_kw(site)[moved["station"]]).sum()):
        notes.add(f"In {counted(short, 'stay')} the port is too weak for the logged energy.")
    return moved


def reach_kw(site: Site) -> Floats:
    """The most that one port of each station gives."""
    stations = site.arrays.stations
    share = stations["max_charge_a"] / np.maximum(stations["port_max_charge_a"], 1e-9)
    return np.asarray(stations["port_kw"] * np.minimum(share, 1.0))


def peak_kw(stays: Records, port_kw: Floats) -> float:
    """The site's highest power if every car charges evenly over its stay."""
    return float(even_load(stays, port_kw)[1].max())


def _amount(stays: Records) -> str:
    return f"{counted(len(stays), 'stay')} ({stays['energy_kwh'].sum():,.1f} kWh)"
