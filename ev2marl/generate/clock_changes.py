"""Replayed days across a clock change, where episodes of 24 hours meet a day of 23 or 25."""

from datetime import timedelta

import numpy as np

from ev2marl.core.layout import Integers, Records
from ev2marl.generate.notes import Notes
from ev2marl.generate.resampling import DAY_S
from ev2marl.generate.splits import split_of
from ev2marl.support.errors import counted


def seamless_starts_s(
    days: Records, start_s: Integers, span_s: int, stays: Records, in_split: bool, notes: Notes
) -> Integers:
    """The starts, moved so that no stay's time is played twice or not at all.

    An episode starts where the one before it ends, an hour off the clock, until the hour between
    the two has no car. `in_split` also returns to the clock where another split's weeks begin.
    """
    if span_s % DAY_S:
        return start_s
    arrivals_s, departures_s = np.sort(stays["arrival_s"]), np.sort(stays["departure_s"])
    places = {day: k for k, day in enumerate(days)}
    moved_s = start_s.copy()
    for k, day in enumerate(days):
        before = places.get(day - timedelta(seconds=span_s))
        if before is None or (end_s := moved_s[before] + span_s) == start_s[k]:
            continue
        from_s, to_s = sorted((end_s, start_s[k]))
        if np.searchsorted(arrivals_s, to_s) == np.searchsorted(departures_s, from_s, "right"):
            continue
        if not in_split or split_of(day) == split_of(days[before]):
            moved_s[k] = end_s
        elif end_s < start_s[k]:
            notes.add(f"The hour that the clocks add is left out before {day}, as a split ends.")
    if len(moved := days[moved_s != start_s]):
        notes.add(
            f"After a clock change, {counted(len(moved), 'day')} (the first is {moved[0]}) "
            "will start an hour off the clock, so that no stay is played twice or missed."
        )
    return moved_s
