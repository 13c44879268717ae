"""Who came on a site's train days, and how far its room was off the forecast."""

from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import kernels
from ev2marl.baselines.optimal.departures import FEWEST_STAYS, Departures
from ev2marl.config import Settings
from ev2marl.core.known import Known
from ev2marl.core.layout import PORT, Episodes, Floats, Integers, Records, record
from ev2marl.core.limits import loadings_of
from ev2marl.core.site import Site
from ev2marl.generate import Generator
from ev2marl.generate.days import parse_start
from ev2marl.generate.resampling import DAY_S
from ev2marl.scenario.time import zone_named
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

DAYS, FEWEST_DAYS = 128, 3
# Far above the seeds that a comparison draws or that people pick, so no day played is among them.
FIRST_SEED = 0x5DEECE66D << 27
# With this many times the EVs that any train day had at that hour, and two more, drivers differ.
STRANGE_CROWD = 2

# One EV as one limit meets it. Energy and power are the limit's share, on the grid side.
STAY = record(day="i8", arrival="i8", departure="i8", need_kwh="f8", mean_kw="f8")

STATEMENT = record(day="i8", arrival="f8", stated="f8", true="f8")  # stays in steps


class TrainDays(NamedTuple):
    """Statistics of the site that some settings describe."""

    site: Site
    start_s: Integers  # [day] on the site's clock
    logged: bool  # whether these are a log's own days, of which one may be played
    stays: list[Records]  # STAY, for each limit
    surprise_kw: Floats  # [day, limit, step] the true room less its forecast
    most_plugged: Integers  # [step] on any day
    statements: Records  # STATEMENT

    def like(self, view: View) -> Integers:
        """The days that may stand for that of `view`. None do at another site or hour."""
        start_s = int(view._known.clock_s[0]) - view.step * view.site.step_s
        off_s = (self.start_s - start_s + DAY_S // 2) % DAY_S - DAY_S // 2
        # Later in a day, the clocks may have changed.
        usable = (np.abs(off_s) <= 3600 * (view.step > 0)) & _are_alike(self.site, view.site)
        if self.logged:
            # A stay may reach into the days before and after.
            usable &= np.abs(self.start_s - start_s) > self.site.steps * self.site.step_s + 3600
        for days in (usable & (_is_weekend(self.start_s) == _is_weekend(start_s)), usable):
            if days.sum() >= FEWEST_DAYS:
                return np.flatnonzero(days)
        return np.empty(0, np.int64)

    def stays_under(self, limits: list[int]) -> Records:
        """Those of some limits that share no station."""
        own = [self.stays[limit] for limit in limits]
        return own[0] if len(own) == 1 else np.concatenate(own)

    def departures(self, days: Integers) -> Departures | None:
        """What drivers stated and did on some days, if enough of them stated anything."""
        seen = self.statements[np.isin(self.statements["day"], days)]
        if len(seen) < FEWEST_STAYS:
            return None
        return Departures(seen["arrival"], seen["stated"], seen["true"], self.site.step_hours)

    def are_belied_by(self, view: View) -> bool:
        """Whether far more EVs are there than on any of these days."""
        return bool(view.plugged.sum() > STRANGE_CROWD * self.most_plugged[view.step] + 2)


def train_days(settings: Settings) -> TrainDays | None:
    """Draw them, unless the settings have no train day."""
    try:
        generator = Generator(_for_train_split(settings))
    except InputError:
        return None
    site, logged = generator.site, generator.logged is not None
    seeds = FIRST_SEED + np.arange(DAYS, dtype=np.uint64)
    if logged:
        count = len(generator.days.start_s)
        seeds = np.linspace(0, count - 1, min(count, DAYS)).round().astype(np.uint64)
    episodes = generator.draw(seeds)
    sessions, steps = episodes.sessions, site.steps
    day = np.repeat(np.arange(len(seeds)), np.diff(episodes.first_session))
    plugged = np.zeros((len(seeds), steps + 1), np.int64)
    np.add.at(plugged, (day, sessions["arrival"]), 1)
    np.add.at(plugged, (day, sessions["departure"]), -1)

    def room_kw(step: int, count: int) -> Floats:
        known = Known(site.arrays, episodes, slice(0, len(seeds)), step)
        return np.asarray(known.outlook(count)["most_kw"])

    true_kw = np.concatenate([room_kw(step, 1) for step in range(steps)], axis=-1)
    return TrainDays(
        site=site,
        start_s=episodes.wall_clock_s[:, 0].copy(),
        logged=logged,
        stays=_stays_by_limit(site, episodes, day),
        surprise_kw=true_kw - room_kw(0, steps),
        most_plugged=plugged.cumsum(axis=1).max(axis=0),
        statements=_statements(sessions, day) if site.states_departures else np.zeros(0, STATEMENT),
    )


def _statements(sessions: Records, day: Integers) -> Records:
    seen, arrival = np.zeros(len(sessions), STATEMENT), sessions["arrival"]
    stated = np.where(
        sessions["stated_departure"], sessions["stated_departure"], sessions["departure"]
    )
    seen["day"], seen["arrival"] = day, arrival
    seen["stated"], seen["true"] = np.maximum(stated - arrival, 1), sessions["departure"] - arrival
    return np.asarray(seen[~sessions["is_battery"]])


def _for_train_split(settings: Settings) -> Settings:
    calendar = settings.calendar
    if settings.start is not None and calendar.start_time is not None:
        zone = zone_named(settings.timezone or "UTC")
        start = parse_start(settings.start, calendar.start_time, zone)
        calendar = calendar.replace(start_time=start.time())
        # `start` overrules the calendar's kind of day.
        calendar = calendar.replace(days="weekends" if start.weekday() > 4 else "weekdays")
    return settings.replace(split="train", start=None, calendar=calendar)


def _stays_by_limit(site: Site, episodes: Episodes, day: Integers) -> list[Records]:
    is_ev = ~episodes.sessions["is_battery"]
    sessions, day = episodes.sessions[is_ev], day[is_ev]
    station, evs = site.port_station[sessions["port"]], np.zeros(len(sessions), PORT)
    kernels.connect_all(evs, site.arrays.stations[station], sessions)
    most_kw, efficiency = np.maximum(evs["max_charge_kw"], 1e-9), evs["charge_efficiency"]
    stay_hours = (sessions["departure"] - sessions["arrival"]) * site.step_hours
    need_kwh = np.clip(
        (evs["desired_kwh"] - evs["energy_kwh"]) / efficiency, 0, most_kw * stay_hours
    )
    steady_hours = np.maximum(evs["steady_to_kwh"] - evs["energy_kwh"], 0) / (most_kw * efficiency)
    hours = np.clip(steady_hours + evs["tapering_hours"], site.step_hours, stay_hours)

    loadings = loadings_of(site.arrays, station)
    ev, stays = loadings["station"], np.zeros(len(loadings), STAY)
    stays["day"], stays["need_kwh"] = day[ev], need_kwh[ev] * loadings["share"]
    stays["mean_kw"] = stays["need_kwh"] / hours[ev]
    for edge in ("arrival", "departure"):
        stays[edge] = sessions[edge][ev]
    return [stays[loadings["limit"] == limit] for limit in range(len(site.limits))]


def _are_alike(one: Site, other: Site) -> bool:
    facts = ("stations", "transformers", "limits", "steps", "step_s")
    return all(getattr(one, fact) == getattr(other, fact) for fact in facts)


def _is_weekend(clock_s: Integers | int) -> Integers:
    return np.asarray((clock_s // DAY_S + 3) % 7 > 4)  # 1970 began on a Thursday
