"""The benchmark's tasks, and any other site, as BenchMARL tasks."""

import inspect
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from benchmarl.environments import TaskClass
from benchmarl.experiment import Callback, Experiment
from tensordict import TensorDictBase
from torchrl.data import Composite

from ev2marl.envs.setup import Case
from ev2marl.integrations.days import for_training, for_validation
from ev2marl.integrations.torchrl import GROUP, TorchrlEnv, torchrl_env


def benchmarl_task(
    case: Case = "workplace",
    overrides: Sequence[str] | None = None,
    *,
    state: bool = True,
    levels: int | Sequence[float] = 5,
    **options: Any,
) -> "ChargingTask":
    """A task for BenchMARL's `Experiment`, which trains on `train` and evaluates on `validation`.

    `case` is the name of a benchmark task, or anything that `batch_env` takes. `levels` serve the
    algorithms with discrete actions. The experiment sets the number of envs; the other arguments
    are `torchrl_env`'s.
    """
    config = {"case": case, "overrides": overrides, "state": state, "levels": levels} | options
    task = ChargingTask(case if isinstance(case, str) and case.isidentifier() else "own", config)
    task.get_env_fun(1, True, None, "cpu")()  # so that bad settings are refused here
    return task


def benchmarl_callback() -> Callback:
    """Logs the validation days' metrics as `eval/metrics/NAME`. Training's need no callback."""
    return _EvaluationMetrics()


class ChargingTask(TaskClass):  # type: ignore[misc]
    """See `benchmarl_task`."""

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], TorchrlEnv]:
        options = dict(self.config)
        days = for_validation if _is_for_evaluation() else for_training
        case, overrides = days(options.pop("case"), options.pop("overrides"))
        if continuous_actions:
            options["levels"] = None
        return partial(_seeded, seed, case, overrides, num_envs=num_envs, device=device, **options)

    def supports_continuous_actions(self) -> bool:
        return True

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: Any) -> int:
        return int(env.batch_env.site.steps)

    def has_render(self, env: Any) -> bool:
        return False

    def group_map(self, env: Any) -> dict[str, list[str]]:
        return dict(env.group_map)

    def observation_spec(self, env: Any) -> Composite:
        group = env.full_observation_spec_unbatched[GROUP]
        return Composite({GROUP: Composite(observation=group["observation"], shape=group.shape)})

    def state_spec(self, env: Any) -> Composite | None:
        observed = env.full_observation_spec_unbatched
        return Composite(state=observed["state"]) if self.config["state"] else None

    def action_spec(self, env: Any) -> Composite:
        return env.full_action_spec_unbatched

    def info_spec(self, env: Any) -> None:
        return None

    def action_mask_spec(self, env: Any) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "ev2marl"

    @staticmethod
    def log_info(batch: TensorDictBase) -> dict[str, float]:
        return _named("collection", batch)


class _EvaluationMetrics(Callback):  # type: ignore[misc]
    def on_evaluation_end(self, rollouts: list[TensorDictBase]) -> None:
        last_steps: Any = [rollout[-1] for rollout in rollouts]
        step = self.experiment.n_iters_performed
        self.experiment.logger.log(_named("eval", torch.stack(last_steps)), step=step)


def _named(phase: str, steps: TensorDictBase) -> dict[str, float]:
    return {f"{phase}/metrics/{k}": mean for k, mean in TorchrlEnv.mean_metrics(steps).items()}


def _seeded(seed: int | None, *arguments: Any, **options: Any) -> TorchrlEnv:
    env = torchrl_env(*arguments, **options)
    if seed is not None:
        # Counting up from the seed itself would give runs 0 and 1 nearly all the same days.
        env.set_seed(int(np.random.default_rng(seed).integers(2**62)))
    return env


def _is_for_evaluation() -> bool:
    """BenchMARL asks for both envs in the same words, so this looks at how far it has come."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code is Experiment._setup_task.__code__:
            return "test_env" not in frame.f_locals
    return False
