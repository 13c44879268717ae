"""When each row of a series starts."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ev2marl.readers.containers.cells import Cells, rewrite
from ev2marl.readers.containers.tables import Column, Table, quoted, words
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
    TIME_WORDS,
    TimeColumn,
    is_all_midnight,
    read_stamps,
    says,
    time_contents,
    unreadable_time,
    zone_column_for,
)
from ev2marl.readers.times.zones import Instants, Zone, find_zone, locate, to_utc
from ev2marl.readers.values.numbers import Floats, holds_numbers, parse_numbers
from ev2marl.readers.values.publishers import recognise

PART_WORDS = {
    "year": r"^(year|yr|jahr|jaar|annee|ano)$",
    "month": r"^(month|mo|monat|maand|mois|mes)$",
    "day": r"^(day|dy|tag|dag|jour|dia|day of month)$",
    "hour": r"^(delivery |trading )?(hours?|stunde|uur|heure|hora|ora|he|hr|hh)"
    r"( (end|ending|utc|cet|of day))?$",
    "period": r"^((settlement|trading|delivery) )?"
    r"(periode?|quarter|viertelstunde|kwartier|isp|ptu)$"
    r"|^(delivery|trading) interval$",
    "minute": r"^(minute|minuut|min)$",
}
_NOTE_ON_ENDS = (
    r"\b(interval|period|hour) end(ing)?\b|intervall ?ende\b"
    r"|\b(end|ende|einde?|fin) (of|des|der|van|de) (\w+ ){0,3}(interval|period|hour|pas\b)"
)


@dataclass
class Timeline:
    name: str
    columns: list[Column]  # All that hold time, so that none is taken for the values.
    times: Times
    stated_length_s: Floats  # NaN where the file gives no end.
    marks_ends: bool
    skipped: Mask  # Rows in the hour that the clocks skip.
    zone: Zone
    passes: Instants | None = None  # Both readings of the times in a repeated hour.

    def of_rows(self, rows: Mask) -> "Timeline":
        """With the repeated hour settled among these rows alone, as one series has each once."""
        if self.passes is None or rows.all():
            return self
        times, passes = self.times.copy(), self.passes
        own = Instants(passes.earlier[rows], passes.later[rows], self.zone)
        times[rows] = _order_repeated_hours(own)
        return replace(self, times=times)


def read_timeline(table: Table) -> Timeline:
    contents = time_contents(table)
    parts = {
        part: column
        for part, pattern in PART_WORDS.items()
        for column in table.columns
        if says(column, pattern) and column not in contents and holds_numbers(column)
    }
    columns = [*contents, *parts.values()]
    if not {"stamp", "date"} & set(contents.values()) and {"year", "month", "day"} <= set(parts):
        year, month, day = (
            parts[part].values.str.replace(r"[.,]0+$", "", regex=True)
            for part in ("year", "month", "day")
        )
        contents[Column("year + month + day", year + "-" + month + "-" + day)] = "date"
    moment, end_column = _choose(contents, table)
    start_text, end_text = moment.text()
    [stamps] = read_stamps({moment.main.label: start_text}, table)
    if table.source.year:
        stamps.year[~np.isnan(stamps.year)] = table.source.year
    if end_text is None and end_column:
        end_text = end_column.values
    is_end = any(says(c, END_WORDS) and not says(c, START_WORDS) for c in moment.parts)
    zone_column = zone_column_for(table, is_end=is_end)
    name, headers = moment.name, moment.parts
    has_clock = (stamps.clock_s > 0).any()
    if not (has_clock or {"hour", "period"} & set(parts)):
        others = [column for column in table.columns if column not in columns]
        for part, column in _counter_within_days(stamps, others).items():
            table.source.assume(f"{column.name!r} was taken to number the {part}s of each day.")
            parts[part], columns = column, [*columns, column]
    if "period" in parts and not has_clock and "hour" not in parts:
        name = f"{name} + {parts['period'].name}"
        instants = _add_periods(stamps, parts["period"], headers, zone_column, table)
        marks_ends = False
    elif "hour" in parts and not has_clock:
        name, headers = f"{name} + {parts['hour'].name}", [*headers, parts["hour"]]
        instants, marks_ends = _add_hours(stamps, parts, headers, zone_column, table)
    else:
        dates = replace(stamps, clock_s=np.zeros_like(stamps.clock_s)).wall()
        stamps.clock_s[_closing_midnights(dates, stamps.clock_s, table)] = DAY_S
        instants = locate(stamps, headers, zone_column, table)
        marks_ends = end_text is None and _marks_ends(stamps, moment, is_end, table)
    if marks_ends and (instants.earlier < instants.later).any():
        just_before = replace(stamps, clock_s=np.nan_to_num(stamps.clock_s, posinf=np.inf) - 1)
        instants = _with_ends_on_the_old_clock(
            instants, locate(just_before, headers, zone_column, table)
        )
    if table.source.stamps == "end" and end_text is not None:
        table.source.assume("stamps=end was not used: each row states its start and its end.")
    if not table.states_years:
        instants = _without_summer_time(instants, stamps, table)
    passes = _without_jitter(instants, table)
    # An interval may end at the very moment that the clocks jump.
    skipped = (instants.earlier > instants.later) & ~(
        marks_ends & (np.nan_to_num(stamps.clock_s, posinf=1) % 3600 == 0)
    )
    return Timeline(
        name,
        columns,
        _order_repeated_hours(passes),
        _stated_lengths_s(stamps, end_text),
        marks_ends,
        skipped,
        instants.zone,
        passes,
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
        named = [c for c in table.columns if says(c, TIME_WORDS) and not holds_numbers(c)]
        if cause := unreadable_time([column for column in named if column not in clocks]):
            raise table.source.error(f"found no dates: {cause}")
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


def _counter_within_days(stamps: Stamps, columns: list[Column]) -> dict[str, Column]:
    """A column that numbers the hours or periods of each day, under a header in any language."""
    dates = stamps.wall()
    for column in columns if 23 * len(np.unique(dates)) <= 2 * len(dates) else ():
        if column.sample.empty or not column.sample.str.fullmatch(r"\d{1,3}").all():
            continue
        numbers = pd.to_numeric(column.values, errors="coerce").astype(float)
        counts = numbers.groupby(dates).agg(["min", "max", "nunique"]).median()
        if counts["min"] <= 1 and counts["max"] - counts["min"] + 1 == counts["nunique"]:
            if counts["nunique"] == 24:
                return {"hour": column}
            if counts["min"] == 1 and counts["nunique"] in (48, 96):
                return {"period": column}
    return {}


def _add_hours(
    stamps: Stamps,
    parts: dict[str, Column],
    headers: list[Column],
    zone_column: Column | None,
    table: Table,
) -> tuple[Instants, bool]:
    """Place rows that number their hour from 0 or from 1, and say whether that gives ends."""
    # Markets mark the repeated hour, as in 02X or 3B.
    numbers = rewrite(parts["hour"].values, r"^(\d+) ?[ABXabx*]$", r"\1")
    hours, edge = parse_numbers(replace(parts["hour"], cells=numbers), table), table.source.stamps
    if "minute" not in parts and not np.isnan(hours).any():
        hours[_closing_midnights(stamps.wall(), hours * 3600, table)] = 24
    is_end = edge == "end" if edge else says(parts["hour"], "end|^he$")
    minutes = parse_numbers(parts["minute"], table) if "minute" in parts else np.zeros(len(hours))
    from_one = np.nanmin(hours) > 0 and (is_end or (np.nanmax(hours) >= 24 and edge is None))
    if np.nanmin(hours) > 0 and edge is None:
        table.source.assume(
            f"Hour 1 in {parts['hour'].name!r} was taken to start at 0{1 - from_one}:00. If not, "
            f"set {table.source.setting('stamps', 'start' if from_one else 'end')}."
        )
    if len(np.unique(hours)) > 1 and (minutes == 30).all():
        table.source.assume("Minute 30 in every row was taken as the middle of its hour.")
        minutes = np.zeros(len(hours))
    if "period" in parts and "minute" not in parts:
        periods = parse_numbers(parts["period"], table)
        if np.nanmin(periods) == 1 and np.nanmax(periods) in (2, 4, 12):
            minutes = (periods - 1) * 60 / np.nanmax(periods)
    clock_s = (hours - from_one) * 3600 + minutes * 60
    # Markets number the hours of a short or long day straight through, to 23 or 25.
    day = pd.Series(hours - from_one).groupby(stamps.wall())
    count, last = day.transform("nunique"), day.transform("max")
    counted = (count.isin([23, 25]) & (last == count - 1)).to_numpy()
    instants = _at_clock(stamps, clock_s, counted, headers, zone_column, table)
    return instants, bool(is_end and not from_one)


def _add_periods(
    stamps: Stamps, column: Column, headers: list[Column], zone_column: Column | None, table: Table
) -> Instants:
    """Place rows that number the hours, half hours or quarters of their day from 1."""
    periods = parse_numbers(column, table)
    per_hour = [n for n in (1, 2, 4, 12) if np.nanmax(periods) in {23 * n, 24 * n, 25 * n}]
    if not per_hour or np.nanmin(periods) < 1:
        raise table.source.error(
            f"{column.name!r} does not count from 1 through a whole day, so the length of a "
            "period is unknown. Give each row its time of day."
        )
    if table.source.stamps:
        table.source.assume(f"stamps= was not used: {column.name!r} numbers whole periods.")
    clock_s = (periods - 1) * 3600 / per_hour[0]
    # A day that is numbered up to 24 hours follows the clock, even if that changes.
    last = pd.Series(periods).groupby(stamps.wall()).transform("max").to_numpy()
    return _at_clock(stamps, clock_s, last != 24 * per_hour[0], headers, zone_column, table)


def _at_clock(
    stamps: Stamps,
    clock_s: Floats,
    counted: Mask,
    headers: list[Column],
    zone_column: Column | None,
    table: Table,
) -> Instants:
    """Dates at these times on the clock or, where `counted`, so long after their midnight."""
    elapsed = locate(stamps, headers, zone_column, table).earlier + as_timedelta(clock_s)
    stamps.clock_s[:] = np.where((clock_s >= 0) & (clock_s <= DAY_S), clock_s, np.inf)
    instants = locate(stamps, headers, zone_column, table)
    instants.earlier[counted] = instants.later[counted] = elapsed[counted]
    return instants


def _closing_midnights(dates: Times, clock_s: Floats, table: Table) -> Mask:
    """Where each day's rows run up to a 00:00 under the same date, that is its 24:00."""
    clock_s = np.nan_to_num(clock_s, posinf=1)
    timed = np.flatnonzero(~np.isnat(dates))
    steps_s = np.diff(dates[timed]) / SECOND + np.diff(clock_s[timed])
    rises, falls = (steps_s > 0).sum(), (steps_s < 0).sum()
    timed = timed if rises > falls else timed[::-1]
    days = pd.Series(clock_s[timed]).groupby(dates[timed])
    closed, opened = (days.first() > 0) & (days.last() == 0), days.first() == 0
    if max(rises, falls) <= 5 * min(rises, falls) or closed.sum() <= opened.sum():
        return np.zeros(len(dates), dtype=bool)
    table.source.assume("00:00 comes last under each date, so it was read as 24:00.")
    return np.asarray(clock_s == 0)


