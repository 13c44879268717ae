"""When episodes start, and what the site's clock shows in each step."""

from collections.abc import Mapping
from datetime import date, datetime, tzinfo

import numpy as np
import pandas as pd

from ev2marl.config.schema import Calendar, Settings, Split
from ev2marl.core.episodes import wall_clock_s
from ev2marl.core.layout import Flags, Integers
from ev2marl.core.site import Site
from ev2marl.errors import InputError
from ev2marl.generate import streams
from ev2marl.generate.signals import DAY_S, QUARTER_S, Signal
from ev2marl.jit import kernel


def split_of(day: date) -> Split:
    """The split of an episode that starts on `day`, by its ISO week."""
    remainder = day.isocalendar().week % 5
    return "test" if remainder == 0 else "validation" if remainder == 1 else "train"


class Days:
    """The starts from which episodes are drawn: those that all of `needs` cover.

    `needs` maps a description for messages to each signal that an episode reads.
    """

    def __init__(
        self, settings: Settings, site: Site, default_split: Split, needs: Mapping[str, Signal]
    ) -> None:
        self._site = site
        if settings.start is None:
            self.start_s = self._from_calendar(settings, settings.split or default_split, needs)
        else:
            self.start_s = self._from_start(settings, needs)
        self._origin_s = int(self.start_s.min()) // QUARTER_S * QUARTER_S
        end_s = self.start_s.max() + site.series_length * site.step_s
        quarters_s = np.arange(self._origin_s, end_s + QUARTER_S, QUARTER_S)
        self._offset_s = wall_clock_s(quarters_s, site.zone) - quarters_s
        year = datetime.fromtimestamp(self._origin_s, site.zone).year
        noons = (datetime(year, month, 1, 12, tzinfo=site.zone) for month in (1, 7))
        self.standard_offset_s = min(int(_offset_s(noon)) for noon in noons)

    def draw(self, seeds: streams.Seeds) -> tuple[Integers, Integers]:
        """Each seed's start in UTC, and its wall clock at every step."""
        start_s = np.empty(len(seeds), np.int64)
        clock_s = np.empty((len(seeds), self._site.series_length), np.int64)
        step_s = self._site.step_s
        _draw(seeds, self.start_s, self._origin_s, self._offset_s, step_s, start_s, clock_s)
        return start_s, clock_s

    def _from_start(self, settings: Settings, needs: Mapping[str, Signal]) -> Integers:
        start = _parse_start(str(settings.start), settings.calendar, self._site.zone)
        if settings.split not in (None, "all", split_of(start)):
            raise InputError(
                f"start={settings.start} is in the {split_of(start)} split, not in "
                f"split={settings.split}. Leave one of them out."
            )
        start_s = np.array([int(start.timestamp())])
        for name, signal in needs.items():
            if not self._covered(signal, start_s)[0]:
                raise InputError(
                    f"The episode from start={settings.start} is not covered by "
                    f"{_described(name, signal)}. Change start or steps, or give other data."
                )
        return start_s

    def _from_calendar(
        self, settings: Settings, split: Split, needs: Mapping[str, Signal]
    ) -> Integers:
        calendar = settings.calendar
        for name, signal in needs.items():
            for key in ("first_day", "last_day"):
                day_s = (getattr(calendar, key) - date(1970, 1, 1)).days * DAY_S
                if not signal.origin_s - DAY_S < day_s < signal.end_s + DAY_S:
                    raise InputError(
                        f"calendar.{key}={getattr(calendar, key)} is outside "
                        f"{_described(name, signal)}. Choose a day within it."
                    )
        days = [
            day
            for day in pd.date_range(calendar.first_day, calendar.last_day).date
            if calendar.days in ("all", "weekdays" if day.weekday() < 5 else "weekends")
            and split in ("all", split_of(day))
        ]
        if not days:
            raise InputError(
                f"No day from {calendar.first_day} to {calendar.last_day} fits split={split} and "
                f"calendar.days={calendar.days}. Widen the calendar, or set split=all."
            )
        moments = (datetime.combine(day, calendar.start_time, self._site.zone) for day in days)
        start_s = np.array([int(moment.timestamp()) for moment in moments])
        for name, signal in needs.items():
            start_s = start_s[self._covered(signal, start_s)]
            if not len(start_s):
                raise InputError(
                    f"No episode of {settings.steps} steps in split={split} is covered by "
                    f"{_described(name, signal)}. Lower steps, or change calendar or split."
                )
        return start_s

    def _covered(self, signal: Signal, start_s: Integers) -> Flags:
        return signal.covers(start_s, self._site.steps * self._site.step_s)


def _offset_s(moment: datetime) -> float:
    offset = moment.utcoffset()
    return offset.total_seconds() if offset else 0.0


def _described(name: str, signal: Signal) -> str:
    first, end = (
        np.datetime64(s, "s").astype("datetime64[m]") for s in (signal.origin_s, signal.end_s)
    )
    gaps = ", with gaps" if np.isnan(signal.values).any() else ""
    return f"{name} ({first} to {end} UTC{gaps})"


def _parse_start(text: str, calendar: Calendar, zone: tzinfo) -> datetime:
    try:
        if len(text) <= len("2023-06-01"):
            start = datetime.combine(date.fromisoformat(text), calendar.start_time)
        else:
            start = datetime.fromisoformat(text)
        if start.tzinfo is not None:
            return start.astimezone(zone)
    except (ValueError, OverflowError):
        raise InputError(
            f"start={text} is not a date. Write 2023-06-01 or 2023-06-01T05:00."
        ) from None
    before, after = (start.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if _offset_s(before) != _offset_s(after):
        fault = "does not exist" if _offset_s(before) < _offset_s(after) else "happens twice"
        raise InputError(
            f"start={text} {fault} in {zone}, as the clocks change. "
            f"Add the offset, as in {before.isoformat()}."
        )
    return before


@kernel
def _draw(
    seeds: streams.Seeds,
    candidates_s: Integers,
    origin_s: int,
    offset_s: Integers,
    step_s: int,
    start_s: Integers,
    clock_s: Integers,
) -> None:
    for env in range(len(seeds)):
        _, day = streams.choice(streams.open_stream(seeds[env], streams.DAY, 0), len(candidates_s))
        start_s[env] = candidates_s[day]
        for t in range(clock_s.shape[1]):
            utc_s = start_s[env] + t * step_s
            clock_s[env, t] = utc_s + offset_s[(utc_s - origin_s) // QUARTER_S]
