"""Time-of-use tariffs: prices by the time of day and the day of the week, with no dates."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ev2marl.readers.containers.source import SERIES_OPTIONS
from ev2marl.readers.containers.tables import Column, Table, words
from ev2marl.readers.times.time_columns import END_WORDS, START_WORDS, says
from ev2marl.readers.timeseries.series_columns import choose_values
from ev2marl.readers.values.numbers import Floats, parse_numbers
from ev2marl.readers.values.units import find_units, stated_currency

DAY_MINUTES = 1440
_MAX_ROWS = 7 * 96
_CLOCK = r"(\d{1,2})[:h](\d\d)(?::00)?(?: ?([ap]m))?"
_CLOCKS = re.compile(rf"{_CLOCK}(?: ?(?:-|\u2013|to|bis|tot|à) ?{_CLOCK})?", re.IGNORECASE)
_DATE = r"\d[-/.]\d{1,2}[-/.]\d|^\d{8}|(?:19|20)\d\d$"
_DAY_HEADER = r"\b(days?|weekdays?|dag|dagen|tage?|wochentage?|jours?)\b"
_DAY_NAMES = (
    "mon|monday|ma|maandag|mo|montag|lun|lundi",
    "tue|tues|tuesday|di|dinsdag|dienstag|mar|mardi",
    "wed|wednesday|wo|woensdag|mi|mittwoch|mer|mercredi",
    "thu|thur|thurs|thursday|do|donderdag|donnerstag|jeu|jeudi",
    "fri|friday|vr|vrijdag|fr|freitag|ven|vendredi",
    "sat|saturday|za|zaterdag|sa|samstag|sam|samedi",
    "sun|sunday|zo|zondag|so|sonntag|dim|dimanche",
)
_DAY_SETS = {
    "|all|daily|every day|alle|taglich|tous": range(7),
    "weekdays?|werkdag(en)?|werktage?|semaine": range(5),
    "week ?ends?|wochenende": range(5, 7),
}
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Tariff(NamedTuple):
    """Prices per kWh as [column, minute of the week], from Monday 00:00 on the site's clock."""

    per_kwh: Floats
    currency: str | None

    def __str__(self) -> str:
        lines = [f"{'Unit':<12}{self.currency or 'money'} per kWh"]
        for name, day in zip(_WEEKDAYS, self.per_kwh[0].reshape(7, -1), strict=True):
            changes = np.flatnonzero(np.diff(day, prepend=np.nan))
            periods = (f"{day[at]:g} from {at // 60:02}:{at % 60:02}" for at in changes)
            lines.append(f"{name:<12}{', '.join(periods)}")
        return "\n".join(lines)


def clock_columns(table: Table) -> list[Column]:
    """The columns of a tariff's times of day. There are none if the table is no tariff."""
    if len(table.rows) > _MAX_ROWS or any(
        column.values.str.contains(_DATE).mean() > 0.5 or says(column, r"\b(date|datum|month)\b")
        for column in table.columns
    ):
        return []
    found = [c for c in table.columns if c.values.map(_CLOCKS.fullmatch).notna().mean() > 0.5]
    return sorted(found, key=lambda c: says(c, END_WORDS) - says(c, START_WORDS))


