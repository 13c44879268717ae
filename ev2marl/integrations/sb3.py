"""`batch_env` as a `VecEnv` of Stable-Baselines3."""

import time
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ev2marl.core.layout import Floats32
from ev2marl.envs.setup import Case
from ev2marl.envs.spaces import numbers
from ev2marl.envs.vector import VectorChargingEnv
from ev2marl.integrations.batch import TrainingBatch, by_site
from ev2marl.integrations.days import for_training
from ev2marl.support.errors import InputError


def sb3_env(
    case: Case = "workplace",
    overrides: Sequence[str] | None = None,
    *,
    num_envs: int = 1,
    central: bool = False,
    **options: Any,
) -> "Sb3Env":
    """A `VecEnv` of `num_envs` sites, on training days unless `split` is set.

    Each station is a sub-env, site by site, so one model learns for all; score it with
    `per_agent`. With `central`, each site is one, as in `flat_env`; score it with `central`.
    `case` may name a benchmark task. `options` are `batch_env`'s `threads`, `observation`,
    `reward` and `metrics`.
    """
    if central:
        sites = VectorChargingEnv(num_envs, *for_training(case, overrides), **options)
        return Sb3Env(sites, (num_envs,), sites.single_observation_space, sites.single_action_space)
    batch = TrainingBatch(case, overrides, num_envs=num_envs, **options)
    rows = (num_envs, len(batch.possible_agents))
    return Sb3Env(batch, rows, batch.agent_observation_space, batch.agent_action_space)


def sb3_callback() -> BaseCallback:
    """For `learn(callback=...)`: logs the days' mean metrics as `metrics/NAME`."""
    return _Metrics()


class Sb3Env(VecEnv):
    """See `sb3_env`. After `seed(s)`, the next reset gives site `k` the day of `s + k`.

    The last info of an episode holds the site's `metrics`, and `episode` as `Monitor` writes it.
    """

    def __init__(
        self, sites: Any, rows: tuple[int, ...], observation_space: Any, action_space: Any
    ) -> None:
        self.sites, self.render_mode = sites, None
        self._action_shape = (*rows, *action_space.shape)
        super().__init__(int(np.prod(rows)), observation_space, action_space)
        self._per_site = self.num_envs // rows[0]
        self._returns, self._steps, self._began = np.zeros(self.num_envs), 0, time.time()

    def reset(self) -> Floats32:
        seed = self._seeds[0]
        self._reset_seeds()
        return self._start(seed)

    def step_async(self, actions: Any) -> None:
        shape = (self.num_envs, self._action_shape[-1])
        self._actions = numbers(actions, shape, "actions[sub-env, port]")

    def step_wait(self) -> VecEnvStepReturn:
        seen, paid, terminated, _, info = self.sites.step(self._actions.reshape(self._action_shape))
        observations, rewards = seen.reshape(self.num_envs, -1), paid.ravel()
        self._returns += rewards
        self._steps += 1
        if ended := bool(terminated[0]):
            infos = self._last_infos(observations, info["metrics"])
            # As in any VecEnv, a seed waits for a reset that the user asks for.
            observations = self._start(None)
        else:
            infos = [{} for _ in range(self.num_envs)]
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended), infos

    def close(self) -> None:
        self.sites.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self if hasattr(self, attr_name) else self.sites, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> NoReturn:
        raise InputError(f"Sub-envs are rows of one batch, so set {attr_name} on env.sites.")

    def env_method(self, method_name: str, *_: Any, **__: Any) -> NoReturn:
        raise InputError(f"Sub-envs are rows of one batch, so call {method_name} on env.sites.")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _start(self, seed: int | None) -> Floats32:
        observations: Floats32 = self.sites.reset(seed=seed)[0]
        self._returns[:], self._steps = 0.0, 0
        return observations.reshape(self.num_envs, -1)

    def _last_infos(self, observations: Floats32, metrics: dict[str, Any]) -> list[dict[str, Any]]:
        # Gymnasium adds a mask `_NAME` beside each value.
        masks = {f"_{name}" for name in metrics}
        sites = by_site({name: values for name, values in metrics.items() if name not in masks})
        seconds = round(time.time() - self._began, 6)
        return [
            {
                "terminal_observation": observations[k],
                "TimeLimit.truncated": False,
                "episode": {"r": total, "l": self._steps, "t": seconds},
                "metrics": sites[k // self._per_site],
            }
            for k, total in enumerate(self._returns.tolist())
        ]


class _Metrics(BaseCallback):
    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        for name in infos[0].get("metrics", ()):
            mean = float(np.mean([info["metrics"][name] for info in infos]))
            self.logger.record_mean(f"metrics/{name}", mean)
        return True
