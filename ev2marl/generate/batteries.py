"""The `topology` settings become site batteries, which are laid out after the chargers."""

import math
from collections.abc import Sequence
from typing import Any

from ev2marl.config.topology import BATTERY_KEYS, ListedStation, Topology
from ev2marl.scenario import Station
from ev2marl.support.errors import InputError, suggest

_SHARED_KEYS = ("name", "count", "transformer", "kind", "price_factor", "node")


def without_batteries(topology: Topology) -> tuple[Topology, list[ListedStation]]:
    """The topology of the chargers alone, and an entry for each kind of battery."""
    listed = topology.stations if isinstance(topology.stations, tuple) else ()
    source = topology.file or "topology.stations"
    for k, entry in enumerate(listed):
        is_battery = entry.kind == "battery"
        for key, value in entry:
            if (
                value is not None
                and key not in _SHARED_KEYS
                and (key in BATTERY_KEYS) != is_battery
            ):
                mend = "is not for a battery; leave it out" if is_battery else "needs kind: battery"
                raise InputError(f"{source}, {entry.name or f'entry {k + 1}'}: {key} {mend}.")
    batteries = [entry for entry in listed if entry.kind == "battery"]
    if not batteries:
        return topology, [ListedStation(kind="battery")] * bool(topology.battery_kwh)
    if len(batteries) == len(listed):
        raise InputError(f"{source} lists only batteries. Add a charging station.")
    return topology.replace(stations=[e for e in listed if e.kind != "battery"]), batteries


def lay_out_batteries(
    topology: Topology, entries: Sequence[ListedStation], taken: Sequence[str], feeds: Sequence[str]
) -> tuple[list[Station], list[float]]:
    """The batteries, and each one's factor on prices. `taken` has the chargers' names."""
    batteries: list[Station] = []
    factors, names, total = [], set(taken), sum(entry.count for entry in entries)
    for entry in entries:
        keys: dict[str, Any] = {
            key: getattr(topology, key, None) if v is None else v for key, v in entry
        }
        source = f"{topology.file or 'topology'}, {entry.name or 'battery'}"
        feed = entry.transformer or feeds[0]
        if feed not in feeds:
            raise InputError(f"{source}: there is no transformer {feed!r}. {suggest(feed, feeds)}")
        if not keys["battery_kwh"]:
            raise InputError(f"{source}: a battery needs battery_kwh.")
        for copy in range(entry.count):
            if entry.name is None:
                name = f"battery_{len(batteries)}" if total > 1 else "battery"
            else:
                name = f"{entry.name}_{copy}" if entry.count > 1 else entry.name
            if name in names:
                raise InputError(f"{source}: 2 are named {name!r}; give each its own name.")
            names.add(name)
            fields = {"name": name, "transformer": feed, "kind": "battery", "battery": _cells(keys)}
            batteries.append(Station.from_dict(fields | {"node": entry.node}, source))
            factors.append(keys["price_factor"])
    return batteries, factors


def _cells(keys: dict[str, Any]) -> dict[str, float]:
    capacity_kwh, one_way = keys["battery_kwh"], math.sqrt(keys["battery_round_trip"])
    return {
        "capacity_kwh": capacity_kwh,
        "max_kw": keys["battery_kw"] or capacity_kwh / 2,
        "start_kwh": keys["battery_start_soc"] * capacity_kwh,
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
    }
