"""Text to wall-clock times and the offsets that they state.

With its digits masked, a column has only a few shapes. Each shape is matched once, and then
the fields of all its cells are cut out together.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev2marl.readers.containers.cells import Cells
from ev2marl.readers.containers.tables import squeeze
from ev2marl.readers.values.numbers import Floats

Times = NDArray[np.datetime64]
Content = Literal["stamp", "date", "clock", "number"]

SECOND = np.timedelta64(1_000_000, "us")
NO_TIME = np.datetime64("NaT", "us")
DAY_S = 86_400
_LONGEST_CELL = 80
_SERIAL_DAY_OF_1970 = 25_569
_MONTHS = (
    "january januar januari janvier janner",
    "february februar februari fevrier",
    "march marz maart mars mrt mrz maerz",
    "april avril",
    "may mai mei",
    "june juni juin",
    "july juli juillet",
    "august augustus aout",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember decembre",
)
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
_NAME = r"(?P<name>[^\W\d_]{3,9})\.?"
_ORDINAL = r"(?:st|nd|rd|th|er|\.)?"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]|(?<=00)(?=00))(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<part>0+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| uhr| uur)?"
)
_ZONE = (
    r"(?: ?(?:\(?[a-z]{3,5} ?)?(?:\(?(?:utc|gmt))? ?"
    r"(?P<sign>[-+\u2212])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?\)?)?"
    r"(?: ?[\[(]?(?P<zone>[a-z](?:[^\W\d]|[/ -])*)[\])]?)?"
)
_DATES = (
    r"(?P<year>0000)(?:[-/]|[.年년] ?)(?P<month>00?)(?:[-/]|[.月월] ?)(?P<day>00?)[.日일]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<middle>00?)(?P=mark) ?(?P<year>0000|00(?!0))\.??",
    rf"(?P<day>00?){_ORDINAL}[- /]?{_NAME}[- /]?(?P<year>0000|00(?!0))",
    rf"{_NAME} (?P<day>00?){_ORDINAL},? (?P<year>0000)",
)
_FORMS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<epoch>0{10}|0{13}|0{16}|0{19})(?:[.,]0+)?",
        r"(?P<serial>0{5})(?:[.,](?P<part>0+))?",
        *(
            rf"{_WEEKDAY}{date}(?:(?:,? |T|[:_]| at | um | om | à |){_CLOCK})?{_ZONE}"
            for date in _DATES
        ),
        rf"{_WEEKDAY}{_NAME} (?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)",
        rf"(?=00?[:h]00|00?\.00\.00$){_CLOCK}{_ZONE}",
    )
]
_CLOCK_TEXT = r"\d{1,2}:\d\d(?::\d\d)?"
_SPACED_INTERVAL = (
    "^(.*\\d[:h]\\d\\d.*?)(?: (?:[-\u2013\u2014]|to|bis|tot|à) |\u2013| ?[~\u301c] ?)"
    "(.*\\d[:h]\\d\\d.*)$"
)
_ISO_INTERVAL = r"^(\d{4}-.*T.*)/(\d{4}-.*T.*)$"
_TIGHT_INTERVAL = rf"^((?:.* )?{_CLOCK_TEXT}) ?- ?({_CLOCK_TEXT})$"


@dataclass
class Stamps:
    """A column's fields. Where day and month could swap, they are as if the day came first."""

    year: Floats
    month: Floats
    day: Floats
    clock_s: Floats  # Since midnight; NaN for a bare date.
    offset_s: Floats  # NaN where none is stated.
    zone: NDArray[np.object_]  # A name or abbreviation, or "".
    # For dates whose order is open: their separator, with "yy" if the year is short. Else "".
    open_form: NDArray[np.str_]
    contents: dict[Content, int] = field(default_factory=dict)
    is_month_first: bool = False  # Whether day and month have since been put in their places.
    lacks_century: bool = False  # Whether any year was written as 0014.

    def wall(self) -> Times:
        """The times on the clock; NaT where there is no such date."""
        valid = (self.year >= 1900) & (self.year <= 2200) & (self.month >= 1) & (self.month <= 12)
        months = np.where(valid, (self.year - 1970) * 12 + self.month - 1, 0).astype("M8[M]")
        dates = months.astype("M8[D]") + np.where(valid, self.day - 1, 0).astype("m8[D]")
        valid &= (dates.astype("M8[M]") == months) & ~np.isinf(self.clock_s)
        return np.where(valid, dates + as_timedelta(np.nan_to_num(self.clock_s, posinf=0)), NO_TIME)


def as_timedelta(seconds: Floats) -> NDArray[np.timedelta64]:
    return np.round(np.clip(seconds, -1e11, 1e11) * 1e6).astype("m8[us]")


def split_intervals(cells: Cells) -> tuple[Cells, "Cells | None"]:
    """The starts of cells such as `00:00 - 01:00`, and their ends if there are any."""
    if not cells.str.contains(r"\d[:h]\d\d.*[^:\d].*\d[:h]\d\d").any():
        return cells, None
    patterns = [p for p in (_SPACED_INTERVAL, _ISO_INTERVAL) if cells.str.match(p).any()]
    if _ends_in_clock_times(cells[cells.str.match(_TIGHT_INTERVAL)]):
        patterns.append(_TIGHT_INTERVAL)
    starts, ends = cells, None
    for pattern in patterns:
        fits = starts.str.match(pattern)
        ends = starts.str.replace(pattern, r"\2", regex=True).where(
            fits, "" if ends is None else ends
        )
        starts = starts.str.replace(pattern, r"\1", regex=True)
    return starts, ends


