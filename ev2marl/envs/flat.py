"""The Gymnasium env, in which one agent runs the whole site."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from ev2marl.core.layout import Floats32
from ev2marl.envs.setup import Case, set_up
from ev2marl.envs.single import RENDER_FPS, RENDER_MODES, SingleSite, checked_render_mode
from ev2marl.envs.spaces import Observer, action_space, numbers
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction


class FlatChargingEnv(SingleSite, gymnasium.Env[Floats32, Any]):
    """A charging site run by one agent, which is paid the team reward.

    An action has one value per real port, in station order. The observation holds all that the
    stations observe, each value once; with `flat_observation=paper` it is the paper's (25) or
    (26). The last info holds `metrics`. The arguments are those of `parallel_env`.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        case: Case = "workplace",
        overrides: Sequence[str] | None = None,
        *,
        render_mode: str | None = None,
        observation: ObservationFunction | None = None,
        reward: RewardFunction | None = None,
        metrics: Mapping[str, MetricFunction] | None = None,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        setup = set_up(case, overrides, observation=observation, reward=reward, metrics=metrics)
        self._observe = Observer(setup, 1, flat=True)
        self._simulation = self._observe.simulation
        site = self._simulation.site
        self.observation_space = self._observe.space()
        self.action_space = action_space(site, site.ports)
        self._action_shape = (site.ports,)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start the episode of `seed`, or else the one after the last."""
        self._simulation.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return self._observe()[0], {}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Run one step."""
        simulation = self._simulation
        simulation.step(numbers(action, self._action_shape, "The action")[np.newaxis])
        if self.render_mode == "human":
            self.render()
        reward, done = simulation.team_rewards().item(), simulation.done
        return self._observe()[0], reward, done, False, {"metrics": self.metrics()} if done else {}
