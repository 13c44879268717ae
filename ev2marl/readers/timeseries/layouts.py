"""Other ways to lay out time, rewritten so that each row has one date and time of day."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import dropwhile, takewhile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev2marl.readers.containers.cells import TEXT, Cells
from ev2marl.readers.containers.headers import DATE, NUMBER
from ev2marl.readers.containers.tables import Column, Table, words
from ev2marl.readers.times.stamps import content_of, month_number
from ev2marl.readers.times.time_columns import (
    CLOCK_WORDS,
    TIME_WORDS,
    is_all_midnight,
    says,
    time_contents,
)
from ev2marl.readers.timeseries.timeline import PART_WORDS

_TYPICAL_YEAR, _TYPICAL_LEAP_YEAR = 2023, 2024
_HOUR_RANGE = (
    r"(?i)^(.*\d[.,]? |)(?:(?:kl|klo|h)\.? ?)?(\d\d?) ?h? ?"
    "(?:[-\u2013\u2014]|to|bis|tot)"
    r" ?(\d\d?)(?: ?(?:h|u|uhr|uur))?$"
)
_DAY = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}[ T]"
# Times of day that lack a colon, and where it goes.
_BARE_CLOCKS = {
    rf"^({_DAY}[0-2]?\d)$": r"\1:00",
    rf"^((?:{_DAY})?[01]?\d) ?([AaPp][Mm])$": r"\1:00 \2",
    r"^([01]?\d) ?([AaPp][Mm]) ?- ?([01]?\d) ?([AaPp][Mm])$": r"\1:00 \2 - \3:00 \4",
    rf"^((?:{_DAY})?[0-2]?\d)\.([0-5]\d) ?- ?([0-2]?\d)\.([0-5]\d)$": r"\1:\2 - \3:\4",
}
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[ap]m)?"
_CLOCK_HEADER = re.compile(rf"(?i)(\D*)({_CLOCK}(?: ?[-\u2013] ?{_CLOCK})?)(\D*)")
_NUMBERED_HEADER = re.compile(r"(?i)(\D*)(\d{1,4})[ab*]?((?:\W\D*)?)")
_ABOUT_PERIODS = (
    r"(\b(h|he|hh|hr|hours?|hora|ora|uur|stunde|heure|period[eo]?|interval|quarter|slot|ending"
    r"|[pqtv]|value|wert|price|[km]?wh?|eur)\b| )*"
)
_PERIODS_PER_DAY = {*range(23, 26), *range(46, 51), *range(92, 101), 288}
_NAME = r"[^\W\d_]{3,9}\.?"
# Dates with no year, and where it goes.
_YEARLESS = {
    rf"^(\d\d?)([-/.])(\d\d?)\.?,?((?: {_CLOCK}.*)?)$": r"\1\2\3\g<2>{year}\4",
    rf"^({_NAME} \d\d?|\d\d?\.?[- ]{_NAME}),?((?: {_CLOCK}.*)?)$": r"\1 {year}\2",
}


def with_plain_times(table: Table) -> Table:
    """The table with hour ranges spelled out, a year in its dates, and its times down the rows."""
    table = _with_dates_down(table)
    table = replace(table, columns=[_with_minutes(column) for column in table.columns])
    return _with_times_down(_with_year(table))


def _spelled_out(cells: Cells) -> "Cells | None":
    """`Kl. 00-01` as `00:00 - 01:00`, if nearly all these cells span one hour."""
    distinct = cells.drop_duplicates()
    found = [match for cell in distinct.head(400) if (match := re.match(_HOUR_RANGE, cell))]
    hourly = sum((int(m[3]) - int(m[2])) % 24 == 1 and int(m[3]) <= 24 for m in found)
    if hourly < max(2, 0.8 * (distinct.head(400) != "").sum()):
        return None
    return cells.str.replace(_HOUR_RANGE, r"\1\2:00 - \3:00", regex=True)


def _with_minutes(column: Column) -> Column:
    sample = column.sample
    if sample.empty:
        return column
    for pattern, clock in _BARE_CLOCKS.items():
        if sample.str.match(pattern).all():
            return replace(column, cells=column.values.str.replace(pattern, clock, regex=True))
    if says(column, CLOCK_WORDS) and sample.str.fullmatch(r"\d{1,4}").all():
        hours, minutes = np.divmod(column.values[column.values.str.isdigit()].astype(float), 100)
        if 12 < hours.max() <= 24 and minutes.max() < 60:
            padded = column.values.str.zfill(4).where(column.values != "", "")
            return replace(column, cells=padded.str.replace(r"^(\d\d)", r"\1:", regex=True))
    cells = _spelled_out(column.values) if sample.head(5).str.match(_HOUR_RANGE).any() else None
    return column if cells is None else replace(column, cells=cells)


def _with_dates_down(table: Table) -> Table:
    """A row per time of day, with a column per date, as a row per time."""
    if not 23 < len(table.rows) < 300:
        return table
    # A row of dates passes for data, so it is still among the rows.
    is_date = np.array([column.cells.str.match(DATE).to_numpy(bool) for column in table.columns])
    dated_rows = np.flatnonzero(is_date.any(axis=0))
    if len(dated_rows) != 1 or is_date.sum() < 2 or (top := dated_rows[0]) > len(table.rows) - 24:
        return table
    days = [column for column, dated in zip(table.columns, is_date, strict=True) if dated[top]]
    below = np.arange(top + 1, len(table.rows))
    rows = table.rows[np.tile(below, len(days))]

    def stacked(name: str, columns: list[Column], places: NDArray[np.intp]) -> Column:
        return Column(name, pd.concat([c.cells.iloc[places] for c in columns]).set_axis(rows))

    values = stacked("the columns of dates", days, below)
    columns = [stacked("date", days, np.full_like(below, top)), values]
    for column in (column for column in table.columns if column not in days):
        columns.append(stacked(column.cells.iloc[top] or column.name, [column] * len(days), below))
    titles = [cell for column in table.columns for cell in column.cells.iloc[:top] if cell]
    return replace(table, columns=columns, rows=rows, values=values, notes=table.notes + titles)


def _with_year(table: Table) -> Table:
    columns = [_with_month_numbers(column) for column in table.columns]
    table = replace(table, columns=columns)
    parts = {part: c for part, name in PART_WORDS.items() for c in columns if says(c, name)}
    if "year" in parts or {"stamp", "date"} & set(time_contents(table).values()):
        return table
    for year in [table.source.year] if table.source.year else [_TYPICAL_YEAR, _TYPICAL_LEAP_YEAR]:
        if {"month", "day"} <= set(parts):
            dates = parts["month"].values + "/" + parts["day"].values
            dated = [*columns, Column("year", pd.Series(str(year), table.rows, dtype=TEXT))]
        else:
            dated = [_in_year(column, year) for column in columns]
            changed = [old for old, new in zip(columns, dated, strict=True) if old is not new]
            if not changed:
                return table
            dates = changed[0].values
        if not dates.str.match(r"(?i)(0?2[-/.]29|29[-/.]0?2|29\W+fe|feb\w*\W+29)").any():
            break
    if table.source.year is None:
        key = table.source.config_group
        table.source.assume(
            f"The dates have no year, so they were put in {year}; {table.source.setting('year')} "
            f"changes that, and borrow.{key}={year} uses them for the days of any year."
        )
    return replace(table, columns=dated, states_years=False)


def _with_month_numbers(column: Column) -> Column:
    if not says(column, PART_WORDS["month"]) or not column.sample.str.fullmatch(_NAME).all():
        return column
    numbers = {name: f"{month_number(name):.0f}" for name in column.values.unique()[:50]}
    return replace(column, cells=column.values.map(numbers).fillna("").astype(TEXT))


def _in_year(column: Column, year: int) -> Column:
    if len(column.cells) == 8760 and says(column, TIME_WORDS):
        hours = pd.to_numeric(column.values, errors="coerce").to_numpy(float, na_value=np.nan)
        if hours[0] in (0, 1) and (np.diff(hours) == 1).all():
            times = pd.date_range(str(year), periods=len(hours), freq="h").astype(str)
            return Column("hours of the year", pd.Series(times, column.cells.index, dtype=TEXT))
    # Without a time of day, 1.5 is more likely a number.
    if not (column.sample.str.contains(_CLOCK).any() or says(column, r"^(date|datum|day)$")):
        return column
    for pattern, dated in _YEARLESS.items():
        form = dated.format(year=year)
        if content_of(column.sample.str.replace(pattern, form, regex=True)) in ("stamp", "date"):
            return replace(column, cells=column.values.str.replace(pattern, form, regex=True))
    return column


def _with_times_down(table: Table) -> Table:
    """A row per day, with a column per time of day, as a row per time."""
    if len(table.columns) < min(_PERIODS_PER_DAY):
        return table
    name, across = _times_across(table.columns)
    others = replace(table, columns=[column for column in table.columns if column not in across])
    contents = time_contents(others)
    has_times = any(kind == "clock" or not is_all_midnight(c) for c, kind in contents.items())
    if not across or (name != "time" and has_times):
        return table
    table.source.check_shape(len(table.rows) * len(across), len(others.columns) + 2)
    cells = np.column_stack([column.values.to_numpy(object) for column in across])
    days, places = np.nonzero(cells != "")
    rows = table.rows[days]
    first, *_, last = across
    values = Column(
        f"{first.name} to {last.name}",
        pd.Series(cells[days, places], rows, dtype=TEXT),
        first.unit_row,
    )
    times = Column(name, pd.Series(np.array([*across.values()])[places], rows, dtype=TEXT))
    kept = [
        replace(column, cells=column.cells.iloc[days])
        for column in others.columns
        if contents.get(column) != "clock"
    ]
    table.source.assume(f"The columns {values.name!r} were read as the times of each row's day.")
    return replace(table, columns=[*kept, times, values], rows=rows, values=values)


def _times_across(columns: list[Column]) -> tuple[str, dict[Column, str]]:
    """What the headers count (the time, the hour or the period), and each one's."""
    headers = pd.Series([column.header or column.name for column in columns], dtype=TEXT)
    for pattern, clock in _BARE_CLOCKS.items():
        headers = headers.str.replace(pattern, clock, regex=True)
    ranges = headers[headers.str.match(_HOUR_RANGE)]
    if (spelled := _spelled_out(ranges)) is not None:
        headers[ranges.index] = spelled
    clocks: dict[tuple[str, str], dict[Column, str]] = defaultdict(dict)
    numbers: dict[tuple[str, str], dict[Column, str]] = defaultdict(dict)
    for column, header in zip(columns, headers, strict=True):
        if match := _CLOCK_HEADER.fullmatch(header):
            clocks[match[1], match[3]][column] = match[2]
        elif (match := _NUMBERED_HEADER.fullmatch(header)) and re.fullmatch(
            _ABOUT_PERIODS, words(f"{match[1]} {match[3]}")
        ):
            if re.fullmatch(r"[0-2]\d(00|15|30|45)", match[2]):
                clocks[match[1], match[3]][column] = f"{match[2][:2]}:{match[2][2:]}"
            else:
                numbers[match[1], match[3]][column] = str(int(match[2]))
    days = [each for each in (*clocks.values(), *numbers.values()) if len(each) >= 23]
    if len(days) != 1:
        return "period", _unnamed_periods(columns)
    [across] = days
    first, *_, last = across
    if ":" in across[first]:
        if re.fullmatch(r"(?i)0?0:00(:00)?|12:00(:00)? ?am", across[last]):
            across[last] = "24:00"
        return "time", across
    counts = sorted(set(map(int, across.values())))
    if (
        counts[0] > 1
        or len(counts) not in _PERIODS_PER_DAY
        or counts[-1] - counts[0] >= len(counts)
    ):
        return "", {}
    if len(counts) <= 25:
        return "hour", across
    return "period", {column: str(int(n) + 1 - counts[0]) for column, n in across.items()}


def _unnamed_periods(columns: list[Column]) -> dict[Column, str]:
    """With no header, a run of as many amounts as a day has periods, straight after the date."""
    if any(not re.fullmatch(r"column \d+", column.name) for column in columns):
        return {}
    after = list(dropwhile(lambda c: not c.sample.str.match(DATE).any(), columns))[1:]
    run = list(
        takewhile(lambda c: 2 * c.sample.str.match(NUMBER).sum() >= len(c.sample) > 0, after)
    )
    return {c: str(n) for n, c in enumerate(run, 1)} if len(run) in (24, 48, 96, 288) else {}
