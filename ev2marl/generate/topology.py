"""The `topology` settings become stations and transformers."""

import math
from collections import Counter
from typing import Any

from ev2marl.config.topology import ListedStation, ListedTransformer, Topology
from ev2marl.generate.notes import Notes
from ev2marl.scenario import Station, Transformer
from ev2marl.scenario.limits import check_size
from ev2marl.support.errors import InputError, suggest

_WIRING_KEYS = ("node", "phase_order", "line_to_line", "pilots_a")
_TEXT_COLUMNS = ("name", "station", "transformer", "kind", *_WIRING_KEYS)
_WHOLE_COLUMNS = ("count", "ports", "phases")
_LIMIT_COLUMNS = ("transformer_max_kw", "transformer_min_kw")


def with_file(topology: Topology, notes: Notes) -> Topology:
    """The topology with the stations and transformers of its file, if it has one."""
    if (path := topology.file) is None:
        return topology
    from ev2marl.readers.from_ev2gym.parts import has_key, read_network

    if not has_key(path, "charging_stations"):
        return _with_table(topology, path)
    network = read_network(path)
    notes.add(*network.notes)
    stations = [ListedStation.from_dict(e, f"{path}, {e['name']!r}") for e in network.stations]
    feeds = [ListedTransformer.from_dict(entry, path) for entry in network.transformers]
    return topology.replace(stations=stations, transformers=feeds)


