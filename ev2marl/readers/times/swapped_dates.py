"""Days and months that are swapped in part of a file, as after a trip through a spreadsheet.

A date whose day is past 12 can be read in one way only. Files are mostly in order of time, so
such dates show where those between them belong.
"""

import numpy as np
import pandas as pd

from ev2marl.readers.containers.tables import Table
from ev2marl.readers.report import Mask, name_rows
from ev2marl.readers.times.stamps import Stamps
from ev2marl.readers.values.numbers import Floats

_OPEN_DAYS = 13  # So far an open date can lie from the nearest sure one.
_STAY_DAYS = 4


def check_for_swaps(label: str, start: Stamps, ends: list[Stamps], table: Table) -> None:
    """Refuse swapped dates, or with `day_first=mixed` mend them."""
    source = table.source
    is_mixed = source.day_first == "mixed"
    for stamps in (start, *ends) if is_mixed else ():
        _swap(stamps, (stamps.month > 12) & (stamps.day <= 12))
    swapped, is_ordered = _out_of_place(start, is_mixed)
    if not is_ordered and ends:
        swapped = _by_stays(start, ends[0])
    if is_mixed:
        if not (is_ordered or swapped.any()) and _is_open(start).any():
            source.assume("The rows are in no order of time, so open dates were read as written.")
        _swap(start, swapped)
        for end in ends:
            _swap(end, _is_open(end) & (_stay_misfit(start, end, True) < _stay_misfit(start, end)))
        if swapped.any():
            source.assume(f"Day and month were swapped back in {_named(swapped, table)}.")
    elif swapped.any():
        problem = f"day and month seem swapped in part of {label!r}: {_named(swapped, table)}"
        mend = f"Set {source.setting('day_first', 'mixed')} to read each by the rows around it"
        if source.day_first is not None:
            source.assume(f"They were read as set, but {problem}. {mend}.")
            return
        written = "false" if (start.open_form != "").any() and start.is_month_first else "true"
        raise source.error(f"{problem}. {mend}; day_first={written} keeps them as written.")
    elif ends and (odd := _explained_stays(start, ends[0])).sum() > 1:
        source.assume(
            f"Stays in {_named(odd, table)} would be short if day and month were swapped. To "
            f"mend that, set {source.setting('day_first', 'mixed')}."
        )


def _named(rows: Mask, table: Table) -> str:
    return name_rows(table.rows[rows].tolist())


def _swap(stamps: Stamps, rows: Mask) -> None:
    stamps.day[rows], stamps.month[rows] = stamps.month[rows], stamps.day[rows]


def _is_open(stamps: Stamps) -> Mask:
    return np.asarray((np.maximum(stamps.day, stamps.month) <= 12) & (stamps.day != stamps.month))


def _days(stamps: Stamps, swapped: bool = False) -> Floats:
    """Each date as a count of days, to within two."""
    month, day = stamps.month, stamps.day
    if swapped:
        is_open = _is_open(stamps)
        month, day = np.where(is_open, day, month), np.where(is_open, month, day)
    return stamps.year * 365.25 + month * 30.44 + day


def _out_of_place(stamps: Stamps, is_mixed: bool) -> tuple[Mask, bool]:
    """The rows that fit their neighbours only when swapped, and whether the rows have an order."""
    is_open, days = _is_open(stamps), _days(stamps)
    is_sure = (stamps.day > 12) & (stamps.month <= 12)
    nowhere = np.zeros(len(days), dtype=bool)
    steps = np.abs(np.diff(days[is_sure]))
    if not is_open.any() or len(steps) < 1 or (steps > 2 * _OPEN_DAYS).mean() > 0.25:
        return nowhere, False
    sure = pd.Series(np.where(is_sure, days, np.nan))
    before, after = sure.ffill().to_numpy(), sure.bfill().to_numpy()
    low, high = np.fmin(before, after), np.fmax(before, after)
    # Far apart, as where the next station's rows begin, neighbours say nothing of the time between.
    are_close = high - low < 5 * _OPEN_DAYS

    def distance(days: Floats) -> Floats:
        is_between = are_close & (low <= days) & (days <= high)
        return np.where(is_between, 0, np.minimum(np.abs(days - low), np.abs(days - high)))

    off, off_swapped = distance(days), distance(_days(stamps, True))
    strays = is_open & (off > _OPEN_DAYS)
    explained = strays & (off_swapped <= _OPEN_DAYS)
    if is_mixed:
        explained |= strays & (off_swapped <= np.minimum(off / 4, 3 * _OPEN_DAYS))
        is_right = is_open & ~strays & (off_swapped > _OPEN_DAYS)
        # Where no open date is right as written, those that fit either way are swapped too.
        return is_open if explained.sum() > 20 * is_right.sum() else explained, True
    strays, explained = strays & are_close, explained & are_close
    # A date or two may be slips, or be out of order for a good reason.
    is_pattern = len(np.unique(days[explained])) > 2 and explained.sum() >= 0.8 * strays.sum()
    return explained if is_pattern else nowhere, True


def _stay_misfit(
    start: Stamps, end: Stamps, swap_end: bool = False, swap_start: bool = False
) -> Mask:
    days = _days(end, swap_end) - _days(start, swap_start)
    return (days < -2) | (days > _STAY_DAYS)


def _explained_stays(start: Stamps, end: Stamps) -> Mask:
    return _stay_misfit(start, end) & ~_stay_misfit(start, end, True, True)


def _by_stays(start: Stamps, end: Stamps) -> Mask:
    """Every open date, if nights last a month as written and none does once they are swapped."""
    explained = _explained_stays(start, end).sum()
    spoiled = (~_stay_misfit(start, end) & _stay_misfit(start, end, True, True)).sum()
    return _is_open(start) & bool(explained > max(1, 10 * spoiled))
