"""The generator: a day for every seed."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date, time
from typing import Any

import numpy as np

from ev2marl.config.schema import Settings, Split
from ev2marl.core.episodes import derive, unpack, with_site_parts
from ev2marl.core.layout import GRID, Episodes, Floats, Integers, Records
from ev2marl.core.site import Site, port_kw
from ev2marl.generate import fitted, forecasts, grid, log_site, stays
from ev2marl.generate.batteries import lay_out_batteries, without_batteries
from ev2marl.generate.carbon import CarbonIntensity
from ev2marl.generate.days import Days, parse_start, starts_s
from ev2marl.generate.fleet import ev_models, fleet_table
from ev2marl.generate.log import Log
from ev2marl.generate.market import Prices
from ev2marl.generate.notes import Notes
from ev2marl.generate.overruled import Overruled
from ev2marl.generate.series import Series, own_power
from ev2marl.generate.sessions import draw_sessions, habits_of
from ev2marl.generate.setpoint import draw_setpoint
from ev2marl.generate.splits import seeds_in
from ev2marl.generate.statements import draw_statements
from ev2marl.generate.streams import Seeds
from ev2marl.generate.topology import lay_out, port_count, with_file
from ev2marl.generate.wiring import wired
from ev2marl.scenario import Scenario, Station, Transformer
from ev2marl.scenario.limits import check_size
from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.scenario.time import zone_named
from ev2marl.support.errors import InputError

Aside = Callable[[Callable[[], Any]], Callable[[], Any]]
"""Starts a job on another thread, and gives a function for its result."""


class Generator:
    """Draws episodes straight into the core's arrays; a `Scenario` is built only on request.

    `notes` says what was assumed or overruled. `logged` has the stays of a replayed log.
    """

    def __init__(self, settings: Settings, default_split: Split = "all") -> None:
        self.task = settings.task
        self.degradation = settings.degradation
        self.site: Site
        self.logged: Records | None = None
        self._fitted: fitted.LoggedHabits | None = None
        notes = Notes(settings.strict)
        with notes.from_readers():
            if settings.ev2gym:
                from ev2marl.readers.from_ev2gym.config import translate

                notes.add(*translate(settings.ev2gym).notes)
            log = Log(settings, notes) if settings.sessions else None
            self.settings = settings = _with_clock(settings, log, notes) if log else settings
            self._power = own_power(settings, notes)
            self._carbon = CarbonIntensity(settings, notes)
            batteries = self._build_site(log, notes)
            models = ev_models(settings.fleet, notes)
        # Days are drawn for the chargers alone, so a battery changes none of them.
        self._chargers = site = self.site
        with notes.from_readers():
            stations, feeds, wiring = wired(
                settings, [*site.stations, *batteries], site.transformers, notes
            )
        if wiring or tuple(stations) != site.stations:
            self.site = self._site_with(stations, feeds, **wiring)
        try:
            self.task.check_site(site.has_carbon, bool(batteries))
        except ValueError as error:
            raise InputError(f"config: {error}") from None
        self._model_names = [model.name for model in models]
        self._fleet = fleet_table(settings.fleet, models, site)
        self._habits = habits_of(settings.behaviour, site)
        if log:
            self._model_names += [f"{name} (enlarged)" for name in self._model_names]
            notes.add(*_car_notes(self._fleet.models), *_added_notes(settings))
        dated = {"prices": self._prices.series, "carbon": self._carbon.series}
        needs = {key: series for key, series in dated.items() if series}
        if settings.uncertainty.published_prices and "prices" not in needs:
            notes.add("uncertainty.published_prices has no effect: a tariff is known in advance.")
        self.days = Days(
            settings, self.site, default_split, needs | self._power, self.logged, notes
        )
        if self.days.ignores_split:
            self.settings = settings.replace(split="all")
        limits_kw = self.site.arrays.transformers["max_kw"]
        self._shares = (limits_kw / limits_kw.sum())[:, np.newaxis]
        notes.add(*_power_notes(self._power, limits_kw))
        overruled = Overruled(settings, site, self._draw_for_chargers)
        notes.add(*overruled.prices(), *overruled.grid())
        if not log:
            notes.add(*overruled.behaviour(self._habits))
        self.notes = notes.sentences

    def draw(self, seeds: Seeds, aside: Aside | None = None) -> Episodes:
        """One episode for each seed. An episode depends on its own seed alone.

        The grid is drawn `aside`, while this thread draws the EVs and prices.
        """
        return with_site_parts(self.site, self._draw_for_chargers(seeds, aside))

    def _draw_for_chargers(self, seeds: Seeds, aside: Aside | None = None) -> Episodes:
        site, settings = self._chargers, self.settings
        given, seeds = seeds, seeds_in(self.days.drawn_as, seeds)
        start_s, clock_s = self.days.draw(seeds if self.logged is None else given)
        draw_grid = functools.partial(self._draw_grid, seeds, start_s, clock_s)
        grid_drawn = aside(draw_grid) if aside else draw_grid
        sessions, first_session = self._draw_sessions(seeds, start_s, clock_s)
        if site.states_departures:
            # A real day is the same for every seed.
            stating = seeds if self.logged is None else start_s.astype(np.uint64)
            draw_statements(site.step_hours, stating, sessions, first_session)
        elif self.logged is not None:
            sessions["stated_departure"] = 0
        market = self._market_series(start_s, clock_s)
        carried, events = grid_drawn()
        episodes = Episodes(
            start_s=start_s,
            wall_clock_s=clock_s,
            setpoint_kw=np.zeros(clock_s.shape),
            grid=carried,
            events=events,
            sessions=sessions,
            first_session=first_session,
            **market,
        )
        derive(episodes)
        if "setpoint" in self._power:
            episodes.setpoint_kw[:] = self._own_kw("setpoint", start_s)[:, 0]
        elif site.has_setpoint:
            draw_setpoint(site.arrays, episodes, seeds, settings.market.setpoint_factor)
        return episodes

    def scenario(self, episodes: Episodes, env: int) -> Scenario:
        """The scenario that one env of `episodes` plays."""
        return unpack(
            self.site,
            episodes,
            env,
            self._model_names,
            timezone=self.settings.timezone,
            task=self.task,
            degradation=self.degradation,
        )

    def _market_series(self, start_s: Integers, clock_s: Integers) -> dict[str, Any]:
        """The fields of `Episodes` that hold prices, their publication, and carbon."""
        site, uncertainty = self.site, self.settings.uncertainty
        from_s = self.days.in_series("prices", start_s)
        fields = {"prices": self._prices.per_step(from_s, clock_s, site.step_s)}
        if uncertainty.published_prices and self._prices.series:
            releases = forecasts.price_releases(clock_s, site.step_s, uncertainty.publication_hour)
            ahead = self._prices.forecasts(from_s, site.series_length, site.step_s, releases)
            fields |= {"releases": releases, "price_forecasts": ahead}
        if site.has_carbon:
            from_s = self.days.in_series("carbon", start_s)
            fields["carbon_g_per_kwh"] = self._carbon.per_step(site, from_s)
        return fields

    def _build_site(self, log: Log | None, notes: Notes) -> list[Station]:
        """Set the site of the chargers, and give the batteries that are to join them."""
        settings = self.settings
        topology, listed_batteries = without_batteries(with_file(settings.topology, notes))
        if log:
            topology = log_site.with_stations(topology, log, notes)
        check_size(port_count(topology), settings.steps, settings.step_minutes)
        # Where the log sizes the transformers, its stays must first be seated on the stations.
        kw_per_port = topology.transformer_kw_per_port
        stations, transformers, factors = lay_out(topology, kw_per_port or 1.0)
        names, feeds = [station.name for station in stations], [w.name for w in transformers]
        batteries, battery_factors = lay_out_batteries(topology, listed_batteries, names, feeds)
        names += [battery.name for battery in batteries]
        self._prices = Prices(settings, names, factors + battery_factors, notes)
        self.site = site = self._site_with(stations, transformers)
        if log is None:
            return batteries
        if settings.fit:
            own = fitted.fitted_stays(log, site.step_s)
            self._fitted = fitted.fit(log, own, site, notes)
            peak_kw = log_site.peak_kw(own, log.port_kw) * site.ports / log.ports.sum()
        else:
            self.logged = log_site.seated_stays(log, site, self._first_start_s(log), notes)
            peak_kw = log_site.peak_kw(self.logged, log_site.reach_kw(site))
        if kw_per_port is None:
            load_kw = np.nanmax(self._power["load"].signal.values) if settings.load else 0.0
            limit_kw = math.ceil(max(peak_kw, *map(port_kw, stations)) + max(load_kw, 0.0))
            sized = lay_out(topology, limit_kw / site.ports)[1]
            if sized != lay_out(topology, 2 * limit_kw / site.ports)[1]:
                notes.add(
                    f"The grid connection is assumed to be {limit_kw:,} kW: enough for the log's "
                    "busiest moment if every car charges evenly over its stay. "
                    "topology.transformer_max_kw sets the real limit."
                )
            self.site = self._site_with(stations, sized)
        return batteries

    def _site_with(
        self, stations: Sequence[Station], transformers: Sequence[Transformer], **wiring: Any
    ) -> Site:
        settings, uncertainty = self.settings, self.settings.uncertainty
        if uncertainty.correlated_forecasts:
            fading = {
                "load_error_correlation": uncertainty.load_correlation,
                "pv_error_correlation": uncertainty.pv_correlation,
            }
            transformers = [transformer.replace(**fading) for transformer in transformers]
        return Site(
            stations,
            transformers,
            tariffs=self._prices.tariffs[: len(stations)],
            steps=settings.steps,
            step_minutes=settings.step_minutes,
            zone=zone_named(str(settings.timezone)),
            currency=self._prices.currency,
            has_setpoint=TASK_KINDS[self.task.name].needs_setpoint or settings.setpoint is not None,
            has_carbon=settings.carbon is not None,
            states_departures=uncertainty.stated_departure,
            **wiring,
        )

    def _first_start_s(self, log: Log) -> int:
        start, zone = self.settings.start, self.site.zone
        start_time = self.settings.calendar.start_time or time()
        if start is not None:
            return int(parse_start(start, start_time, zone).timestamp())
        day: date = log.stays["arrival_s"].min().astype("datetime64[s]").item().date()
        return int(starts_s([day], start_time, zone)[0])

    def _draw_sessions(
        self, seeds: Seeds, start_s: Integers, clock_s: Integers
    ) -> tuple[Records, Integers]:
        site = self._chargers
        if self.logged is not None:
            visits, first = stays.cut(site, self.logged, start_s)
        elif self._fitted is not None:
            visits, first = fitted.draw_visits(site, self._fitted, seeds, clock_s)
        else:
            return draw_sessions(site, self._habits, self._fleet, seeds, clock_s)
        return stays.with_cars(site, self._fleet, visits, first), first

    def _own_kw(self, key: str, start_s: Integers) -> Floats:
        from_s = self.days.in_series(key, start_s)
        return self._power[key].signal.per_step(from_s, self.site.step_s, self.site.series_length)

    def _draw_grid(
        self, seeds: Seeds, start_s: Integers, clock_s: Integers
    ) -> tuple[Records, Records]:
        """The transformers' series, and their demand-response events."""
        site, settings, own = self._chargers, self.settings.grid, self._power
        carried = np.zeros((len(seeds), len(site.transformers), site.series_length), GRID)
        if "load" in own:
            carried["load_kw"] = self._own_kw("load", start_s) * self._shares
        elif settings.has_load:
            grid.draw_load(site, settings, seeds, clock_s, carried)
        if "pv" in own:
            carried["pv_kw"] = self._own_kw("pv", start_s) * self._shares
        elif settings.pv_kwp_per_port:
            grid.draw_pv(site, settings, seeds, start_s + self.days.standard_offset_s, carried)
        if self.settings.uncertainty.correlated_forecasts:
            forecasts.draw_correlated(self.settings.uncertainty, site.step_hours, seeds, carried)
        elif settings.has_load or settings.pv_kwp_per_port or "load" in own or "pv" in own:
            grid.draw_forecasts(settings.forecast_noise, seeds, carried)
        return carried, grid.draw_events(site, settings.demand_response, seeds, clock_s, carried)


