"""The simple plan that the oracle must not lose to."""

from functools import cache

import numpy as np

from ev2marl.baselines.heuristics import LeastLaxity
from ev2marl.config import Settings, compose, settings_of
from ev2marl.core.layout import Floats
from ev2marl.envs.setup import Setup
from ev2marl.envs.simulation import Simulation
from ev2marl.generate import Replay
from ev2marl.scenario import Scenario


def least_laxity_offers_kw(scenario: Scenario, setpoint_fraction: float) -> Floats:
    """What `least_laxity` offers, as [step, port], when it is shown the deadlines."""
    shown = scenario.replace(task=scenario.effective_task.replace(reveal=True))
    simulation = Simulation(Setup(Replay(shown), _default_settings(), None, None, {}))
    simulation.reset(0)
    site, policy = simulation.site, LeastLaxity(setpoint_fraction)
    rated_a = site.arrays.stations["port_max_charge_a"][site.port_station]
    offers_kw = np.empty((site.steps, site.ports))
    for step in range(site.steps):
        view = simulation.view(0)
        actions = policy.act(view)
        offers_kw[step] = actions * rated_a * view.ports["kw_per_a"]
        simulation.step(actions[np.newaxis])
    return offers_kw


@cache
def _default_settings() -> Settings:
    return settings_of(compose())
