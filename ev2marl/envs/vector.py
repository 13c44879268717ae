"""The natively batched env behind `gymnasium.make_vec`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ev2marl.core.layout import Flags, Floats, Floats32
from ev2marl.envs import results
from ev2marl.envs.seeding import Seed, is_whole
from ev2marl.envs.setup import Case, set_up
from ev2marl.envs.spaces import Observer, action_space, numbers
from ev2marl.support.errors import InputError, suggest
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction


class VectorChargingEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` of `flat_env`. `max_episode_steps` and `autoreset_mode` act as in Gymnasium."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        case: Case = "workplace",
        overrides: Sequence[str] | None = None,
        *,
        threads: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        observation: ObservationFunction | None = None,
        reward: RewardFunction | None = None,
        metrics: Mapping[str, MetricFunction] | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError('The batched env does not render. Use vectorization_mode="sync".')
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._most_steps = _checked_limit(max_episode_steps)
        setup = set_up(case, overrides, observation=observation, reward=reward, metrics=metrics)
        self._observe = Observer(setup, num_envs, flat=True, threads=threads)
        self._simulation = self._observe.simulation
        site = self._simulation.site
        self.num_envs = self._simulation.num_envs
        self.single_observation_space = self._observe.space()
        self.single_action_space = action_space(site, site.ports)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start new episodes in all envs."""
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError(
                "These envs share a clock, so reset_mask must cover all. "
                'Use vectorization_mode="sync".'
            )
        self._simulation.reset(seed)
        super().reset(seed=int(seed) if is_whole(seed) else None)  # type: ignore[arg-type]
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        """Run one step in every env, and reset them all at the time that `autoreset_mode` says."""
        simulation, envs = self._simulation, self.num_envs
        simulation.require_started()
        checked = numbers(actions, (envs, simulation.site.ports), "actions[env, port]")
        if not simulation.done and simulation.t < self._most_steps:
            simulation.step(checked)
            rewards = simulation.team_rewards()
        elif self.autoreset_mode is AutoresetMode.DISABLED:
            raise InputError(f"The episodes ended after {simulation.t} steps. Call reset().")
        else:
            simulation.reset()
            rewards = np.zeros(envs)
        terminated, truncated = simulation.done, simulation.t >= self._most_steps
        info = (
            self._of_all(metrics=self._of_all(**results.metrics(simulation))) if terminated else {}
        )
        if (terminated or truncated) and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._of_all(final_obs=np.fromiter(self._observe(), object), final_info=info)
            simulation.reset()
        return self._observe(), rewards, np.full(envs, terminated), np.full(envs, truncated), info

    def _of_all(self, **values: Any) -> dict[str, Any]:
        """An info, with the masks by which Gymnasium says that every env has each value."""
        return values | {f"_{name}": np.ones(self.num_envs, np.bool_) for name in values}


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        known = suggest(str(mode), [each.value for each in AutoresetMode])
        raise InputError(f"There is no autoreset_mode {mode!r}. {known}") from None


def _checked_limit(steps: int | None) -> float:
    if steps is None or steps == -1:  # Gymnasium's word for no limit
        return math.inf
    if not is_whole(steps) or steps < 1:
        raise InputError(f"max_episode_steps should be a whole number from 1, not {steps!r}.")
    return steps
