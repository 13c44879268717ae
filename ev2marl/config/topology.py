"""The `topology` group. `conf/topology/workplace.yaml` explains each key."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from ev2marl.scenario.parts import Phases, StationKind
from ev2marl.scenario.wiring import USUAL_BAND_PU, CurrentLimit, NodeId, PhaseLetters, Pilots
from ev2marl.support.validation import (
    Count,
    Efficiency,
    Name,
    NonNegative,
    Number,
    Positive,
    Share,
    Validated,
)

BATTERY_KEYS = ("battery_kwh", "battery_kw", "battery_round_trip", "battery_start_soc")
# A table's cell has them with spaces between.
_ListedPilots = Annotated[Pilots, BeforeValidator(lambda v: v.split() if isinstance(v, str) else v)]


class ListedStation(Validated):
    """An entry of `topology.stations`. What it leaves out comes from the topology."""

    name: Name | None = None
    count: Count = 1
    transformer: Name | None = None
    ports: Count | None = None
    kind: StationKind | None = None
    voltage_v: Positive | None = None
    phases: Phases | None = None
    port_max_charge_a: NonNegative | None = None
    port_min_charge_a: NonNegative | None = None
    port_max_discharge_a: NonNegative | None = None
    port_min_discharge_a: NonNegative | None = None
    station_max_charge_a: NonNegative | None = None
    station_max_discharge_a: NonNegative | None = None
    price_factor: NonNegative | None = None
    battery_kwh: Positive | None = None
    battery_kw: Positive | None = None
    battery_round_trip: Efficiency | None = None
    battery_start_soc: Share | None = None
    node: NodeId | None = None
    phase_order: PhaseLetters | None = None
    line_to_line: bool | None = None
    pilots_a: _ListedPilots | None = None


class ListedTransformer(Validated):
    """An entry of `topology.transformers`."""

    name: Name
    max_kw: Positive | None = None
    min_kw: Number | None = None


def _form(value: Any) -> str:
    return "list" if isinstance(value, list | tuple) else "count"


_AsCount = Annotated[Count, Tag("count")]
_Stations = Annotated[tuple[ListedStation, ...], Field(min_length=1), Tag("list")]
_Transformers = Annotated[tuple[ListedTransformer, ...], Field(min_length=1), Tag("list")]


class Topology(Validated):
    """The site's hardware."""

    stations: Annotated[_AsCount | _Stations, Discriminator(_form)] | None
    file: Name | None
    ports: Count
    transformers: Annotated[_AsCount | _Transformers, Discriminator(_form)] | None
    stations_per_transformer: Count | None
    transformer_kw_per_port: Positive | None
    transformer_max_kw: Positive | None
    transformer_export_share: NonNegative
    kind: Literal["ac", "dc"]
    voltage_v: Positive
    phases: Phases
    port_max_charge_a: NonNegative | None
    port_min_charge_a: NonNegative
    port_max_discharge_a: NonNegative
    port_min_discharge_a: NonNegative
    station_max_charge_a: NonNegative | None
    station_max_discharge_a: NonNegative | None
    price_factor: NonNegative
    battery_kwh: NonNegative = 0.0
    battery_kw: Positive | None = None
    battery_round_trip: Efficiency = 0.85
    battery_start_soc: Share = 0.5
    phase_order: PhaseLetters | None = None
    line_to_line: bool = False
    pilots_a: Pilots | None = None
    current_limits: tuple[CurrentLimit, ...] | None = None
    min_voltage_pu: Annotated[Positive, Field(lt=1)] = USUAL_BAND_PU[0]
    max_voltage_pu: Annotated[Number, Field(gt=1)] = USUAL_BAND_PU[1]
