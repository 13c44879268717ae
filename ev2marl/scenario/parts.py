"""The things a scenario lists: transformers, stations and charging sessions."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from ev2marl.scenario.wiring import NodeId, NodeShare, PhaseLetters, Pilots, check_station
from ev2marl.support.validation import (
    Count,
    Efficiency,
    Index,
    Name,
    NonNegative,
    Number,
    Positive,
    Share,
    Validated,
    Whole,
    require,
)

Series = tuple[Number, ...]
"""One value per step. Values beyond `steps` are look-ahead; past its end the last one repeats."""

Phases = Annotated[Whole, Field(ge=1, le=3)]
StationKind = Literal["ac", "dc", "battery"]


class PriceRelease(Validated):
    """Prices from step `start` until the next release's become known at step `announced`."""

    announced: Index
    start: Index

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.announced <= self.start,
            f"needs announced <= start, but has {self.announced}, {self.start}.",
        )
        return self


class DemandResponse(Validated):
    """The upper limit drops in steps `start <= t < end`. Policies learn of it at `announced`."""

    announced: Whole
    start: Index
    end: Index
    reduction_kw: NonNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.announced <= self.start < self.end,
            f"needs announced <= start < end, but has {self.announced}, {self.start}, {self.end}.",
        )
        return self


class Transformer(Validated):
    """Overloaded unless `min_kw <= EV power + load - PV <= max_kw - demand response`."""

    name: Name
    max_kw: NonNegative
    min_kw: Number
    load_kw: Series | None = None
    pv_kw: Series | None = None
    load_forecast_kw: Series | None = None
    pv_forecast_kw: Series | None = None
    demand_response: tuple[DemandResponse, ...] = ()
    # The share of a forecast's present error that is expected to be left an hour later.
    load_error_correlation: Share | None = None
    pv_error_correlation: Share | None = None
    # Where on the network its load and PV sit; by default, evenly at its stations.
    load_nodes: tuple[NodeShare, ...] | None = None
    pv_nodes: tuple[NodeShare, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.min_kw <= self.max_kw, f"min_kw ({self.min_kw}) exceeds max_kw ({self.max_kw})."
        )
        lowest_kw = min(self.pv_kw or (0.0,))
        require(lowest_kw >= 0, f"pv_kw has {lowest_kw}; write generation as a positive number.")
        return self


class Charger(Validated):
    """A station's hardware. Currents are magnitudes; those without `port_` bound all ports' sum."""

    kind: StationKind
    ports: Count
    voltage_v: Positive
    phases: Phases
    max_charge_a: NonNegative
    max_discharge_a: NonNegative
    port_min_charge_a: NonNegative
    port_max_charge_a: NonNegative
    port_min_discharge_a: NonNegative
    port_max_discharge_a: NonNegative

    @model_validator(mode="after")
    def _check_currents(self) -> Self:
        for way in ("charge", "discharge"):
            least_a = getattr(self, f"port_min_{way}_a")
            for key in (f"port_max_{way}_a", f"max_{way}_a"):
                most_a = getattr(self, key)
                require(
                    least_a <= most_a or most_a == 0,
                    f"port_min_{way}_a ({least_a}) exceeds {key} ({most_a}), so nothing can flow.",
                )
        return self


class Battery(Validated):
    """A site battery. It should end the episode with at least `start_kwh`."""

    capacity_kwh: Positive
    max_kw: Positive
    start_kwh: NonNegative
    min_kwh: NonNegative = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.min_kwh <= self.start_kwh <= self.capacity_kwh,
            "needs min_kwh <= start_kwh <= capacity_kwh, but has "
            f"{self.min_kwh}, {self.start_kwh}, {self.capacity_kwh}.",
        )
        return self

    @property
    def hardware(self) -> dict[str, float]:
        """Its inverter as a charger: one DC port at 1,000 V, so that an ampere is a kW."""
        currents_a = {"max_{}_a": self.max_kw, "port_max_{}_a": self.max_kw, "port_min_{}_a": 0.0}
        return {"ports": 1, "voltage_v": 1000.0, "phases": 3} | {
            key.format(way): current_a
            for key, current_a in currents_a.items()
            for way in ("charge", "discharge")
        }


class Station(Charger):
    """A charging station or a site battery, which is one agent.

    Without prices of its own it has the site's. A battery's hardware follows from `battery`.
    """

    name: Name
    transformer: Name
    charge_price: Series | None = None
    discharge_price: Series | None = None
    charge_price_forecast: Series | None = None
    discharge_price_forecast: Series | None = None
    battery: Battery | None = None
    node: NodeId | None = None
    phase_order: PhaseLetters | None = None  # the network's phase behind its first, second, third
    line_to_line: bool | None = None  # whether it lies across the first two of those
    pilots_a: Pilots | None = None

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        check_station(self)
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.from_dict(self._without_derived(self.__dict__) | changes)

    def _without_derived(self, fields: dict[str, Any]) -> dict[str, Any]:
        derived = self.battery.hardware if self.battery else {}
        return {key: value for key, value in fields.items() if key not in derived}

    @model_serializer(mode="wrap")
    def _as_written(self, dump: Any) -> dict[str, Any]:
        return self._without_derived(dump(self))

    @model_validator(mode="before")
    @classmethod
    def _with_battery_hardware(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        battery = fields.get("battery")
        require(
            (fields.get("kind") == "battery") == (battery is not None),
            "kind: battery and the key `battery` go together; give both or neither.",
        )
        if battery is None:
            return fields
        if not isinstance(battery, Battery):
            battery = Battery.from_dict(battery, "battery")
        for key, value in battery.hardware.items():
            require(fields.get(key, value) == value, f"battery.max_kw sets {key}; leave it out.")
        return fields | battery.hardware | {"battery": battery}


class Session(Validated):
    """One EV, plugged in for steps `arrival <= t < departure`. Powers are on the grid side.

    Policies are told `stated_departure`, if there is one, in place of `departure`.
    """

    station: Name
    port: Index
    arrival: Index
    departure: Index
    arrival_kwh: NonNegative
    desired_kwh: NonNegative
    capacity_kwh: Positive
    min_kwh: NonNegative
    max_ac_kw: NonNegative
    max_dc_kw: NonNegative = 0.0
    max_discharge_kw: NonNegative = 0.0
    min_ac_kw: NonNegative = 0.0
    min_dc_kw: NonNegative = 0.0
    min_discharge_kw: NonNegative = 0.0
    phases: Phases = 3
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    transition_soc: Share = 1.0
    model: str = ""
    stated_departure: Index | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("departure", "stated_departure"):
            step = getattr(self, key)
            require(
                step is None or self.arrival < step,
                f"{key} ({step}) must be after arrival ({self.arrival}).",
            )
        for key in ("arrival_kwh", "desired_kwh", "min_kwh"):
            require(
                getattr(self, key) <= self.capacity_kwh,
                f"{key} ({getattr(self, key)}) exceeds capacity_kwh ({self.capacity_kwh}).",
            )
        check_power_ranges(self)
        return self


def check_power_ranges(ev: object) -> None:
    """An EV's least power may not exceed its most, unless it cannot use that way at all."""
    for way in ("ac", "dc", "discharge"):
        least_kw, most_kw = getattr(ev, f"min_{way}_kw"), getattr(ev, f"max_{way}_kw")
        require(
            least_kw <= most_kw or most_kw == 0,
            f"min_{way}_kw ({least_kw}) exceeds max_{way}_kw ({most_kw}).",
        )
