"""When episodes start, and what the site's clock shows in each step."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.config.schema import Settings, Split
from ev2marl.core.episodes import wall_clock_s
from ev2marl.core.layout import Flags, Integers, Records
from ev2marl.core.site import Site
from ev2marl.generate import data, streams
from ev2marl.generate.clock_changes import seamless_starts_s
from ev2marl.generate.notes import Notes
from ev2marl.generate.resampling import DAY_S, QUARTER_S
from ev2marl.generate.series import Series
from ev2marl.generate.splits import left_out_note, split_of, splits_met
from ev2marl.support.errors import InputError, counted


class Days:
    """The starts from which episodes are drawn: those that all of `needs` cover.

    `needs` has each dated series by its key. With the `stays` of a replayed log, the days are
    those that have any, and a seed's day is the seed modulo their number. `drawn_as` is the split
    whose random draws the episodes get.
    """

    def __init__(
        self,
        settings: Settings,
        site: Site,
        default_split: Split,
        needs: Mapping[str, Series],
        stays: Records | None,
        notes: Notes,
    ) -> None:
        self._site, self._needs, self._in_order = site, needs, stays is not None
        self._span_s = site.steps * site.step_s
        self.ignores_split = False
        self.drawn_as: Split = settings.split or default_split
        if settings.start is None:
            self.start_s = self._from_calendar(settings, default_split, stays, notes)
        else:
            self.start_s = self._from_start(settings, stays, notes)
            # An env cannot ask for `test` outside its weeks, yet must find a comparison's days.
            self.drawn_as = "all" if self.drawn_as == "test" else self.drawn_as
        self._borrowed_s = {}
        for key, series in needs.items():
            if series.borrowed_year:
                self._borrowed_s[key] = self._reading_s(key, self.start_s)
                notes.add(
                    f"Each day takes {series.name} of the nearest date in {series.borrowed_year} "
                    "that is the same weekday."
                )
                if self.drawn_as != "all" and np.ptp(self.start_s) > 300 * DAY_S:
                    notes.add(f"Days of different years and splits may so share {series.name}.")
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
        days, step_s = self.start_s, self._site.step_s
        _draw(seeds, days, self._in_order, self._origin_s, self._offset_s, step_s, start_s, clock_s)
        return start_s, clock_s

    def in_series(self, key: str, start_s: Integers) -> Integers:
        """Where in the series under `key` the drawn episodes begin."""
        if key not in self._borrowed_s:
            return start_s
        return self._borrowed_s[key][np.searchsorted(self.start_s, start_s)]

    def _from_start(self, settings: Settings, stays: Records | None, notes: Notes) -> Integers:
        start = parse_start(str(settings.start), _start_time(settings), self._site.zone)
        if settings.split not in (None, "all", split_of(start)):
            raise InputError(
                f"start={settings.start} is in the {split_of(start)} split, not in "
                f"split={settings.split}. Leave one of them out."
            )
        start_s = np.array([int(start.timestamp())])
        if settings.split not in (None, "all") and not self._inside(settings, start_s)[0]:
            notes.add(
                f"The episode from start={settings.start} cannot stay inside split={settings.split}"
                f", whose weeks begin on Monday at {_start_time(settings):%H:%M}, so it shares "
                "hours with another split. Change start, or lower steps."
            )
        if stays is not None and not self._has_stays(stays, start_s)[0]:
            first, last = self._logged_days(stays)
            raise InputError(
                f"The log has no stay in the episode from start={settings.start}. "
                f"It runs from {first} to {last}."
            )
        for key, series in self._needs.items():
            if not self._covered(key, start_s)[0]:
                raise InputError(
                    f"The episode from start={settings.start} is not covered by {series}. "
                    f"Change start or steps, or give other data. {self._offer(key)}"
                )
        return start_s

    def _from_calendar(
        self, settings: Settings, default_split: Split, stays: Records | None, notes: Notes
    ) -> Integers:
        days, start_s = self._candidates(settings, stays, notes)
        kept = np.ones(len(days), bool)
        for series in self._needs.values():
            if stays is None and series.is_own and not series.borrowed_year:
                within = (start_s >= series.signal.origin_s) & kept
                within &= start_s + self._span_s <= series.signal.end_s
                kept = within if within.any() else kept
        own_days = stays is not None or any(series.is_own for series in self._needs.values())
        for key, series in self._needs.items():
            lacking = kept & ~self._covered(key, start_s)
            if (lacking == kept).all():
                raise InputError(
                    f"No episode of {settings.steps} steps from {_start_time(settings):%H:%M} on "
                    f"{_period(days[kept])} is covered by {series}. {self._offer(key)} Or give "
                    f"{key}=FILE for those days, lower steps, or change calendar.start_time."
                )
            if lacking.any() and (own_days or series.borrowed_year):
                notes.fault(
                    f"Left out: {counted(lacking.sum(), 'day')} of {kept.sum():,} "
                    f"({_period(days[lacking])}), not covered by {series}. {self._offer(key)}"
                )
            kept &= ~lacking
        split = settings.split or ("all" if stays is not None else default_split)
        chosen = kept & np.array([split in ("all", split_of(day)) for day in days])
        if not chosen.any() and settings.split is None and own_days:
            notes.add(f"Your data have no day in the {split} split, so all their days are used.")
            chosen, split = kept, "all"
        if not chosen.any():
            raise InputError(
                f"No day from {_period(days[kept])} fits split={split} and "
                f"calendar.days={settings.calendar.days}. Widen the calendar, or set split=all."
            )
        if split != "all":
            inside = self._inside(settings, start_s[chosen])
            if not inside.any() or self._span_s > 7 * DAY_S:
                notes.add(
                    f"Episodes of {settings.steps} steps cannot stay inside every split's weeks on "
                    "these days, so the splits share hours. Lower steps, "
                    "or hold days out with calendar.first_day and calendar.last_day."
                )
            if inside.any() and not inside.all():
                # A day-long episode is left out only where the clocks go forward.
                if own_days or self._span_s > DAY_S:
                    notes.add(left_out_note(split, days[chosen], inside))
                chosen[chosen] = inside
        self.drawn_as = split
        if own_days and stays is None:
            count = counted(chosen.sum(), "day")
            notes.add(
                f"Episodes are drawn from {count} that the data cover, {_period(days[chosen])}."
            )
        self.ignores_split = split == "all" and own_days
        return np.asarray(start_s[chosen])

    def _inside(self, settings: Settings, start_s: Integers) -> Flags:
        """Whether each episode lies wholly in the split of the day on which it starts."""
        week_start, zone = _start_time(settings), self._site.zone
        return np.array(
            [
                splits_met(s, self._span_s, week_start, zone) == {split_of(self._day_of(s))}
                for s in start_s.tolist()
            ]
        )

    def _candidates(
        self, settings: Settings, stays: Records | None, notes: Notes
    ) -> tuple[Records, Integers]:
        """The calendar's days, and their starts."""
        calendar = settings.calendar
        dated = [series for series in self._needs.values() if not series.borrowed_year]
        for series in dated if stays is None else ():
            for key in ("first_day", "last_day"):
                if (day := getattr(calendar, key)) is None:
                    continue
                day_s = (day - date(1970, 1, 1)).days * DAY_S
                if not series.signal.origin_s - DAY_S < day_s < series.signal.end_s + DAY_S:
                    raise InputError(
                        f"calendar.{key}={day} is outside {series}. Choose a day in it, or null."
                    )
        if stays is None:
            signal = next((s.signal for s in dated if s.is_own), None) or data.dutch_prices()
            first, last = self._day_of(signal.origin_s), self._day_of(signal.end_s - self._span_s)
            last = max(first, last)
        else:
            first, last = self._logged_days(stays)
            first -= timedelta(days=1)
        first, last = calendar.first_day or first, calendar.last_day or last
        days = np.arange(np.datetime64(first), np.datetime64(last) + 1).astype(object)
        kinds = ["weekdays" if day.weekday() < 5 else "weekends" for day in days]
        days = days[np.array([calendar.days in ("all", kind) for kind in kinds], bool)]
        start_s = starts_s(days.tolist(), _start_time(settings), self._site.zone)
        if stays is not None:
            in_split = settings.split not in (None, "all")
            start_s = seamless_starts_s(days, start_s, self._span_s, stays, in_split, notes)
            busy = self._has_stays(stays, start_s)
            days, start_s = days[busy], start_s[busy]
        if not len(days):
            raise InputError(
                f"No day from {first} to {last} fits calendar.days={calendar.days}"
                f"{' and has a logged stay' * (stays is not None)}. Widen the calendar"
                f"{', or raise steps' * (stays is not None)}."
            )
        return days, start_s

    def _has_stays(self, stays: Records, start_s: Integers) -> Flags:
        step_s = self._site.step_s
        arrived = np.searchsorted(np.sort(stays["arrival_s"]), start_s + self._span_s)
        gone = np.searchsorted(np.sort(stays["departure_s"]), start_s + step_s)
        return np.asarray(arrived > gone)

    def _logged_days(self, stays: Records) -> tuple[date, date]:
        return self._day_of(stays["arrival_s"].min()), self._day_of(stays["departure_s"].max())

    def _day_of(self, utc_s: int) -> date:
        return datetime.fromtimestamp(int(utc_s), self._site.zone).date()

    def _covered(self, key: str, start_s: Integers) -> Flags:
        return self._needs[key].signal.covers(self._reading_s(key, start_s), self._span_s)

    def _reading_s(self, key: str, start_s: Integers) -> Integers:
        series, zone = self._needs[key], self._site.zone
        if (year := series.borrowed_year) is None:
            return start_s
        found_s = []
        for utc_s in start_s.tolist():
            start = datetime.fromtimestamp(utc_s, zone)
            same_date = date(year, start.month, 1) + timedelta(days=start.day - 1)
            weeks = round((same_date - start.date()).days / 7)
            # The sun ignores the clock changes that people follow.
            shifts = [timedelta(weeks=weeks + more) for more in (0, 1, -1)]
            options_s = [
                utc_s + shift.total_seconds() if key == "pv" else (start + shift).timestamp()
                for shift in shifts
                if (start + shift).year == year
            ]
            # At the ends of the data, the next week inward stands in. Gaps are never passed over.
            end_s = series.signal.end_s - self._span_s
            inside_s = [s for s in options_s if series.signal.origin_s <= s <= end_s]
            found_s.append((inside_s or options_s)[0])
        return np.array(found_s, np.int64)

    def _offer(self, key: str) -> str:
        """The sentence that offers to borrow the latest of the fullest years."""
        signal, borrowed = self._needs[key].signal, self._needs[key].borrowed_year
        days_s = np.arange(signal.origin_s, signal.end_s, DAY_S).astype("datetime64[s]")
        years, days = np.unique(days_s.astype("datetime64[Y]"), return_counts=True)
        year = years[days >= 0.98 * days.max()][-1]
        if borrowed:
            return f"borrow.{key}={borrowed} needs the same time of year in {borrowed}."
        return f"borrow.{key}={year} takes each day's values from that year instead."