def _with_ends_on_the_old_clock(instants: Instants, just_before: Instants) -> Instants:
    """As the clocks go back, an interval ends at 02:00 or, in some files, at 03:00 twice."""
    late = (just_before.earlier < just_before.later) & (instants.earlier == instants.later)
    early = (just_before.earlier == just_before.later) & (instants.earlier < instants.later)
    rows = (late | early) & (late.sum() > early.sum())
    earlier = np.where(rows, just_before.earlier + SECOND, instants.earlier)
    return Instants(
        earlier, np.where(rows, just_before.later + SECOND, instants.later), instants.zone
    )


def _marks_ends(stamps: Stamps, moment: TimeColumn, says_end: bool, table: Table) -> bool:
    """Whether each time is the end of its interval."""
    source, clock_s = table.source, stamps.clock_s
    if source.stamps:
        return source.stamps == "end"
    if says_end or ((clock_s == DAY_S).any() and not (clock_s == 0).any()):
        return True
    if not (clock_s > 0).any() or any(says(column, START_WORDS) for column in moment.parts):
        return False
    if recognise(table).stamps_at_ends or says(moment.main, r"^settlement ?date$|\bhe$"):
        return True
    # A note with a date gives the end of the export, and says nothing of its rows.
    notes = [words(note) for note in table.notes[:200] if not re.search(r"\d{4}|\d:\d", note)]
    if any(re.search(_NOTE_ON_ENDS, note) and not re.search("start|begin", note) for note in notes):
        return True
    wall = stamps.wall()
    wall = np.unique(wall[~np.isnat(wall)])
    since_midnight_s = (wall - wall.astype("M8[D]")) / SECOND
    if (
        len(wall) < 3
        or since_midnight_s[-1]
        or not 0 < 2 * since_midnight_s[0] == since_midnight_s[1]
    ):
        return False
    # Whole days from one step past midnight up to midnight. An hour may be a shift of zone.
    if since_midnight_s[0] >= 3600:
        source.assume(
            f"The times in {moment.name!r} were taken as the starts of intervals, though they run "
            f"up to midnight. If they are ends, set {source.setting('stamps', 'end')}."
        )
    return bool(since_midnight_s[0] < 3600)


