"""The generator: a new day for every seed."""

import numpy as np

from ev2marl.config.schema import Settings, Split
from ev2marl.core.episodes import derive, unpack
from ev2marl.core.layout import GRID, PRICE, Episodes, Integers, Records
from ev2marl.core.site import Site
from ev2marl.generate import data, grid
from ev2marl.generate.days import Days
from ev2marl.generate.fleet import ev_models, fleet_table
from ev2marl.generate.sessions import draw_sessions, habits_of
from ev2marl.generate.setpoint import draw_setpoint
from ev2marl.generate.streams import Seeds
from ev2marl.generate.topology import lay_out
from ev2marl.scenario import Scenario
from ev2marl.scenario.limits import check_size
from ev2marl.scenario.time import zone_named


class Generator:
    """Draws episodes straight into the core's arrays; a `Scenario` is built only on request."""

    def __init__(self, settings: Settings, default_split: Split = "all") -> None:
        self.settings = settings
        self.task = settings.task
        self.degradation = settings.degradation
        stations, transformers, price_factors = lay_out(settings.topology)
        tariffs = {factor: k for k, factor in enumerate(dict.fromkeys([1.0, *price_factors]))}
        self.site = site = Site(
            stations,
            transformers,
            tariffs=[tariffs[factor] for factor in price_factors],
            steps=settings.steps,
            step_minutes=settings.step_minutes,
            zone=zone_named(settings.timezone),
            currency=data.CURRENCY,
            has_setpoint=settings.task.name == "tracking",
        )
        check_size(site.ports, site.steps, site.step_minutes)
        self._price_factors = np.array(list(tariffs))[:, np.newaxis]
        self._prices = data.dutch_prices()
        self._days = Days(settings, site, default_split, {"the Dutch prices": self._prices})
        models = ev_models(settings.fleet)
        self._model_names = [model.name for model in models]
        self._fleet = fleet_table(settings.fleet, models, site)
        self._habits = habits_of(settings.behaviour, site)

    def draw(self, seeds: Seeds) -> Episodes:
        """One episode for each seed. An episode depends on its own seed alone."""
        site, settings = self.site, self.settings
        start_s, clock_s = self._days.draw(seeds)
        carried = self._draw_grid(seeds, start_s, clock_s)
        sessions, first_session = draw_sessions(site, self._habits, self._fleet, seeds, clock_s)
        episodes = Episodes(
            start_s=start_s,
            wall_clock_s=clock_s,
            prices=self._prices_from(start_s),
            setpoint_kw=np.zeros(clock_s.shape),
            grid=carried,
            events=grid.draw_events(site, settings.grid.demand_response, seeds, clock_s, carried),
            sessions=sessions,
            first_session=first_session,
        )
        derive(episodes)
        if site.has_setpoint:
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

    def _prices_from(self, start_s: Integers) -> Records:
        site, market = self.site, self.settings.market
        per_kwh = self._prices.per_step(start_s, site.step_s, site.series_length)
        per_kwh = per_kwh * self._price_factors
        prices = np.empty(per_kwh.shape, PRICE)
        prices["charge"] = per_kwh + market.charge_fee_per_kwh
        prices["discharge"] = per_kwh * market.discharge_price_factor
        return prices

    def _draw_grid(self, seeds: Seeds, start_s: Integers, clock_s: Integers) -> Records:
        site, settings = self.site, self.settings.grid
        carried = np.zeros((len(seeds), len(site.transformers), site.series_length), GRID)
        if settings.load_peak_share:
            grid.draw_load(site, settings, seeds, clock_s, carried)
        if settings.pv_kwp_per_port:
            grid.draw_pv(site, settings, seeds, start_s + self._days.standard_offset_s, carried)
        if settings.load_peak_share or settings.pv_kwp_per_port:
            grid.draw_forecasts(settings.forecast_noise, seeds, carried)
        return carried