def _with_table(topology: Topology, path: str) -> Topology:
    from ev2marl.readers import read_records

    types: dict[str, Any] = dict.fromkeys([*ListedStation.model_fields, *_LIMIT_COLUMNS], float)
    types |= dict.fromkeys(_TEXT_COLUMNS, str) | dict.fromkeys(_WHOLE_COLUMNS, int)
    records = read_records(path, types)
    has_limits = any(key in fields for _, fields in records for key in _LIMIT_COLUMNS)
    has_names = any("transformer" in fields for _, fields in records)
    stations, feeds = [], dict[str, dict[str, Any]]()
    spellings: dict[str, str] = {}
    for row, fields in records:
        where = f"{path}, row {row}"
        if "station" in fields and fields.setdefault("name", fields["station"]) != fields.pop(
            "station"
        ):
            raise InputError(f"{where}: station and name differ. Keep one of these columns.")
        if "kind" in fields:
            fields["kind"] = str(fields["kind"]).lower()
        if has_names and "transformer" not in fields:
            raise InputError(f"{where}: the transformer is blank. Name one in every row or none.")
        if has_names or has_limits:
            name = str(fields.setdefault("transformer", "transformer_0"))
            if (alike := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                raise InputError(f"{where}: is {name!r} the transformer {alike!r}? Spell it so.")
            feed = feeds.setdefault(name, {"name": name})
            for key in filter(fields.__contains__, _LIMIT_COLUMNS):
                limit_kw = fields.pop(key)
                if feed.setdefault(key.removeprefix("transformer_"), limit_kw) != limit_kw:
                    raise InputError(f"{where}: an earlier row gives {name!r} another {key}.")
            ListedTransformer.from_dict(feed, where)
        stations.append(ListedStation.from_dict(fields, where))
    # A topology that lists transformers itself may leave their limits out of the file.
    transformers = list(feeds.values()) if has_limits else topology.transformers
    return topology.replace(stations=stations, transformers=transformers)


def one_by_one(topology: Topology) -> list[ListedStation]:
    """An entry for each station, with its name."""
    single: list[ListedStation] = []
    for entry in _entries(topology):
        for copy in range(entry.count):
            single.append(entry.replace(name=_name(entry, copy, len(single)), count=1))
    return single


def port_count(topology: Topology) -> int:
    """How many ports there are, without the time that building every station takes."""
    return _ports_of(_entries(topology), topology)


def _ports_of(entries: tuple[ListedStation, ...], topology: Topology) -> int:
    return sum(entry.count * (entry.ports or topology.ports) for entry in entries)


def _entries(topology: Topology) -> tuple[ListedStation, ...]:
    listed = topology.stations or ()
    entries = (ListedStation(count=listed),) if isinstance(listed, int) else listed
    check_size(_ports_of(entries, topology), 1, 1)
    return entries


def _name(entry: ListedStation, copy: int, number: int) -> str:
    if entry.name is None:
        return f"station_{number}"
    return f"{entry.name}_{copy}" if entry.count > 1 else entry.name


def lay_out(
    topology: Topology, kw_per_port: float
) -> tuple[list[Station], list[Transformer], list[float]]:
    """The stations, the transformers, and each station's factor on prices.

    `kw_per_port` sizes the transformers that have no limit of their own.
    """
    listed, entries = topology.stations, _entries(topology)
    count = sum(entry.count for entry in entries)
    feeds = _transformers(topology, entries, count)
    known = [feed.name for feed in feeds]

    stations: list[Station] = []
    price_factors: list[float] = []
    for k, entry in enumerate(entries):
        source = "topology" if isinstance(listed, int) else f"topology.stations[{k}]"
        source = f"{topology.file}, {entry.name or f'entry {k + 1}'}" if topology.file else source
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
            name = _name(entry, copy, len(stations))
            feed = entry.transformer or known[len(stations) * len(known) // count]
            stations.append(
                Station.from_dict({"name": name, "transformer": feed} | hardware, source)
            )
            price_factors.append(keys["price_factor"])

    for key, names in (("stations", [s.name for s in stations]), ("transformers", known)):
        name, times = Counter(names).most_common(1)[0]
        if times > 1:
            source = topology.file or f"topology.{key}"
            raise InputError(f"{source}: {times} are named {name!r}; give each its own name.")
    ports: Counter[str] = Counter()
    for station in stations:
        ports[station.transformer] += station.ports
    sized = [_sized(feed, ports[feed.name] * kw_per_port, topology) for feed in feeds]
    return stations, sized, price_factors


def _hardware(keys: dict[str, Any]) -> dict[str, Any]:
    hardware = {key: keys[key] for key in ("kind", "ports", "voltage_v", "phases")}
    hardware |= {key: keys[key] or None for key in _WIRING_KEYS}
    for way in ("charge", "discharge"):
        port_a, station_a = keys[f"port_max_{way}_a"], keys[f"station_max_{way}_a"]
        hardware[f"port_max_{way}_a"] = port_a
        hardware[f"port_min_{way}_a"] = keys[f"port_min_{way}_a"] if port_a else 0.0
        hardware[f"max_{way}_a"] = keys["ports"] * port_a if station_a is None else station_a
    if keys["station_max_discharge_a"] is None and keys["station_max_charge_a"]:
        # The connection that the ports share carries no more one way than the other.
        most_a = min(hardware["max_discharge_a"], keys["station_max_charge_a"])
        hardware["max_discharge_a"] = most_a if most_a >= hardware["port_min_discharge_a"] else 0.0
    return hardware


def _transformers(
    topology: Topology, entries: tuple[ListedStation, ...], stations: int
) -> tuple[ListedTransformer, ...]:
    if isinstance(topology.transformers, tuple):
        return topology.transformers
    if topology.transformers is None and all(entry.transformer for entry in entries):
        names = dict.fromkeys(str(entry.transformer) for entry in entries)
        return tuple(ListedTransformer(name=name) for name in names)
    each = topology.stations_per_transformer or stations
    count = topology.transformers or math.ceil(stations / each)
    if count > stations:
        raise InputError(
            f"topology.transformers={count} is more than the {stations} station(s), "
            "so some would feed nothing. Lower it."
        )
    return tuple(ListedTransformer(name=f"transformer_{w}") for w in range(count))


def _sized(feed: ListedTransformer, usual_kw: float, topology: Topology) -> Transformer:
    max_kw = feed.max_kw or topology.transformer_max_kw or usual_kw
    min_kw = -max_kw * topology.transformer_export_share if feed.min_kw is None else feed.min_kw
    fields = {"name": feed.name, "max_kw": max_kw, "min_kw": min_kw}
    return Transformer.from_dict(fields, f"topology.transformers {feed.name!r}")
