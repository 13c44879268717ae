"""Telling the header from the titles, comments and small tables above it."""

import re
from collections.abc import Callable
from itertools import takewhile

IsKnown = Callable[[str], bool]
Rows = dict[int, list[str]]

DATE = (
    r"(?:[A-Za-z]{2,10}\.?,? )?(?:\d{2,4}[-./]\d{1,2}[-./]\d{1,4}|(?:19|20)\d{6}|1\d{9}"
    r"|\d[-./]\d{1,2}[-./]\d{2,4}|\d\d?\. \d\d?\. \d{4}|\d{4}(?:\. |[年년] ?)\d\d?[.月월] ?\d"
    r"|\d{1,2}\.?[- ][A-Za-zäéû]{3,9}\.?[- ]\d{2,4}"
    r"|[A-Za-zäéû]{3,9}\.? \d{1,2},? \d{4})"
)
NUMBER = r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?$"
_UNIT_CELL = re.compile(
    r"(?i)(?<![a-z])([kmg]?wh?|utc|cet|min|hh|yyyy|eur|usd|gbp|ct)(?![a-z])"
    r"|^([\[(]|[€$£%]$|units?$|(?-i:[hs])$)"
)
_HOURS = "," + ",".join(map(str, range(4, 23))) + ","


def count(pattern: str, row: list[str]) -> int:
    return sum(re.match(pattern, cell) is not None for cell in row if cell)


def filled(row: list[str]) -> int:
    return len(row) - row.count("")


def is_comment(row: list[str]) -> bool:
    return re.match(r"#(?!\d)|//|% \w|sep=.?$", row[0]) is not None


def known_names(row: list[str], is_known: IsKnown) -> int:
    return sum(is_known(cell) for cell in row if 0 < len(cell) < 120)


def is_unit_row(row: list[str]) -> bool:
    units = sum(_UNIT_CELL.search(cell) is not None for cell in row)
    has_data = count(DATE, row) or count(r"[-+€$£ ]*\d", row) or is_comment(row)
    is_volts_or_amperes = not row[0] and set(row) <= {"", "V", "A"}
    return not has_data and (3 * units >= filled(row) - row.count("-") or is_volts_or_amperes)


def is_data(row: list[str]) -> bool:
    numbers = count(NUMBER, row)
    return not is_comment(row) and (bool(count(DATE, row)) or 2 * numbers > filled(row))


def find_header(head: Rows, is_known: IsKnown) -> int | None:
    """The row that names the columns of the main table, if one does."""
    header = _best_named(head, is_known)
    return None if header is None else _after_preamble(head, header, is_known)


def _best_named(head: Rows, is_known: IsKnown) -> int | None:
    """The row that names most of what we look for, among rows as wide as the data."""
    width = sorted(map(filled, head.values()))[len(head) * 3 // 4]
    best, best_score = None, (False, 0, 0)
    dated_rows = 0
    for number, row in head.items():
        dated_rows = dated_rows + 1 if count(DATE, row) and count(NUMBER, row) else 0
        if dated_rows > 3:
            break
        known = known_names(row, is_known) + _numbers_the_hours(row)
        if count(DATE, row) or (count(NUMBER, row) and not known):
            continue
        is_wide = 2 * filled(row) >= width and not (filled(row) == 1 and width > 2)
        score = (is_wide and not is_comment(row), known + (filled(row) >= width), filled(row))
        if score > best_score and (is_wide or known > 1):
            best, best_score = number, score
    if best is not None and best - 1 in head and _is_units_of(head[best], head[best - 1]):
        return best - 1
    return best


def _is_units_of(row: list[str], above: list[str]) -> bool:
    """Bare units are known words, and so can outscore the unknown names above them."""
    is_bare = not row[0] and is_unit_row(row) and max(map(len, row)) < 8
    return is_bare and filled(above) > filled(row) and not (is_data(above) or is_comment(above))


def _numbers_the_hours(row: list[str]) -> bool:
    return len(row) > 23 and _HOURS in ",".join(cell.lstrip("0") for cell in row)


def _after_preamble(head: Rows, header: int, is_known: IsKnown) -> int:
    """A later header, if all above it is a description: of the meter, say, or the year's totals."""
    numbers = [number for number in head if number > header]
    first = head[header]
    is_weak = is_comment(first) or (count(NUMBER, first) > 0 and filled(first) < 5)
    data_above = 0
    for place, number in enumerate(numbers):
        row = head[number]
        if is_data(row) and not (_numbers_the_hours(row) and not count(DATE, row)):
            data_above += 1
            continue
        known = known_names(row, is_known) + 2 * _numbers_the_hours(row)
        is_apart = number - 1 not in head and not count(NUMBER, row)
        if known < (1 if is_weak or is_apart else 2) or (is_comment(row) and not is_weak):
            continue
        later = [head[n] for n in numbers[place + 1 :]]
        units = len(list(takewhile(is_unit_row, later[:3])))
        body = list(takewhile(is_data, later[units:]))
        if len(body) < max(2, 2 * data_above) or filled(row) + 1 < filled(body[0]):
            continue
        names, first_names = ({c.lower().lstrip("# ") for c in r} - {""} for r in (row, first))
        is_sequel = data_above and filled(row) == filled(first) and names & first_names
        is_subheading = not data_above and not is_weak and (is_unit_row(row) or not row[0])
        is_subheading &= all(is_unit_row(head[n]) for n in numbers[:place])
        if is_subheading and not (is_apart and row[0]):
            continue
        if filled(row) > 1 and not is_sequel:
            return number
    return header