def _with_clock(settings: Settings, log: Log, notes: Notes) -> Settings:
    """The settings with the zone and the start time that they leave to the log."""
    calendar = settings.calendar
    if calendar.start_time is None:
        calendar = calendar.replace(start_time=log.quietest_hour())
        if settings.start is None or ":" not in settings.start:
            notes.add(
                f"Days start at {calendar.start_time:%H:%M}, when the fewest cars are plugged in "
                "(calendar.start_time)."
            )
    return settings.replace(timezone=log.timezone, calendar=calendar)


def _car_notes(models: Records) -> list[str]:
    sizes_kwh = " to ".join(Counter(f"{f(models['capacity_kwh']):g}" for f in (np.min, np.max)))
    return [
        f"A log shows no batteries, so each car is one of the fleet ({sizes_kwh} kWh, enlarged if "
        "none would do) that the logged energy fills exactly, with no taper. A stay that runs past "
        "the start or end of an episode needs its share of the energy there."
    ]


def _added_notes(settings: Settings) -> list[str]:
    grid = settings.grid
    parts = {
        "load": grid.has_load and not settings.load,
        "PV": grid.pv_kwp_per_port and not settings.pv,
        "demand response": grid.demand_response.reduction_share,
    }
    added = ", ".join(name for name, is_drawn in parts.items() if is_drawn)
    note = (
        f"The site also carries generated {added}, which the log does not show and an assumed "
        "grid limit does not allow for. grid=none leaves that out."
    )
    return [note] * bool(added)


def _power_notes(power: Mapping[str, Series], limits_kw: Floats) -> list[str]:
    notes = []
    for key in ("load", "pv"):
        if key not in power:
            continue
        name, peak_kw = power[key].name, np.nanmax(power[key].signal.values)
        if len(limits_kw) > 1:
            notes.append(f"The transformers share {name} in proportion to their limits.")
        if peak_kw > limits_kw.sum():
            notes.append(
                f"At its peak of {peak_kw:,.1f} kW, {name} alone exceeds the site's "
                f"{limits_kw.sum():,.1f} kW. Check its unit, and topology.transformer_max_kw."
            )
    return notes
