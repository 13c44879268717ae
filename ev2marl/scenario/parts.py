"""The things a scenario lists: transformers, stations and charging sessions."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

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

    kind: Literal["ac", "dc"]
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


class Station(Charger):
    """A charging station, which is one agent. Without prices of its own it has the site's."""

    name: Name
    transformer: Name
    charge_price: Series | None = None
    discharge_price: Series | None = None


class Session(Validated):
    """One EV, plugged in for steps `arrival <= t < departure`. Powers are on the grid side."""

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.arrival < self.departure,
            f"departure ({self.departure}) must be after arrival ({self.arrival}).",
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
