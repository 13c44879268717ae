"""The natively batched env behind `gymnasium.make_vec`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ev2marl.core.layout import Flags, Floats, Floats32
from ev2marl.envs import results
from ev2marl.envs.setup import Case, set_up
from ev2marl.envs.simulation import Seed, is_whole
from ev2marl.envs.spaces import Observer, action_space, numbers
from ev2marl.errors import InputError
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction


class VectorChargingEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` of `flat_env`. The step after an episode's end resets, as Gymnasium's own do."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        case: Case = "workplace",
        overrides: Sequence[str] | None = None,
        *,
        threads: int = 1,
        render_mode: None = None,
        observation: ObservationFunction | None = None,
        reward: RewardFunction | None = None,
        metrics: Mapping[str, MetricFunction] | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError('The batched env does not render. Use vectorization_mode="sync".')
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
        """Run one step in every env, or reset them all if their episodes have ended."""
        simulation, envs = self._simulation, self.num_envs
        simulation.require_started()
        checked = numbers(actions, (envs, simulation.site.ports), "actions[env, port]")
        if simulation.done:
            simulation.reset()
            rewards = np.zeros(envs)
        else:
            simulation.step(checked)
            rewards = simulation.team_rewards()
        info: dict[str, Any] = {}
        if simulation.done:
            metrics = results.metrics(simulation)
            masks = {f"_{name}": np.ones(envs, np.bool_) for name in metrics}
            info = {"metrics": metrics | masks, "_metrics": np.ones(envs, np.bool_)}
        terminated = np.full(envs, simulation.done)
        return self._observe(), rewards, terminated, np.zeros(envs, np.bool_), info
