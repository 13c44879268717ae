"""The simple plan that the oracle must not lose to."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ev2marl.baselines.heuristics import LeastLaxity
from ev2marl.baselines.optimal.pilots import rated_a
from ev2marl.config import Settings, compose, settings_of
from ev2marl.core.layout import Floats
from ev2marl.envs.setup import Setup
from ev2marl.envs.simulation import Simulation
from ev2marl.generate import Replay
from ev2marl.scenario import Scenario
from ev2marl.tasks.view import View


def least_laxity_offers_kw(scenario: Scenario, setpoint_fraction: float) -> Floats:
    """What `least_laxity` offers, as [step, port], when it is shown the deadlines."""
    return offered_kw(scenario, LeastLaxity(setpoint_fraction).act)


def offered_kw(scenario: Scenario, act: Callable[[View], Floats]) -> Floats:
    """What a function of the revealed view offers through an episode, as [step, port]."""
    shown = scenario.replace(task=scenario.effective_task.replace(reveal=True))
    simulation = Simulation(Setup(Replay(shown), _default_settings(), None, None, {}))
    simulation.reset(0)
    site = simulation.site
    offers_kw = np.empty((site.steps, site.ports))
    for step in range(site.steps):
        view = simulation.view(0)
        actions = act(view)
        offers_kw[step] = actions * rated_a(site, actions) * view.ports["kw_per_a"]
        simulation.step(actions[np.newaxis])
    return offers_kw


@cache
def _default_settings() -> Settings:
    return settings_of(compose())