def _ends_in_clock_times(cells: Cells) -> bool:
    """Whether the tails of cells such as `00:00-01:00` are ends, and not offsets from UTC."""
    pairs = cells.str.replace(r"^(?:.* )?([\d:]+) ?- ?([\d:]+)$", r"\1 \2", regex=True).unique()
    minutes = [
        [int(clock.split(":")[0]) * 60 + int(clock.split(":")[1]) for clock in pair.split()]
        for pair in pairs
        if pair.count(":") != 3  # Seconds in the start alone make the tail an offset.
    ]
    tails = {tail for _, tail in minutes}
    lengths = {(tail - head) % 1440 for head, tail in minutes}
    return any(tail > 720 or tail % 30 for tail in tails) or len(lengths) < len(tails)


def content_of(sample: Cells) -> Content | None:
    """What kind of time most of these cells hold, if any."""
    contents = parse_stamps(split_intervals(sample)[0]).contents
    # A few numbers may look like times by chance; written dates do not.
    written = contents.get("stamp", 0) + contents.get("clock", 0)
    if max(2 * sum(contents.values()), 10 * written) < max(len(sample), 1):
        return None
    # Spreadsheets write midnight as a bare date.
    return "stamp" if "stamp" in contents else max(contents, key=lambda kind: contents[kind])


def parse_stamps(cells: Cells) -> Stamps:
    count = len(cells)
    year, month, day, clock_s, offset_s = np.full((5, count), np.nan)
    stamps = Stamps(
        year, month, day, clock_s, offset_s, np.full(count, "", object), np.zeros(count, "U3")
    )
    for shape, places in _shapes(cells):
        match = next(filter(None, (form.fullmatch(shape) for form in _FORMS)), None)
        if match:
            text = "".join(cells.iloc[places].tolist()).encode("ascii", "replace")
            digits = np.frombuffer(text, np.uint8).reshape(len(places), -1) - ord("0")
            _fill(stamps, places, match, digits)
    return stamps


def _shapes(cells: Cells) -> Iterator[tuple[str, NDArray[np.intp]]]:
    short = cells.where(cells.str.len() <= _LONGEST_CELL, "").tolist()
    masked = "\n".join(short).encode().translate(bytes.maketrans(b"123456789", b"0" * 9))
    del short
    shapes = pd.Series(masked.split(b"\n")[: len(cells)], dtype=object)
    for shape, places in shapes.groupby(shapes, sort=False).indices.items():
        if isinstance(shape, bytes) and b"00" in shape:
            yield shape.decode(), np.asarray(places)


def month_number(name: str) -> float:
    start = squeeze(name)
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {start}" in f" {names}"]
    return found[0] if len(found) == 1 else np.nan


def _fill(
    stamps: Stamps, at: NDArray[np.intp], match: re.Match[str], digits: NDArray[np.uint8]
) -> None:
    has = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> Floats:
        start, end = match.span(name) if name in has else (0, 0)
        return digits[:, start:end] @ 10.0 ** np.arange(end - start - 1, -1, -1)

    fraction = number("part") / 10.0 ** len(has.get("part", ""))
    content: Content
    if "epoch" in has or "serial" in has:
        content = "number"
        if "epoch" in has:
            seconds = number("epoch") / 10.0 ** (len(has["epoch"]) - 10)
            _set_seconds(stamps, at, seconds)
            stamps.offset_s[at] = 0
            # 2024013123 is a date and an hour, not a time in 2034.
            stamps.year[at[seconds >= 1.99e9]] = np.nan
        else:
            days = number("serial") + fraction - _SERIAL_DAY_OF_1970
            _set_seconds(stamps, at, np.round(days * DAY_S))
            stamps.year[at[(stamps.year[at] < 1990) | (stamps.year[at] > 2100)]] = np.nan
    else:
        content = "clock" if "year" not in has else "stamp" if "hour" in has else "date"
        if "year" in has:
            year = number("year") + (2000 if len(has["year"]) == 2 else 0)
            # The years 0000 and 0001 stand for no date.
            is_short = (year > 1) & (year < 70) & (has["year"] == "0000") & (len(match[0]) > 8)
            stamps.year[at] = year + 2000 * is_short
            stamps.lacks_century |= bool(is_short.any())
            stamps.day[at] = number("first" if "first" in has else "day")
            in_digits = number("middle" if "first" in has else "month")
            stamps.month[at] = month_number(has["name"]) if "name" in has else in_digits
        if "first" in has:
            stamps.open_form[at] = has["mark"] + ("yy" if len(has["year"]) == 2 else "")
        if "hour" in has:
            hour, minute, second = number("hour"), number("minute"), number("second")
            if "half" in has:
                hour = np.where(hour > 12, hour, hour % 12 + 12 * (has["half"].lower() == "p"))
            clock_s = hour * 3600 + minute * 60 + second + fraction
            valid = (minute < 60) & (second <= 60) & (clock_s <= DAY_S)
            stamps.clock_s[at] = np.where(valid, clock_s, np.inf)
        if "sign" in has:
            size_s = number("zone_hour") * 3600 + number("zone_minute") * 60
            stamps.offset_s[at] = size_s if has["sign"] == "+" else -size_s
            stamps.clock_s[at[size_s > 14 * 3600]] = np.inf
        stamps.zone[at] = has.get("zone", "")
    is_time = (stamps.year[at] >= 1900) & (stamps.year[at] <= 2200) | (content == "clock")
    if found := int(is_time.sum()):
        stamps.contents[content] = stamps.contents.get(content, 0) + found


def _set_seconds(stamps: Stamps, at: NDArray[np.intp], seconds_since_1970: Floats) -> None:
    days, stamps.clock_s[at] = np.divmod(seconds_since_1970, DAY_S)
    dates = pd.DatetimeIndex(days.astype("M8[D]").astype("M8[s]"))
    stamps.year[at], stamps.month[at], stamps.day[at] = dates.year, dates.month, dates.day