def starts_s(days: Sequence[date], start_time: time, zone: tzinfo) -> Integers:
    """When the clock in `zone` shows `start_time` on each day."""
    return np.array([datetime.combine(day, start_time, zone).timestamp() for day in days], np.int64)


def _start_time(settings: Settings) -> time:
    return settings.calendar.start_time or time()


def _period(days: Records) -> str:
    return f"{days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])


def _offset_s(moment: datetime) -> float:
    offset = moment.utcoffset()
    return offset.total_seconds() if offset else 0.0


def parse_start(text: str, start_time: time, zone: tzinfo) -> datetime:
    """The moment that `start=` names. A bare date takes `start_time`."""
    try:
        if len(text) <= len("2023-06-01"):
            start = datetime.combine(date.fromisoformat(text), start_time)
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
    in_order: bool,
    origin_s: int,
    offset_s: Integers,
    step_s: int,
    start_s: Integers,
    clock_s: Integers,
) -> None:
    for env in range(len(seeds)):
        _, day = streams.choice(streams.open_stream(seeds[env], streams.DAY, 0), len(candidates_s))
        if in_order:
            day = int(np.int64(seeds[env] % np.uint64(len(candidates_s))))
        start_s[env] = candidates_s[day]
        for t in range(clock_s.shape[1]):
            utc_s = start_s[env] + t * step_s
            clock_s[env, t] = utc_s + offset_s[(utc_s - origin_s) // QUARTER_S]
