"""One site as libraries like it: inputs and returns near one, and actions in [-1, 1]."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from ev2marl.baselines.learned.network import stretched
from ev2marl.core.layout import Floats, Floats32
from ev2marl.envs.seeding import UsedSeeds
from ev2marl.envs.setup import Setup
from ev2marl.envs.spaces import Observer
from ev2marl.training.scaling import Scaling, probe_envs, require_finite

# A return is about this many steps' rewards, at the discounts in use.
RETURN_STEPS = 10


class Scales(NamedTuple):
    """Measured once under random actions, and then fixed."""

    inputs: Scaling
    reward: float


def measure_scales(setup: Setup, flat: bool) -> Scales:
    """For the site's one agent if `flat`, else for any station."""
    site, random = setup.source.site, np.random.default_rng(0)
    observe = Observer(setup, probe_envs(site), flat)
    simulation = observe.simulation
    simulation.reset(0)
    seen, rewards = [], []
    while not simulation.done:
        seen.append(observe().reshape(-1, observe.size))
        shape = (simulation.num_envs, site.ports)
        paid = simulation.step(random.uniform(site.arrays.lowest_action, 1, shape))
        rewards.append(simulation.team_rewards() if flat else paid)
    size = RETURN_STEPS * float(np.sqrt(np.mean(np.square(rewards))))
    return Scales(Scaling.of(np.concatenate(seen)), size or 1.0)


class ScaledSimulation:
    """What the central and the multi-agent env have in common."""

    def __init__(self, setup: Setup, scales: Scales, flat: bool, runner: int) -> None:
        self._observe = Observer(setup, 1, flat)
        self.simulation = self._observe.simulation
        self._scales, self._flat, self._once = scales, flat, UsedSeeds(runner)
        site = self.simulation.site
        self.observation_space = Box(-np.inf, np.inf, (self._observe.size,), np.float32)
        self.action_space = Box(-1.0, 1.0, (site.ports if flat else site.widest,), np.float32)

    def reset(self, seed: int | None) -> Floats32:
        """Each seed counts once, as in `wrappers.SeedOnce`."""
        self.simulation.reset(self._once(seed))
        return self._scales.inputs(self._observe()[0])

    def step(self, outputs: Floats32) -> tuple[Floats32, Floats]:
        """From one output for each port, to observations and rewards."""
        simulation = self.simulation
        require_finite(outputs)
        actions = stretched(outputs, simulation.site.arrays.lowest_action)
        paid = simulation.step(actions.astype(np.float64)[np.newaxis])[0]
        paid = simulation.team_rewards() if self._flat else paid
        return self._scales.inputs(self._observe()[0]), paid / self._scales.reward


class CentralEnv(gymnasium.Env[Floats32, Floats32]):
    """`flat_env`, scaled. `config` holds `setup` and `scales`."""

    def __init__(self, config: Any) -> None:
        runner = getattr(config, "worker_index", None) or 0
        self._site = ScaledSimulation(config["setup"], config["scales"], True, runner)
        self.observation_space = self._site.observation_space
        self.action_space = self._site.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        return self._site.reset(seed), {}

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        seen, paid = self._site.step(action)
        return seen, paid.item(), self._site.simulation.done, False, {}
