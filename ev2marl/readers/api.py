"""The readers of logs and series, and their options."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import pandas as pd

from ev2marl.readers.containers.source import SERIES_OPTIONS, Source
from ev2marl.readers.containers.tables import Table, load_table, quoted, words
from ev2marl.readers.logs.session_columns import ENERGY_WORDS, STATION_WORDS, looks_like_sessions
from ev2marl.readers.logs.sessions import understand_sessions
from ev2marl.readers.report import Kind, Report, announce
from ev2marl.readers.times.time_columns import END_WORDS, START_WORDS, TIME_WORDS, time_contents
from ev2marl.readers.times.zones import check_zone_settings
from ev2marl.readers.timeseries.intervals import on_regular_grid
from ev2marl.readers.timeseries.labels import Labels
from ev2marl.readers.timeseries.layouts import with_plain_times
from ev2marl.readers.timeseries.series import understand_series
from ev2marl.readers.timeseries.series_columns import (
    CARBON_WORDS,
    POWER_WORDS,
    PRICE_WORDS,
    SeriesKind,
    is_carbon,
    is_power,
    is_price,
    value_columns,
)
from ev2marl.readers.timeseries.tariff import Tariff, clock_columns, understand_tariff
from ev2marl.readers.timeseries.timeline import read_timeline
from ev2marl.readers.values.units import is_price_unit, unit_in
from ev2marl.support.errors import DataWarning, suggest
from ev2marl.support.files import PathLike

_HEADER_WORDS = re.compile(
    "|".join(
        [TIME_WORDS, START_WORDS, END_WORDS, ENERGY_WORDS, PRICE_WORDS, POWER_WORDS, *STATION_WORDS]
    )
    + rf"|{CARBON_WORDS}|\b([km]?w|value|wert|waarde|valeur)\b"
)
_CHOICES = {
    "day_first": (True, False, "mixed"),
    "stamps": ("start", "end"),
    "cumulative": (True, False),
}
ROLES = ("load", "pv", "setpoint")


class Options(TypedDict, total=False):
    """What a file may leave open. Each defaults to None, and `strict` to False."""

    timezone: str | None  # The zone of stamps that state none.
    site_timezone: str | None  # The last resort, if the publisher is not recognised either.
    day_first: bool | Literal["mixed"] | None  # Whether 01/02/2024 is in February.
    unit: str | None  # Of the energy, prices or power; it overrides the header.
    decimal: str | None  # "." or ",", for numbers such as 1,234.
    sheet: str | None  # In a workbook with several tables.
    encoding: str | None  # Of text, such as "cp1250".
    label: str | None  # The series, in a table with a row per series and time.
    stamps: Literal["start", "end"] | None  # Which edge of its interval a time marks.
    cumulative: bool | None  # Whether the values are the readings of a meter's register.
    year: int | None  # For a typical year, whose dates have none.
    strict: bool  # Refuse a file with faulty rows or gaps.
    config_key: str  # The NAME in `read.NAME.timezone=`, for messages. "load", "pv" and
    # "setpoint" also say which kind of column to choose.


def read_sessions(
    path: PathLike, columns: Mapping[str, str] | None = None, **options: Unpack[Options]
) -> pd.DataFrame:
    """The usable rows of a charging log, in the file's order.

    The result has `station` and `port` (text; NA if the log names no port), `arrival` and
    `departure` (UTC) and `energy_kwh`, and a `Report` in `.attrs["report"]`. If drivers said
    when they would leave, it also has `stated_departure` (UTC; NaT for those who did not).
    `columns` maps meanings to headers where they are not found, as in `{"station": "Box"}`.
    `Options` lists the options.
    """
    table = _load(path, "sessions", options)
    frame, report = _sessions(table, columns)
    announce([report], table)
    frame.attrs["report"] = report
    return frame


def read_prices(
    path: PathLike, column: str | None = None, **options: Unpack[Options]
) -> "pd.Series[float]":
    """Prices per kWh on a UTC index of interval starts, with NaN for each missing interval.

    `column` is a header or a part of one, or a label in a table with a row per series and
    time. The options and the report are those of `read_sessions`.
    """
    table = _load(path, "prices", options)
    series, report = _series(table, "prices", column)
    announce([report], table)
    return series


def read_power(
    path: PathLike, column: str | None = None, **options: Unpack[Options]
) -> "pd.Series[float]":
    """Mean power in kW, laid out as by `read_prices`. Energy per interval is converted."""
    table = _load(path, "load", options)
    series, report = _series(table, "power", column)
    announce([report], table)
    return series


def read_carbon(
    path: PathLike, column: str | None = None, **options: Unpack[Options]
) -> "pd.Series[float]":
    """Carbon intensity in g/kWh, laid out as by `read_prices`."""
    table = _load(path, "carbon", options)
    series, report = _series(table, "carbon", column)
    announce([report], table)
    return series


def read_price_table(
    path: PathLike, columns: Sequence[str] | None = None, **options: Unpack[Options]
) -> pd.DataFrame:
    """Several price columns (by default all) per kWh, on one regular UTC grid with NaN in gaps.

    `.attrs["reports"]` maps each column to its `Report`.
    """
    table = with_plain_times(_load(path, "prices", options))
    timeline = read_timeline(table)
    labels = Labels(table, timeline)
    if columns is None:
        columns = [column.name for column in value_columns(table, "prices", timeline.columns)]
    names = [columns] if isinstance(columns, str) else list(columns)
    if not names:
        raise table.source.error(f"no column of prices among {quoted(table.columns)}.")
    parts, reports = {}, {}
    for name in names:
        series, report = understand_series(table, timeline, "prices", name, labels)
        # The closing NaN keeps a column that ends early from being carried on.
        closing = pd.Series(float("nan"), pd.DatetimeIndex([report.end], name=series.index.name))
        parts[name], reports[name] = pd.concat([series, closing]), report
    announce(list(reports.values()), table)
    edges = pd.concat(parts, axis=1, sort=True).index
    end = max(report.end for report in reports.values())
    grids = {name: on_regular_grid(s.reindex(edges, method="ffill")) for name, s in parts.items()}
    frame = pd.DataFrame(grids)
    frame = frame.iloc[: int((frame.index < end).sum())]
    frame.attrs["reports"] = reports
    return frame


def read_tariff(
    path: PathLike, columns: Sequence[str | None], **options: Unpack[Options]
) -> Tariff | None:
    """The named price columns of a time-of-use tariff, or None if the file is no tariff."""
    table = _load(path, "prices", options)
    if not clock_columns(table):
        return None
    tariff = understand_tariff(table, columns)
    warnings.warn(f"{path}: {' '.join(table.source.assumptions)}", DataWarning, stacklevel=2)
    return tariff


def read_headers(path: PathLike, **options: Unpack[Options]) -> list[str]:
    """The headers of a table."""
    return [column.name for column in _load(path, "prices", options).columns]


def inspect_file(
    path: PathLike,
    *,
    kind: Kind | None = None,
    column: str | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[Options],
) -> Report:
    """How a file is understood. Its `kind` is detected unless given. It gives no warning."""
    table = _load(path, "NAME", options)
    source = table.source
    if kind is None:
        kind = "sessions" if columns else _detect_kind(table, column)
    keys = {"sessions": "sessions", "prices": "prices", "power": "load", "carbon": "carbon"}
    if kind not in keys:
        raise source.error(f"kind={kind} is unknown. {suggest(kind, keys)}")
    source.config_group = options.get("config_key", keys[kind])
    report = _sessions(table, columns)[1] if kind == "sessions" else _series(table, kind, column)[1]
    if source.strict:
        announce([replace(report, assumptions=())], table)
    return report


def _load(path: PathLike, config_key: str, options: Options) -> Table:
    for name in options:
        if name not in Options.__annotations__:
            raise TypeError(f"Unknown option {name!r}. {suggest(name, Options.__annotations__)}")
    given: dict[str, Any] = dict(options)
    for key in ("timezone", "site_timezone", "label"):
        if given.get(key) is not None:
            given[key] = str(given[key])  # a `ZoneInfo` prints as its name
    source = Source(Path(path).expanduser(), given.pop("config_key", config_key), **given)
    source.role = source.config_group if options.get("config_key") in ROLES else None
    for key, choices in _CHOICES.items():
        if given.get(key) not in (None, *choices):
            listed = " or ".join(str(choice).lower() for choice in choices)
            raise source.error(f"{source.setting(key)} takes {listed}.")
    if source.year not in (None, *range(1900, 2201)):
        raise source.error(f"{source.setting('year')} takes a year such as 2023.")
    check_zone_settings(source)
    return load_table(source, lambda cell: _HEADER_WORDS.search(words(cell)) is not None)


def _sessions(table: Table, columns: Mapping[str, str] | None) -> tuple[pd.DataFrame, Report]:
    if not isinstance(columns, Mapping | None):
        example = table.source.setting("columns", "{station: HEADER}")
        raise table.source.error(f"columns maps meanings to headers, as in {example}.")
    for key in SERIES_OPTIONS:
        if getattr(table.source, key) is not None:
            raise table.source.error(f"{key}= is for series, and this is a log. Leave it out.")
    return understand_sessions(table, columns or {})


def _series(table: Table, kind: SeriesKind, name: str | None) -> tuple["pd.Series[float]", Report]:
    name = None if name is None else str(name)
    table = with_plain_times(table)
    series, report = understand_series(table, read_timeline(table), kind, name)
    series.attrs["report"] = report
    return series, report


def _detect_kind(table: Table, name: str | None) -> Kind:
    if name is None and looks_like_sessions(table):
        return "sessions"
    table = with_plain_times(replace(table, source=replace(table.source, assumptions=[])))
    unit = table.source.unit or ""
    if unit_in(unit, "carbon"):
        return "carbon"
    if is_price_unit(unit) or "/" in unit:
        return "prices"
    if unit_in(unit, "power"):
        return "power"
    times = list(time_contents(table))
    columns = (table.matching(name) if name else []) or [
        *value_columns(table, "prices", times),
        *value_columns(table, "power", times),
    ]
    has_prices, has_power = any(map(is_price, columns)), any(map(is_power, columns))
    if any(map(is_carbon, columns if name else table.columns)) and not (has_prices or has_power):
        return "carbon"
    if has_prices == has_power:
        raise table.source.error(
            f"cannot tell what kind of data {quoted(table.columns)} hold. "
            "Set kind= to sessions, prices, power or carbon."
        )
    return "prices" if has_prices else "power"
