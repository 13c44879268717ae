"""An EV2Gym config as our settings."""

import importlib.util
from datetime import date
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from ev2marl.readers.containers.documents import Fields, read_document
from ev2marl.readers.containers.source import Source
from ev2marl.readers.from_ev2gym.parts import Entry, Phases, hardware, no_effect, read_network
from ev2marl.support.files import PathLike
from ev2marl.support.validation import (
    Count,
    Efficiency,
    Index,
    NonNegative,
    Number,
    Positive,
    Share,
)

_Percent = Annotated[Number, Field(ge=0, le=100)]
_STATISTICS = {"public": "public", "workplace": "workplace", "private": "residential"}
# EV2Gym applies the arrival shares of a quarter hour to a whole hour.
_QUARTERS_PER_HOUR = 4


class Translation(NamedTuple):
    """Our settings by dotted key, and what could not be carried over."""

    settings: dict[str, Any]
    notes: list[str]


def translate(path: PathLike) -> Translation:
    """Read a config. No text of the file's becomes a setting, except the paths that it names."""
    source = Source(Path(path).expanduser())
    fields = Fields(read_document(source), source)
    if fields.get("simulate_grid", bool):
        raise source.error(
            "simulate_grid is on, but there is no power flow here. Set it to False, and give "
            "number_of_transformers."
        )
    settings = _days(fields, source) | _drivers(fields, source)
    topology, kw_per_port = _topology(fields, source)
    settings |= topology | _grid(fields, source, kw_per_port)
    settings["market.discharge_price_factor"] = fields.need("discharge_price_factor", NonNegative)
    settings["task"] = "tracking" if fields.get("power_setpoint_enabled", bool) else "profit"
    if settings["task"] == "tracking":
        spare = fields.need("power_setpoint_flexiblity", Annotated[Number, Field(ge=-100)])
        settings["market.setpoint_factor"] = 1 + spare / 100
    notes = [f"{source.path}: {sentence}" for sentence in source.assumptions]
    return Translation(settings, notes + no_effect(source, fields.unused()))


def _days(fields: Fields, source: Source) -> Entry:
    hour = fields.need("hour", Annotated[Index, Field(le=23)])
    minute = fields.need("minute", Annotated[Index, Field(le=59)])
    settings = {
        "step_minutes": fields.need("timescale", Annotated[Positive, Field(le=1440)]),
        "steps": fields.need("simulation_length", Count),
        "calendar.start_time": f"{hour:02}:{minute:02}",
    }
    if fields.need("random_day", bool):
        days = fields.get("simulation_days", Literal["weekdays", "weekends", "both"]) or "both"
        if fields.need("scenario", str) == "workplace":
            days = "weekdays"
        return settings | {"calendar.days": "all" if days == "both" else days}
    parts = [fields.need(key, Count) for key in ("year", "month", "day")]
    try:
        return settings | {"start": date(*parts).isoformat()}
    except ValueError as error:
        raise source.error(f"year, month and day are no date: {error}.") from None


def _drivers(fields: Fields, source: Source) -> Entry:
    scenario = fields.need("scenario", Literal["public", "workplace", "private"])
    settings = {
        "behaviour.statistics": _STATISTICS[scenario],
        "behaviour.arrival_rate": fields.need("spawn_multiplier", NonNegative) / _QUARTERS_PER_HOUR,
        "behaviour.min_stay_hours": fields.need("ev.min_time_of_stay", NonNegative) / 60,
        "fleet.desired_soc": fields.need("ev.desired_capacity", Share),
        "fleet.min_kwh": fields.need("ev.min_battery_capacity", NonNegative),
    }
    if fields.need("heterogeneous_ev_specs", bool):
        if specs := _named_file(fields, "ev_specs_file", source):
            return settings | {"fleet.file": specs}
        source.assume("it names no ev_specs_file, so the EVs are the Dutch fleet.")
        return settings
    model = {
        "name": "EV",
        "capacity_kwh": fields.need("ev.battery_capacity", Positive),
        "max_ac_kw": fields.need("ev.max_ac_charge_power", NonNegative),
        "min_ac_kw": fields.need("ev.min_ac_charge_power", NonNegative),
        "max_dc_kw": fields.need("ev.max_dc_charge_power", NonNegative),
        "max_discharge_kw": abs(fields.need("ev.max_discharge_power", Number)),
        "min_discharge_kw": abs(fields.need("ev.min_discharge_power", Number)),
        "phases": fields.need("ev.ev_phases", Phases),
    }
    return settings | {
        "fleet.models": [model],
        "fleet.charge_efficiency": fields.need("ev.charge_efficiency", Efficiency),
        "fleet.discharge_efficiency": fields.need("ev.discharge_efficiency", Efficiency),
        "fleet.transition_soc": fields.need("ev.transition_soc", Share),
    }


