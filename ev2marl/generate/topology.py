"""The `topology` settings become stations and transformers."""

import math
from collections import Counter
from typing import Any

from ev2marl.config.topology import ListedStation, ListedTransformer, Topology
from ev2marl.errors import InputError, suggest
from ev2marl.scenario import Station, Transformer
from ev2marl.scenario.limits import check_size


def lay_out(topology: Topology) -> tuple[list[Station], list[Transformer], list[float]]:
    """The stations, the transformers, and each station's factor on prices."""
    listed = topology.stations
    entries = (ListedStation(count=listed),) if isinstance(listed, int) else listed
    check_size(sum(entry.count * (entry.ports or topology.ports) for entry in entries), 1, 1)
    count = sum(entry.count for entry in entries)
    feeds = _transformers(topology, entries, count)
    known = [feed.name for feed in feeds]

    stations: list[Station] = []
    price_factors: list[float] = []
    for k, entry in enumerate(entries):
        source = "topology" if isinstance(listed, int) else f"topology.stations[{k}]"
        if entry.transformer is not None and entry.transformer not in known:
            raise InputError(
                f"{source}: there is no transformer {entry.transformer!r}. "
                + suggest(entry.transformer, known)
            )
        keys: dict[str, Any] = {
            key: getattr(topology, key, None) if v is None else v for key, v in entry
        }
        hardware = _hardware(keys)
        for copy in range(entry.count):
            name = f"station_{len(stations)}"
            if entry.name:
                name = f"{entry.name}_{copy}" if entry.count > 1 else entry.name
            feed = entry.transformer or known[len(stations) * len(known) // count]
            stations.append(
                Station.from_dict({"name": name, "transformer": feed} | hardware, source)
            )
            price_factors.append(keys["price_factor"])

    for key, names in (("stations", [s.name for s in stations]), ("transformers", known)):
        name, times = Counter(names).most_common(1)[0]
        if times > 1:
            raise InputError(f"topology.{key}: {times} are named {name!r}; give each its own name.")
    ports: Counter[str] = Counter()
    for station in stations:
        ports[station.transformer] += station.ports
    return stations, [_sized(feed, ports[feed.name], topology) for feed in feeds], price_factors


def _hardware(keys: dict[str, Any]) -> dict[str, Any]:
    hardware = {key: keys[key] for key in ("kind", "ports", "voltage_v", "phases")}
    for way in ("charge", "discharge"):
        port_a, station_a = keys[f"port_max_{way}_a"], keys[f"station_max_{way}_a"]
        hardware[f"port_max_{way}_a"] = port_a
        hardware[f"port_min_{way}_a"] = keys[f"port_min_{way}_a"] if port_a else 0.0
        hardware[f"max_{way}_a"] = keys["ports"] * port_a if station_a is None else station_a
    return hardware


def _transformers(
    topology: Topology, entries: tuple[ListedStation, ...], stations: int
) -> tuple[ListedTransformer, ...]:
    if isinstance(topology.transformers, tuple):
        return topology.transformers
    if topology.transformers is None and all(entry.transformer for entry in entries):
        names = dict.fromkeys(str(entry.transformer) for entry in entries)
        return tuple(ListedTransformer(name=name) for name in names)
    count = topology.transformers or math.ceil(stations / topology.stations_per_transformer)
    if count > stations:
        raise InputError(
            f"topology.transformers={count} is more than the {stations} station(s), "
            "so some would feed nothing. Lower it."
        )
    return tuple(ListedTransformer(name=f"transformer_{w}") for w in range(count))


def _sized(feed: ListedTransformer, ports: int, topology: Topology) -> Transformer:
    max_kw = feed.max_kw or topology.transformer_max_kw or ports * topology.transformer_kw_per_port
    min_kw = -max_kw * topology.transformer_export_share if feed.min_kw is None else feed.min_kw
    fields = {"name": feed.name, "max_kw": max_kw, "min_kw": min_kw}
    return Transformer.from_dict(fields, f"topology.transformers {feed.name!r}")
