"""The length of a stay, given in place of its end."""

import re

import numpy as np

from ev2marl.readers.containers.tables import Column, Table, words
from ev2marl.readers.values.numbers import Floats, parse_numbers
from ev2marl.readers.values.publishers import recognise

UNIT_S = {"h": 3600, "min": 60, "s": 1, "ms": 0.001}
_UNIT_WORDS = {
    "h": r"\b(h|hrs?|std|uur|uren)\b|hours?\b|stunden|heures",
    "min": r"\b(m|mins?|mn)\b|minute",
    "s": r"\b(s|secs?|sek)\b|(?<!milli)se[ck][ou]nd",
    "ms": r"\b(ms|millis)\b|millise[ck]",
}
_AMOUNT = r"(\d{1,9}(?:[.,]\d+)?) ?"
_ON_CLOCK = re.compile(
    r"(?:(\d{1,5})(?: days?,? | ?d |[.:](?=\d+:\d+:)))?"
    r"(\d{1,6}):(\d\d)(?::(\d\d(?:\.\d+)?))?"
)
_IN_WORDS = re.compile(
    rf"P?(?:{_AMOUNT}(?:d|days?),? ?)?T?(?:{_AMOUNT}(?:h|hrs?|hours?|std\.?|u|uur),? ?)?"
    rf"(?:{_AMOUNT}(?:m|mins?\.?|minute[sn]?|(?<=h\d\d)),? ?)?"
    rf"(?:{_AMOUNT}(?:s|secs?|seconds?|sek\.?))?",
    re.IGNORECASE,
)


def read_durations_s(column: Column, unit: str | None, table: Table) -> tuple[Floats, str]:
    """Seconds per row (NaN if unreadable), and the unit that they were written in."""
    header = words(column.label)
    codes, texts = column.values.factorize()
    is_minutes_first = "mm ss" in header and "hh" not in header
    spelled_s = np.array([_spelled_s(text, is_minutes_first) for text in texts])[codes]
    numbers = parse_numbers(column, table)
    if np.isnan(numbers).all() or np.isnan(numbers).sum() > np.isnan(spelled_s).sum():
        return spelled_s, "mm:ss" if is_minutes_first else "h:mm:ss"
    named = [name for name, pattern in _UNIT_WORDS.items() if re.search(pattern, header)]
    unit = unit or (named[0] if len(named) == 1 else recognise(table).duration_unit)
    if unit is None:
        example = f"{{duration_h: {column.name!r}}}"
        raise table.source.error(
            f"the duration {column.name!r} states no unit. Set "
            f"{table.source.setting('columns', example)}, or duration_min or duration_s."
        )
    return np.where(np.isnan(numbers), spelled_s, numbers * UNIT_S[unit]), unit


def _spelled_s(text: str, is_minutes_first: bool) -> float:
    match = _ON_CLOCK.fullmatch(text) or _IN_WORDS.fullmatch(text)
    if match is None or not any(match.groups()):
        return np.nan
    days, hours, minutes, seconds = (float((g or "0").replace(",", ".")) for g in match.groups())
    total_s = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return total_s / 60 if is_minutes_first and text.count(":") == 1 else total_s