def _without_summer_time(instants: Instants, stamps: Stamps, table: Table) -> Instants:
    """A typical year has no clock changes. A real one, whose year was set, skips an hour."""
    zone = find_zone(instants.zone.name)
    if zone is None or (table.source.year and not (instants.earlier > instants.later).any()):
        return instants
    year = int(np.nanmax(stamps.year, initial=1970))
    offsets = {dt.datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)}
    if len(offsets) == 1:
        return instants
    standard = dt.timezone(min(offset or dt.timedelta() for offset in offsets))
    table.source.assume(f"A typical year has no summer time, so all times are in {standard}.")
    return Instants(*to_utc(stamps.wall(), standard), replace(instants.zone, name=str(standard)))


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


def _without_jitter(instants: Instants, table: Table) -> Instants:
    """Loggers stamp a few seconds off the minute, which would otherwise look like gaps."""
    times = np.array([instants.earlier, instants.later])
    known = np.unique(times[0][~np.isnat(times[0])])
    if recognise(table).stamps_inside_hour:
        times = times.astype("M8[h]").astype("M8[us]")
    elif len(known) > 1 and np.median(np.diff(known) / SECOND) >= 240:
        rounded = (times + 30 * SECOND).astype("M8[m]").astype("M8[us]")
        if (np.abs(rounded - times) >= SECOND).any():
            table.source.assume("Times were rounded to the minute.")
        times = rounded
    return Instants(times[0], times[1], instants.zone)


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