def _topology(fields: Fields, source: Source) -> tuple[Entry, float]:
    """The settings, and the transformers' kW for each port."""
    if file := _named_file(fields, "charging_network_topology", source):
        network, settings = read_network(file), dict[str, Any]({"topology.file": file})
        limits_kw = [feed["max_kw"] for feed in network.transformers]
        if None in limits_kw:
            max_kw = fields.need("transformer.max_power", Positive)
            settings["topology.transformer_max_kw"] = max_kw
            limits_kw = [limit_kw or max_kw for limit_kw in limits_kw]
        return settings, sum(limits_kw) / sum(entry["ports"] for entry in network.stations)
    keys = {
        "stations": fields.need("number_of_charging_stations", Count),
        "ports": fields.need("number_of_ports_per_cs", Count),
        "transformers": fields.need("number_of_transformers", Count),
        "transformer_max_kw": fields.need("transformer.max_power", Positive),
        "kind": "ac",
        **hardware(fields, "charging_station.", fields.need("v2g_enabled", bool)),
    }
    if keys["ports"] == 1:
        # The same limit, and one that follows an override of the port's.
        keys |= {"station_max_charge_a": None, "station_max_discharge_a": None}
    total_kw = keys["transformers"] * keys["transformer_max_kw"]
    settings = {f"topology.{key}": value for key, value in keys.items()}
    return settings, total_kw / keys["stations"] / keys["ports"]


def _grid(fields: Fields, source: Source, kw_per_port: float) -> Entry:
    keys = {"load_peak_share": 0.0, "pv_kwp_per_port": 0.0, "demand_response.reduction_share": 0.0}
    noises = []
    if fields.get("inflexible_loads.include", bool):
        key = "inflexible_loads.inflexible_loads_capacity_multiplier_mean"
        if (share := fields.need(key, NonNegative)) > 1:
            source.assume(f"{key} is {share:g}, but the load peaks at the limit at most.")
        keys["load_peak_share"] = min(share, 1.0)
        noises.append(fields.need("inflexible_loads.forecast_std", _Percent))
    if fields.get("solar_power.include", bool):
        share = fields.need("solar_power.solar_power_capacity_multiplier_mean", NonNegative)
        keys["pv_kwp_per_port"] = share * kw_per_port
        noises.append(fields.need("solar_power.forecast_std", _Percent))
    if noises:
        keys["forecast_noise"] = max(noises) / 100
        if len(set(noises)) > 1:
            source.assume("load and PV share one forecast noise, the larger forecast_std.")
    if fields.get("demand_response.include", bool):
        keys |= {f"demand_response.{k}": value for k, value in _event(fields, source).items()}
    return {f"grid.{key}": value for key, value in keys.items()}


def _event(fields: Fields, source: Source) -> Entry:
    def need(key: str, kind: Any) -> Any:
        return fields.need(f"demand_response.{key}", kind)

    if not (events := need("events_per_day", Index)):
        return {}
    if events > 1:
        source.assume(f"events_per_day is {events}, but there is one event a day here.")
    lengths = [need(f"event_length_minutes_{end}", Positive) for end in ("min", "max")]
    if lengths[0] != lengths[1]:
        source.assume(f"every demand-response event lasts {sum(lengths) / 2:g} minutes.")
    return {
        "reduction_share": need("event_capacity_percentage_mean", _Percent) / 100,
        "reduction_spread": need("event_capacity_percentage_std", _Percent) / 100,
        "start_hour": need("event_start_hour_mean", Annotated[NonNegative, Field(lt=24)]),
        "start_spread_hours": need("event_start_hour_std", NonNegative),
        "minutes": sum(lengths) / 2,
        "notice_minutes": need("notification_of_event_minutes", NonNegative),
    }


def _named_file(fields: Fields, key: str, source: Source) -> str | None:
    """EV2Gym's paths start at its working folder, which is usually above the config."""
    if (text := fields.get(key, Annotated[str, Field(max_length=250)])) is None:
        return None
    named, here = Path(PureWindowsPath(text).as_posix()), source.path.resolve().parent
    folders = [Path.cwd(), here, *here.parents]
    if (package := importlib.util.find_spec("ev2gym")) and package.origin:
        folders.append(Path(package.origin).parents[1])
    places = [*(folder / named for folder in folders), here / named.name]
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        raise source.error(
            f"{key} names {text!r}, which is not in the working folder, beside this file or in a "
            "folder above it. Copy it beside this file, or give its full path."
        )
    if "${" in str(found):
        raise source.error(f"{key} has ${{ in its path, which a setting cannot hold. Rename it.")
    if found not in places[:-1]:
        source.assume(f"{text} was not found, so {found} was read.")
    return str(found.resolve())
