"""When each row of a series starts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ev2marl.readers.containers.cells import Cells
from ev2marl.readers.containers.tables import Column, Table, quoted
from ev2marl.readers.report import Mask
from ev2marl.readers.times.stamps import (
    DAY_S,
    SECOND,
    Content,
    Stamps,
    Times,
    as_timedelta,
    parse_stamps,
)
from ev2marl.readers.times.time_columns import (
    END_WORDS,
    OTHER_TIME_WORDS,
    START_WORDS,
    TimeColumn,
    is_all_midnight,
    read_stamps,
    says,
    time_contents,
    zone_column_for,
)
from ev2marl.readers.times.zones import Instants, Zone, locate
from ev2marl.readers.values.numbers import Floats, holds_numbers, parse_numbers
from ev2marl.readers.values.publishers import recognise

_PART_WORDS = {
    "year": r"^(year|jahr|jaar|annee)$",
    "month": r"^(month|monat|maand|mois)$",
    "day": r"^(day|tag|dag|jour)$",
    "hour": r"^(delivery |trading )?(hours?|stunde|uur|heure|he|hr|hh)( (ending|utc|cet))?$",
    "period": r"^((settlement|trading) )?(periode?|quarter|viertelstunde|kwartier|isp|ptu)$",
    "minute": r"^(minute|minuut|min)$",
}


@dataclass
class Timeline:
    name: str
    columns: list[Column]  # All that hold time, so that none is taken for the values.
    times: Times
    stated_length_s: Floats  # NaN where the file gives no end.
    marks_ends: bool
    skipped: Mask  # Rows in the hour that the clocks skip.
    zone: Zone


def read_timeline(table: Table) -> Timeline:
    contents = time_contents(table)
    parts = {
        part: column
        for part, pattern in _PART_WORDS.items()
        for column in table.columns
        if says(column, pattern) and column not in contents and holds_numbers(column)
    }
    columns = [*contents, *parts.values()]
    if not {"stamp", "date"} & set(contents.values()) and {"year", "month", "day"} <= set(parts):
        year, month, day = (parts[part].values for part in ("year", "month", "day"))
        contents[Column("year + month + day", year + "-" + month + "-" + day)] = "date"
    moment, end_column = _choose(contents, table)
    start_text, end_text = moment.text()
    [stamps] = read_stamps({moment.main.label: start_text}, table)
    marks_ends = any(says(c, END_WORDS) and not says(c, START_WORDS) for c in moment.parts)
    zone_column = zone_column_for(table, is_end=marks_ends)
    name, headers = moment.name, moment.parts
    has_clock = (stamps.clock_s > 0).any()
    if "period" in parts and not has_clock and "hour" not in parts:
        name = f"{name} + {parts['period'].name}"
        instants = _add_periods(locate(stamps, headers, zone_column, table), parts["period"], table)
    elif "hour" in parts and not has_clock:
        name, headers = f"{name} + {parts['hour'].name}", [*headers, parts["hour"]]
        instants = _add_hours(stamps, parts, headers, zone_column, table)
    else:
        instants = locate(stamps, headers, zone_column, table)
        # Days that run from 00:15 to 24:00 are stamped at the ends.
        marks_ends |= bool((stamps.clock_s == DAY_S).any() and not (stamps.clock_s == 0).any())
        if not (marks_ends or end_column or end_text is not None):
            _note_likely_ends(stamps, name, table)
    if end_text is None and end_column:
        end_text = end_column.values
    times = _order_repeated_hours(instants)
    if recognise(table).stamps_inside_hour:
        times = times.astype("M8[h]").astype("M8[us]")
    marks_ends &= end_text is None
    # An interval may end at the very moment that the clocks jump.
    skipped = (instants.earlier > instants.later) & ~(
        marks_ends & (np.nan_to_num(stamps.clock_s, posinf=1) % 3600 == 0)
    )
    return Timeline(
        name,
        columns,
        _without_jitter(times, table),
        _stated_lengths_s(stamps, end_text),
        marks_ends,
        skipped,
        instants.zone,
    )


def _choose(contents: dict[Column, Content], table: Table) -> tuple[TimeColumn, Column | None]:
    """The column of starts (or, failing that, of ends), and that of the matching ends."""

    def rank(column: Column) -> tuple[bool, ...]:
        return (
            not says(column, OTHER_TIME_WORDS),
            not says(column, END_WORDS) or says(column, START_WORDS),
            column.sample.nunique() > 1 and not is_all_midnight(column),
            TimeColumn(column).states_zone(),
            not says(column, "local|lokal"),
        )

    dated = [column for column, content in contents.items() if content != "clock"]
    clocks = [column for column, content in contents.items() if content == "clock"]
    if not dated:
        raise table.source.error(
            f"found no dates among {quoted(table.columns)}. Give each row a date and a time, "
            "such as 2024-01-31 23:00."
        )
    main = max(dated, key=rank)
    rivals = [c for c in dated if rank(c) == rank(main) and not c.values.equals(main.values)]
    if rivals and not TimeColumn(main).states_zone():
        table.source.assume(f"{main.name!r} was taken as the time, not {quoted(rivals)}.")
    moment = TimeColumn(main, max(clocks, key=rank) if clocks and is_all_midnight(main) else None)
    alike = clocks if moment.clock else dated
    ends = [c for c in alike if says(c, END_WORDS) and c not in moment.parts]
    return moment, next((c for c in ends if rank(c)[3:] == rank(moment.parts[-1])[3:]), None)


def _add_hours(
    stamps: Stamps,
    parts: dict[str, Column],
    headers: list[Column],
    zone_column: Column | None,
    table: Table,
) -> Instants:
    """Place rows that have a date and the number of an hour, counted from 0 or from 1."""
    hours = parse_numbers(parts["hour"], table)
    from_one = np.nanmin(hours) > 0 and (
        np.nanmax(hours) >= 24 or says(parts["hour"], "ending|^he$")
    )
    if np.nanmin(hours) > 0:
        first = "00:00" if from_one else "01:00"
        table.source.assume(f"Hour 1 in {parts['hour'].name!r} was taken to start at {first}.")
    minutes = parse_numbers(parts["minute"], table) if "minute" in parts else 0
    clock_s = (hours - from_one) * 3600 + minutes * 60
    midnight = locate(stamps, headers, zone_column, table).earlier
    stamps.clock_s[:] = np.where((clock_s >= 0) & (clock_s <= DAY_S), clock_s, np.inf)
    instants = locate(stamps, headers, zone_column, table)
    # Markets number the hours of a short or long day straight through, to 23 or 25.
    day = pd.Series(hours - from_one).groupby(midnight)
    count, last = day.transform("nunique"), day.transform("max")
    counted = (count.isin([23, 25]) & (last == count - 1)).to_numpy()
    elapsed = midnight + as_timedelta(clock_s)
    instants.earlier[counted] = instants.later[counted] = elapsed[counted]
    return instants


def _add_periods(midnights: Instants, column: Column, table: Table) -> Instants:
    """Place rows that number the hours, half hours or quarters of their day from 1."""
    periods = parse_numbers(column, table)
    per_hour = [n for n in (1, 2, 4) if np.nanmax(periods) in {23 * n, 24 * n, 25 * n}]
    if not per_hour or np.nanmin(periods) < 1:
        raise table.source.error(
            f"{column.name!r} does not count from 1 through a whole day, so the length of a "
            "period is unknown. Give each row its time of day."
        )
    times = midnights.earlier + as_timedelta((periods - 1) * 3600 / per_hour[0])
    return Instants(times, times, midnights.zone)


def _note_likely_ends(stamps: Stamps, name: str, table: Table) -> None:
    clock_s = stamps.clock_s
    if len(clock_s) > 2 and clock_s[-1] == 0 and 0 < 2 * clock_s[0] == clock_s[1]:
        table.source.assume(
            f"The times in {name!r} were taken as the starts of intervals, though they run up to "
            "midnight. If they are ends, add 'end' to that header."
        )


def _order_repeated_hours(instants: Instants) -> Times:
    """In the repeated hour, rows belong to the second pass once the clock has gone back."""
    times = instants.earlier.copy()
    steps = np.diff(times[~np.isnat(times)]) / SECOND
    order = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    repeated = np.flatnonzero(instants.earlier < instants.later)[::order]
    nights = times[repeated].astype("M8[D]")
    for night in np.unique(nights):
        rows = repeated[nights == night]
        clock = pd.Series(times[rows])
        second_pass = clock.duplicated().to_numpy()
        turns = np.flatnonzero(np.diff(times[rows]) <= np.timedelta64(0))
        if len(turns) == 1:
            second_pass = np.arange(len(rows)) > turns[0]
        elif clock.value_counts().max() > 2:
            # Several series share the table, so each pass has half of a time's rows.
            group = clock.groupby(clock)
            second_pass = (2 * group.cumcount() >= group.transform("size")).to_numpy()
        times[rows[second_pass]] = instants.later[rows[second_pass]]
    return times


def _without_jitter(times: Times, table: Table) -> Times:
    """Loggers stamp a few seconds off the minute, which would otherwise look like gaps."""
    known = np.unique(times[~np.isnat(times)])
    rounded: Times = (times + 30 * SECOND).astype("M8[m]").astype("M8[us]")
    if len(known) < 2 or np.median(np.diff(known) / SECOND) < 240:
        return times
    if (np.abs(rounded - times) >= SECOND).any():
        table.source.assume("Times were rounded to the minute.")
    return rounded


def _stated_lengths_s(start: Stamps, end_text: "Cells | None") -> Floats:
    """By the clock alone: publishers often get the date or the zone of an end wrong."""
    if end_text is None:
        return np.full(len(start.clock_s), np.nan)
    end_s = parse_stamps(end_text).clock_s
    with np.errstate(invalid="ignore"):
        length_s = (
            np.where((end_text != "") & np.isnan(end_s), 0, end_s) - np.nan_to_num(start.clock_s)
        ) % DAY_S
    # An inclusive end, such as 00:59 or 00:59:59.
    length_s = np.where(length_s % 300 >= 240, np.ceil(length_s / 300) * 300, length_s)
    return np.where(length_s > 0, length_s, np.nan)
