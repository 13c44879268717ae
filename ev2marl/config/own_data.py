"""The keys that say how a user's files are read and used. `conf/config.yaml` explains each."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ev2marl.support.validation import Name, Validated, Whole

# A header or a sheet may be named 2024.
Label = Annotated[Name, BeforeValidator(str)]
Year = Annotated[Whole, Field(ge=1900, le=2200)]


class Reading(Validated):
    """What any file may leave open."""

    timezone: Name | None
    day_first: bool | Literal["mixed"] | None
    unit: Name | None
    decimal: Literal[".", ","] | None
    sheet: Label | None
    encoding: Name | None = None


class LogReading(Reading):
    """How a charging log is read."""

    columns: dict[str, Label | None]


class SeriesReading(Reading):
    """How a series is read."""

    column: Label | None
    label: Label | None = None
    stamps: Literal["start", "end"] | None = None
    year: Year | None = None
    cumulative: bool | None = None


class PriceReading(SeriesReading):
    """How prices are read."""

    sell_column: Label | None
    per_station: bool


class Read(Validated):
    """The reading options of each file."""

    sessions: LogReading
    prices: PriceReading
    load: SeriesReading
    pv: SeriesReading
    setpoint: SeriesReading
    carbon: SeriesReading = SeriesReading.from_dict(
        {key: None for key, field in SeriesReading.model_fields.items() if field.is_required()}
    )


class Borrow(Validated):
    """For each series, the year whose values stand in for those of every day."""

    prices: Year | None
    load: Year | None
    pv: Year | None
    setpoint: Year | None
    carbon: Year | None = None