def understand_tariff(table: Table, names: Sequence[str | None]) -> Tariff:
    """The prices of the named columns. Every minute of the week must have exactly one row."""
    clocks, source = clock_columns(table), table.source
    if source.timezone or any(says(column, r"\b(utc|gmt)\b") for column in clocks):
        raise source.error("a tariff follows the site's clock. Write its times so, with no zone.")
    for key in SERIES_OPTIONS:
        if getattr(source, key) is not None:
            raise source.error(f"this is a tariff, to which {key}= does not apply. Leave it out.")
    days = [c for c in table.columns if c not in clocks and says(c, _DAY_HEADER)][:1]
    if len(clocks) == 1 and says(clocks[0], END_WORDS) and not says(clocks[0], START_WORDS):
        raise source.error(f"{clocks[0].name!r} gives only the ends of periods. Add their starts.")
    row_of = _row_of_each_minute(table, clocks, days)
    prices, currencies = [], []
    for name in names:
        column = choose_values(table, "prices", name, clocks + days)[0]
        amounts = parse_numbers(column, table)
        if np.isnan(amounts).any():
            row = table.rows[np.isnan(amounts)][0]
            raise source.error(f"{column.name!r} needs a number in every row.", row)
        unit, factors = find_units(column, amounts, "price", table)
        prices.append(np.round(amounts * factors, 12))
        source.assume(f"Prices are from {column.name!r}, {unit.name}.")
        currencies.append(stated_currency(column, table))
    if len(stated := set(filter(None, currencies))) > 1:
        raise source.error(f"the prices are in {' and '.join(sorted(stated))}. Use one currency.")
    source.assume("It has no dates, so it is a tariff that repeats each week on the site's clock.")
    return Tariff(np.array(prices)[:, row_of], min(stated, default=None))


def _row_of_each_minute(table: Table, clocks: list[Column], days: list[Column]) -> list[int]:
    periods: list[list[tuple[int, int | None, int]]] = [[] for _ in _WEEKDAYS]
    for at, row in enumerate(table.rows):
        start, *end = (m for c in clocks for m in _minutes(c.values.iloc[at], table, row))
        if len(end) > 1:
            raise table.source.error("a period takes a start and an end, and no more times.", row)
        for day in _days(days[0].values.iloc[at] if days else "", table, row):
            periods[day].append((start % DAY_MINUTES, end[0] if end else None, at))
    row_of = np.full((7, DAY_MINUTES), -1)
    for day, listed in enumerate(periods):
        listed.sort(key=lambda period: period[0])
        for k, (start, stop, at) in enumerate(listed):
            # With no end, a period lasts until the next. One over midnight wraps within its day.
            stop = listed[(k + 1) % len(listed)][0] if stop is None else stop
            minutes = (start + np.arange((stop - start - 1) % DAY_MINUTES + 1)) % DAY_MINUTES
            if (other := row_of[day, minutes].max()) >= 0:
                raise table.source.error(
                    f"this period overlaps that of row {table.rows[other]} on {_WEEKDAYS[day]}. "
                    "Give each time one price.",
                    table.rows[at],
                )
            row_of[day, minutes] = at
    if (row_of < 0).any():
        day, minute = np.argwhere(row_of < 0)[0]
        raise table.source.error(
            f"the tariff has no price on {_WEEKDAYS[day]} at {minute // 60:02}:{minute % 60:02}. "
            "Add a period, or give the rows dates."
        )
    return [int(at) for at in row_of.ravel()]


def _minutes(cell: str, table: Table, row: int) -> list[int]:
    minutes = []
    for hour, minute, half in re.findall(_CLOCK, cell.lower()) if _CLOCKS.fullmatch(cell) else ():
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        minutes.append(60 * hours + int(minute) if int(minute) < 60 else DAY_MINUTES + 1)
    if not minutes or max(minutes) > DAY_MINUTES:
        raise table.source.error(f"{cell[:40]!r} is not a time of day such as 07:00.", row)
    # Tariffs often end a period at 06:59 and start the next at 07:00.
    return [minute + (minute % 30 == 29) for minute in minutes]


def _days(cell: str, table: Table, row: int) -> list[int]:
    for pattern, days in _DAY_SETS.items():
        if re.fullmatch(pattern, words(cell).strip()):
            return list(days)
    found: list[int] = []
    for part in re.split(r"[,;/+&]", cell):
        ends = [
            next((d for d, names in enumerate(_DAY_NAMES) if re.fullmatch(names, name)), -1)
            for name in (words(end).strip() for end in re.split("[-\u2013]", part))
        ]
        if -1 in ends or len(ends) > 2:
            raise table.source.error(
                f"{cell[:40]!r} names no days. Write all, weekdays, weekends or Mon-Fri.", row
            )
        found += [(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)]
    return found
