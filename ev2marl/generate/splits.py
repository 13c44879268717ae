"""Which hours and which random draws belong to each split.

A split's weeks run from Monday at the calendar's start time, so that day-long episodes tile them.
"""

from calendar import day_name
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from ev2marl.config.schema import Split
from ev2marl.core.layout import Flags, Records
from ev2marl.generate.streams import Seeds

_WEEK = timedelta(weeks=1)
# Users' seeds are below 2**63, so no seed of `all` meets one of another split. Any two of these
# differ in many bits, so nor do the seeds that people pick. Each is part of what a seed means.
_SEED_MASKS = {
    "all": 0,
    "train": 0xA0761D6478BD642F,
    "validation": 0xE7037ED1A0B428DB,
    "test": 0x8EBC6AF09C88C6E3,
}


def split_of(day: date) -> Split:
    """The split of an episode that starts on `day`, by its ISO week."""
    remainder = day.isocalendar().week % 5
    return "test" if remainder == 0 else "validation" if remainder == 1 else "train"


def seeds_in(split: Split, seeds: Seeds) -> Seeds:
    """The seeds that a split draws from in place of `seeds`."""
    return seeds ^ np.uint64(_SEED_MASKS[split])


def splits_met(start_s: int, span_s: int, week_start: time, zone: tzinfo) -> set[Split]:
    """The splits in whose weeks an episode has any time."""

    def begins_s(monday: date) -> float:
        return datetime.combine(monday, week_start, zone).timestamp()

    day = datetime.fromtimestamp(start_s, zone).date()
    monday = day - timedelta(days=day.weekday())
    if start_s < begins_s(monday):
        monday -= _WEEK
    met = set()
    while begins_s(monday) < start_s + span_s:
        met.add(split_of(monday))
        monday += _WEEK
    return met


def left_out_note(split: Split, days: Records, inside: Flags) -> str:
    """Says how keeping episodes inside `split` changes the weekdays on which they start."""
    weekdays = sorted({day.weekday() for day in days[~inside]})
    return (
        f"Episodes stay inside the weeks of split={split}, which leaves out {(~inside).sum():,} of "
        f"{len(days):,} starts, on {', '.join(day_name[k] for k in weekdays)}."
    )
