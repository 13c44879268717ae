"""The types and ranges of all config keys. The files in `conf/` explain each."""

import math
from datetime import date, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ev2marl.config.own_data import Borrow, Read
from ev2marl.config.policy import PolicyOptions
from ev2marl.config.topology import Topology
from ev2marl.scenario import Degradation, Task
from ev2marl.scenario.parts import Phases, check_power_ranges
from ev2marl.scenario.time import StepMinutes, ZoneName
from ev2marl.support.nested import leaves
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
    require,
)

Split = Literal["train", "validation", "test", "all"]
Function = Name | dict[str, Any]
Seed = Annotated[int, Field(ge=0, lt=2**63, strict=True)]
# Pydantic would read a bare number as seconds since 1970 or since midnight.
_AsText = BeforeValidator(str)


class Calendar(Validated):
    """The days from which episodes are drawn."""

    first_day: date | None
    last_day: date | None
    days: Literal["all", "weekdays", "weekends"]
    start_time: Annotated[time, _AsText] | None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            (self.first_day or date.min) <= (self.last_day or date.max),
            f"first_day ({self.first_day}) is after last_day ({self.last_day}).",
        )
        has_offset = self.start_time is not None and self.start_time.tzinfo is not None
        require(not has_offset, "start_time takes no offset; set timezone.")
        return self


class EvModel(Validated):
    """One kind of EV. Where it has None, the fleet's value applies."""

    name: Name
    sales: NonNegative = 1.0
    capacity_kwh: Positive
    max_ac_kw: NonNegative
    max_dc_kw: NonNegative = 0.0
    max_discharge_kw: NonNegative = 0.0
    min_ac_kw: NonNegative = 0.0
    min_dc_kw: NonNegative = 0.0
    min_discharge_kw: NonNegative = 0.0
    phases: Phases = 3
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    transition_soc: Share | None = None
    min_soc: Share | None = None
    desired_soc: Share | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_power_ranges(self)
        return self


class Fleet(Validated):
    """The EVs that arrive."""

    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    transition_soc: Share
    min_soc: Share
    min_kwh: NonNegative | None
    desired_soc: Share
    all_discharge: bool
    file: Name | None
    models: tuple[EvModel, ...]


class Behaviour(Validated):
    """When EVs arrive, what they need and how long they stay."""

    statistics: Literal["workplace", "public", "residential"]
    arrival_rate: NonNegative
    need_kwh: Positive | None
    need_spread: NonNegative
    min_need_kwh: NonNegative
    max_need_kwh: Positive
    stay_hours: Positive | None
    stay_spread: NonNegative
    min_stay_hours: Annotated[NonNegative, Field(le=24 * 365)]
    warm_up_hours: Annotated[NonNegative, Field(le=24 * 7)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            self.min_need_kwh <= self.max_need_kwh,
            f"min_need_kwh ({self.min_need_kwh}) exceeds max_need_kwh ({self.max_need_kwh}).",
        )
        return self


class Market(Validated):
    """What energy costs, and how much of it the operator bought ahead."""

    discharge_price_factor: NonNegative
    charge_fee_per_kwh: Number
    setpoint_factor: NonNegative


class DailyEvent(Validated):
    """The daily demand-response event."""

    reduction_share: Share
    reduction_spread: Share
    start_hour: Annotated[NonNegative, Field(lt=24)]
    start_spread_hours: NonNegative
    minutes: Annotated[Positive, Field(le=24 * 60)]
    notice_minutes: Annotated[NonNegative, Field(le=7 * 24 * 60)]


class Grid(Validated):
    """What transformers carry besides EVs."""

    load_profile: Literal["commercial", "household"]
    load_consumers: Annotated[Count, Field(le=1000)]
    load_peak_share: Share
    load_peak_spread: Share
    pv_kwp_per_port: NonNegative
    forecast_noise: Share
    demand_response: DailyEvent
    load_peak_kw: NonNegative | None = None
    load_scaling: Literal["year", "episode"] = "year"

    @property
    def has_load(self) -> bool:
        """Whether any load is generated."""
        return bool(self.load_peak_share if self.load_peak_kw is None else self.load_peak_kw)


class Uncertainty(Validated):
    """What policies are not told truly, or not yet."""

    stated_departure: bool = False
    published_prices: bool = False
    publication_hour: Annotated[NonNegative, Field(le=24)] = 13.0
    correlated_forecasts: bool = False
    load_error: Share = 0.2
    load_correlation: Share = 0.6
    pv_error: Share = 0.4
    pv_correlation: Share = 0.88


class Settings(Validated):
    """A whole composed config. `task` also holds the top-level keys in `TASK_KEYS`."""

    case: Name
    steps: Count
    step_minutes: StepMinutes
    start: Annotated[str, _AsText] | None
    timezone: ZoneName | None
    split: Split | None
    calendar: Calendar
    topology: Topology
    fleet: Fleet
    behaviour: Behaviour
    market: Market
    grid: Grid
    task: Task
    safety: bool
    safety_reserve: Share
    degradation: Degradation
    observation: Function | None
    reward: Function | None
    metrics: dict[Name, Function]
    sessions: Name | None
    fit: bool
    prices: Name | None
    load: Name | None
    pv: Name | None
    setpoint: Name | None
    ev2gym: Name | None
    strict: bool
    borrow: Borrow
    read: Read
    policy: PolicyOptions
    policies: Annotated[tuple[Function, ...], Field(min_length=1)] | None
    episodes: Count | None
    seed: Seed | None
    replay: Name | None
    save_replays: bool
    out: Name | None
    overwrite: bool
    report_episodes: tuple[Index, ...]
    figures: tuple[Literal["pdf", "png"], ...]
    workers: Annotated[Count, Field(le=1024)] | None
    ray_address: Name | None = None
    network: Name | None = None
    uncertainty: Uncertainty = Uncertainty()
    carbon: NonNegative | Name | None = None

    @field_validator("carbon", mode="before")
    @classmethod
    def _check_carbon(cls, carbon: Any) -> Any:
        is_number = isinstance(carbon, int | float) and not isinstance(carbon, bool)
        require(
            0 <= carbon < math.inf if is_number else carbon is None or isinstance(carbon, str),
            f"should be a file, or g/kWh of at least 0, but is {carbon!r:.60}.",
        )
        return carbon

    @model_validator(mode="after")
    def _check_own_data(self) -> Self:
        topology = self.topology
        from_log = {
            "fit=true": self.fit,
            "timezone=null": self.timezone is None,
            "calendar.start_time=null": self.calendar.start_time is None,
            "topology.stations=null": topology.stations is None and topology.file is None,
            "topology.port_max_charge_a=null": topology.port_max_charge_a is None,
            "topology.transformer_kw_per_port=null": topology.transformer_kw_per_port is None,
        }
        for text, is_set in from_log.items():
            require(bool(self.sessions) or not is_set, f"{text} needs a log. Add sessions=FILE.")
        for key, options in self.read:
            given = [f"read.{key}.{name}" for name, value in leaves(options.model_dump()) if value]
            if key in ("load", "pv", "setpoint", "carbon") and getattr(self.borrow, key):
                given.append(f"borrow.{key}")
            if given and not isinstance(getattr(self, key), str):
                raise ValueError(f"{given[0]} has no file to apply to. Add {key}=FILE.")
        return self


TASK_KEYS = ("reveal", "observe", "credit", "flat_observation")
