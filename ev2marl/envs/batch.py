"""Many sites at once, as arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ev2marl.core.layout import Flags, Floats, Floats32, Integers
from ev2marl.envs import results
from ev2marl.envs.central_state import CentralState
from ev2marl.envs.graph import Sharing, station_edges
from ev2marl.envs.seeding import Seed
from ev2marl.envs.setup import Case, set_up
from ev2marl.envs.spaces import Observer, StationActions, action_space
from ev2marl.scenario import Scenario
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction
from ev2marl.tasks.view import View


class BatchChargingEnv:
    """`num_envs` copies of a site, each on its own day, stepped in one compiled call.

    Observations are [env, agent, feature], actions [env, agent, port] and rewards [env, agent].
    After `reset(seed=s)`, env `k` plays the episode of `parallel_env(...).reset(seed=s + k)`. All
    envs end together and do not reset themselves; the last info holds `metrics` as arrays over
    envs. `threads` step parts of the batch side by side, with the same results; it is 1 unless you
    ask, so that many processes never compete for cores. With `copy=False` the observations
    are read-only, and the next step overwrites them. The other arguments are `parallel_env`'s.
    """

    def __init__(
        self,
        case: Case = "workplace",
        overrides: Sequence[str] | None = None,
        *,
        num_envs: int = 1,
        threads: int = 1,
        copy: bool = True,
        observation: ObservationFunction | None = None,
        reward: RewardFunction | None = None,
        metrics: Mapping[str, MetricFunction] | None = None,
    ) -> None:
        setup = set_up(case, overrides, observation=observation, reward=reward, metrics=metrics)
        self._observe = Observer(setup, num_envs, flat=False, threads=threads, reuses=not copy)
        self._simulation = simulation = self._observe.simulation
        self.site = site = simulation.site
        self.task = simulation.task
        self.num_envs = simulation.num_envs
        self.possible_agents = list(site.agents)
        self.features = None if setup.observation else simulation.features
        self.agent_observation_space = self._observe.space()
        self.agent_action_space = action_space(site, site.widest)
        self._actions = StationActions(site)
        self._none = np.zeros(self.num_envs, np.bool_)
        self._state = CentralState(simulation)
        self.state_space = Box(-1.0, 1.0, (self._state.size,), np.float32)

    def reset(
        self, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start new episodes. `seed` is the first env's, or a list with one for each env."""
        self._state.forget()
        self._simulation.reset(seed)
        self._state.prepare()
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        """Run one step in every env."""
        simulation = self._simulation
        self._state.forget()
        rewards = simulation.step(self._actions.from_array(actions, self.num_envs))
        self._state.prepare()
        info = {"metrics": self.metrics()} if simulation.done else {}
        terminated = ~self._none if simulation.done else self._none.copy()
        return self._observe(), rewards, terminated, self._none.copy(), info

    def state(self) -> Floats32:
        """`parallel_env`'s `state()` for every env. Each row lies in `state_space`."""
        return self._state()

    def edges(self, sharing: Sharing = None) -> Integers:
        """`parallel_env`'s `edges()`, which all envs share."""
        return station_edges(self.site, sharing)

    def view(self, env: int | None = None) -> View:
        """What the task reveals before the next step, in one env or along a first axis in all."""
        return self._simulation.view(env)

    def reward_terms(self) -> dict[str, Floats]:
        """Each term of the last step's team reward, as shares over [env, agent]."""
        return self._simulation.reward_terms()

    def metrics(self) -> dict[str, NDArray[Any]]:
        """The metrics so far, each as an array over envs."""
        return results.metrics(self._simulation)

    def scenario(self, env: int) -> Scenario:
        """The episode that one env is playing."""
        return self._simulation.scenario(env)

    def close(self) -> None:
        """Nothing needs releasing; this is here for code that closes every env."""
