"""Choosing among the policies that ship in `policies/`."""

from typing import Any

import numpy as np

from ev2marl.baselines.learned.trained import Trained, load
from ev2marl.baselines.policy import Policy, Seeds
from ev2marl.baselines.safe import Safe
from ev2marl.config import Settings
from ev2marl.core.layout import Flags, Floats
from ev2marl.core.site import Site
from ev2marl.scenario import Task
from ev2marl.support.files import bundled
from ev2marl.tasks.view import View


def decentralised(settings: Settings) -> Policy:
    """The policy of the case that is most like this one in its task, prices and drivers."""
    if settings.task.name == "tracking":
        return _Shipped("paper_tracking", settings)
    premium = _Shipped("paper_profit", settings)
    if settings.market.discharge_price_factor > 1:
        return premium
    return _AloneByPrices(_BySite(settings), premium)


def pretrained(settings: Settings) -> Policy:
    """The case's own policy, or else the one that suits the task and the prices."""
    shipped, market = bundled("policies"), settings.market
    if settings.task.name == "tracking":
        return load(shipped / "paper_tracking", settings)
    # A replay bears the name `workplace` too, but never with a market of its own.
    own_market = market.discharge_price_factor > 1 or market.charge_fee_per_kwh < 0
    if settings.case == "paper_profit" or (settings.case == "workplace" and own_market):
        return load(shipped / settings.case, settings)
    plain, premium = (Trained(shipped / name, settings) for name in ("workplace", "paper_profit"))
    chooser = _ByPrices(plain, premium)
    return Safe(chooser, plain.card.safety_reserve) if plain.card.safety else chooser


class _ByPrices(Policy):
    """Picks for each episode. The two were trained alike as to the safety layer."""

    needs_reveal = plays_batches = True

    def __init__(self, plain: Policy, premium: Policy) -> None:
        self._plain, self._premium = plain, premium
        self._pays_premium: Flags | None = None

    def objection(self, site: Site, task: Task) -> str | None:
        return self._plain.objection(site, task) or self._premium.objection(site, task)

    def reset(self, seed: Seeds) -> None:
        self._pays_premium = None

    def act(self, view: View) -> Floats:
        if self._pays_premium is None or view.step == 0:
            buying, selling = (
                prices(view.site.steps) for prices in (view.charge_prices, view.discharge_prices)
            )
            # At a negative price, a discount on selling would look like a premium.
            self._pays_premium = np.any((selling > buying) & (buying > 0), axis=(-2, -1))
        if not self._pays_premium.any():
            return np.asarray(self._plain.act(view))
        chosen = self._pays_premium[..., np.newaxis]
        return np.asarray(np.where(chosen, self._premium.act(view), self._plain.act(view)))


class _Shipped(Trained):
    """Says in the results which one it is."""

    plays_batches = True

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(bundled("policies") / "decentralised" / name, settings)
        self._name = name

    def report(self) -> dict[str, float | int | str | bool]:
        return super().report() | {"trained_on": self._name}


class _BySite(Policy):
    """A replay's settings say nothing of its site, so the choice waits until that is shown."""

    plays_batches = True

    def __init__(self, settings: Settings) -> None:
        self._settings, self._loaded = settings, dict[str, _Shipped]()
        topology = settings.topology
        listed = topology.stations if isinstance(topology.stations, tuple) else ()
        has_battery = bool(topology.battery_kwh) or any(e.kind == "battery" for e in listed)
        is_unsure, has_network = settings.uncertainty.stated_departure, bool(settings.network)
        self._chosen = self._named(settings.task, is_unsure, has_battery, has_network)

    def objection(self, site: Site, task: Task) -> str | None:
        return self._for(site, task).objection(site, task)

    def act(self, view: View) -> Floats:
        self._chosen = self._for(view.site, view.task)
        return self._chosen.act(view)

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        return self._chosen.act_alone(observation)

    def report(self) -> dict[str, float | int | str | bool]:
        return self._chosen.report()

    def _for(self, site: Site, task: Task) -> _Shipped:
        has_network = bool(site.wiring and site.wiring.network)
        return self._named(task, site.states_departures, site.has_battery, has_network)

    def _named(self, task: Task, is_unsure: bool, has_battery: bool, has_network: bool) -> _Shipped:
        name: str = "feeder" if has_network else self._settings.behaviour.statistics
        if is_unsure:
            name = "campus" if has_battery and task.peak_per_kw else "uncertain"
        if name not in self._loaded:
            self._loaded[name] = _Shipped(name, self._settings)
        return self._loaded[name]


class _AloneByPrices(_ByPrices):
    """For a premium that only the prices show, as in a replay."""

    observe = "queue"
    plays_batches = True

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        # One row cannot tell a premium from a negative price, so the settings decide.
        return self._plain.act_alone(observation)

    def report(self) -> dict[str, Any]:
        plain, premium = self._plain.report(), self._premium.report()
        chosen = False if self._pays_premium is None else self._pays_premium
        return {key: np.where(chosen, premium[key], plain[key]).tolist() for key in plain}
