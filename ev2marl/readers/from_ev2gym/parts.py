"""EV2Gym's JSON files of EV specifications and of charging topologies."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from ev2marl.readers.containers.documents import Fields, read_document
from ev2marl.readers.containers.source import Source, decode, read_content
from ev2marl.support.files import PathLike
from ev2marl.support.validation import Count, NonNegative, Number, Positive

Phases = Annotated[Count, Field(le=3)]
_Percentages = list[Annotated[float, Field(ge=0, le=100)]]
Entry = dict[str, Any]


class Network(NamedTuple):
    """Entries for `topology.stations` and `topology.transformers`."""

    stations: list[Entry]
    transformers: list[Entry]
    notes: list[str]


def has_key(path: PathLike, key: str) -> bool:
    """Whether the file is a JSON object with `key` somewhere, which tells EV2Gym's from a table."""
    source = Source(Path(path).expanduser())
    text, _ = decode(read_content(source), source)
    return bool(re.match(r"(?:\s++|//.*)*+\{", text)) and f'"{key}"' in text


def read_ev_specs(path: PathLike) -> tuple[list[Entry], list[str]]:
    """Entries for `fleet.models`, and notes on what has no effect."""
    source = Source(Path(path).expanduser())
    models, unused, has_curves = [], dict[str, None](), False
    for name, keys in read_document(source).items():
        fields = Fields(keys, source, f"{name!r}: ")
        model = {
            "name": name,
            "sales": fields.need("number_of_registrations", NonNegative),
            "capacity_kwh": fields.need("battery_capacity", Positive),
            "max_ac_kw": fields.need("max_ac_charge_power", NonNegative),
            "max_dc_kw": fields.need("max_dc_charge_power", NonNegative),
            "max_discharge_kw": abs(fields.need("max_ac_discharge_power", Number)),
        }
        # A zero marks a current that the model cannot take.
        if curve := [
            percent for percent in fields.get("3ph_ch_efficiency", _Percentages) or () if percent
        ]:
            model["charge_efficiency"] = model["discharge_efficiency"] = curve[-1] / 100
            has_curves = True
        models.append(model)
        unused |= dict.fromkeys(fields.unused())
    notes = no_effect(source, list(unused))
    if has_curves:
        notes.append(f"{source.path}: each efficiency is the last of its 3ph_ch_efficiency curve.")
    return models, notes


def read_network(path: PathLike) -> Network:
    """The stations and transformers of a topology file."""
    source = Source(Path(path).expanduser())
    network, unused = Network([], [], []), dict[str, None]()
    for feed, keys in read_document(source).items():
        stations = keys.pop("charging_stations", None) if isinstance(keys, dict) else None
        if not isinstance(stations, dict) or not stations:
            raise source.error(f"{feed!r} needs charging_stations, with a station in it.")
        fields = Fields(keys, source, f"{feed!r}: ")
        max_kw = fields.need("max_power", NonNegative)
        network.transformers.append({"name": feed, "max_kw": max_kw or None})
        unused |= dict.fromkeys(fields.unused())
        for name, station in stations.items():
            fields = Fields(station, source, f"{name!r}: ")
            kind = fields.need("charger_type", Literal["AC", "DC", "ac", "dc"]).lower()
            entry = {"name": name, "transformer": feed, "kind": kind}
            entry["ports"] = fields.need("n_ports", Count)
            network.stations.append(entry | hardware(fields, "", v2g=True))
            unused |= dict.fromkeys(fields.unused())
    if len({entry["name"] for entry in network.stations}) < len(network.stations):
        for entry in network.stations:
            entry["name"] = f"{entry['transformer']}_{entry['name']}"
    if unsized := [feed["name"] for feed in network.transformers if feed["max_kw"] is None]:
        network.notes.append(
            f"{source.path}: max_power is 0 for {', '.join(unsized)}, which any charging would "
            "overload, so the limit comes from the other settings (topology.transformer_max_kw)."
        )
    network.notes.extend(no_effect(source, list(unused)))
    return network


def hardware(fields: Fields, prefix: str, v2g: bool) -> Entry:
    """A station's keys. In EV2Gym one current bounds each port and also their sum."""
    entry = {
        "voltage_v": fields.need(f"{prefix}voltage", Positive),
        "phases": fields.need(f"{prefix}phases", Phases),
    }
    for way in ("charge", "discharge"):
        least_a = most_a = 0.0
        if v2g or way == "charge":
            least_a = abs(fields.need(f"{prefix}min_{way}_current", Number))
            most_a = abs(fields.need(f"{prefix}max_{way}_current", Number))
        entry[f"port_min_{way}_a"] = least_a
        entry[f"port_max_{way}_a"] = entry[f"station_max_{way}_a"] = most_a
    return entry


def no_effect(source: Source, keys: list[str]) -> list[str]:
    """The note that names `keys`, if there are any."""
    return [f"{source.path}: these keys have no effect here: {', '.join(keys)}."] if keys else []
