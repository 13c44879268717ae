"""`batch_env` as a batched TorchRL env."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from ev2marl.core.layout import Floats, Floats32
from ev2marl.envs.graph import Sharing
from ev2marl.envs.setup import Case
from ev2marl.integrations.batch import TrainingBatch
from ev2marl.support.errors import InputError
from ev2marl.wrappers import _Levels

GROUP = "agents"
MOST_CHOICES = 10_000


def torchrl_env(
    case: Case = "workplace",
    overrides: Sequence[str] | None = None,
    *,
    num_envs: int = 1,
    state: bool = True,
    levels: int | Sequence[float] | None = None,
    device: Any = "cpu",
    **options: Any,
) -> "TorchrlEnv":
    """A TorchRL `EnvBase` of `num_envs` sites, on training days unless `split` is set.

    The group `agents` holds `observation`, `action`, `reward`, and a `mask` of the ports that hold
    an EV. The root holds `state`, `done`, `terminated` and `metrics`, which are 0 until `done`.

    Args:
        case: as for `batch_env`, or the name of a benchmark task.
        state: whether to give the state, which only central critics need.
        levels: makes actions discrete. Each port takes one of these, as in `DiscreteActions`, and
            a station's action is the number of a row of `env.choices`.
        device: where tensors go. The simulation runs on the CPU.
        options: `threads`, `observation`, `reward` and `metrics`, as for `batch_env`.
    """
    batch = TrainingBatch(case, overrides, num_envs=num_envs, **options)
    return TorchrlEnv(batch, state, levels, device)


class TorchrlEnv(EnvBase):  # type: ignore[misc]
    """See `torchrl_env`. After `set_seed(s)`, the next reset gives site `k` the day of `s + k`."""

    def __init__(
        self, batch: TrainingBatch, state: bool, levels: int | Sequence[float] | None, device: Any
    ) -> None:
        super().__init__(device=device, batch_size=(batch.num_envs,))
        self.batch_env, self.group_map = batch, {GROUP: list(batch.possible_agents)}
        self.choices = None if levels is None else _choices(batch.agent_action_space, levels)
        self._has_state, self._metric_names = state, batch.metric_names()
        self._seed: int | None = None
        self._rows = rows = torch.Size((batch.num_envs, len(batch.possible_agents)))
        sites = self.batch_size

        def with_group(**specs: Any) -> Composite:
            return Composite({GROUP: Composite(specs, shape=rows)}, shape=sites)

        observed = with_group(
            observation=_spec(batch.agent_observation_space, rows),
            mask=Categorical(2, (*rows, batch.site.widest), dtype=torch.bool),
        )
        metrics = {name: Unbounded((*sites, 1)) for name in self._metric_names}
        observed["metrics"] = Composite(metrics, shape=sites)
        if state:
            observed["state"] = _spec(batch.state_space, sites)
        self.observation_spec = observed
        self.action_spec = with_group(
            action=_spec(batch.agent_action_space, rows)
            if self.choices is None
            else Categorical(len(self.choices), rows)
        )
        self.reward_spec = with_group(reward=Unbounded((*rows, 1)))
        flags = {k: Categorical(2, (*sites, 1), dtype=torch.bool) for k in ("done", "terminated")}
        self.done_spec = Composite(flags, shape=sites)

    def edges(self, sharing: Sharing = None) -> torch.Tensor:
        """`batch_env`'s `edges()`, as PyTorch Geometric's `edge_index`."""
        return torch.from_numpy(self.batch_env.edges(sharing)).to(self.device)

    @staticmethod
    def mean_metrics(steps: TensorDictBase) -> dict[str, float]:
        """Each metric's mean over the episodes that end in a rollout or a collector's batch."""
        ended = steps["next", "terminated"]
        metrics = steps["next", "metrics"].items() if ended.any() else ()
        return {name: values[ended].mean().item() for name, values in metrics}

    def _set_seed(self, seed: int | None) -> None:
        self._seed = seed

    def _reset(self, tensordict: TensorDictBase | None = None, **_: Any) -> TensorDict:
        _require_all(tensordict, "_reset")
        observations, _ = self.batch_env.reset(self._seed)
        self._seed = None
        return self._packed(observations, {}, None)

    def _step(self, tensordict: TensorDictBase) -> TensorDict:
        _require_all(tensordict, "_step")
        actions = tensordict.get((GROUP, "action"), None)
        if actions is None:
            raise InputError(
                f"The policy should write its actions to the key ({GROUP!r}, 'action')."
            )
        shares = shares_of(actions, self.choices)
        observations, rewards, _, _, info = self.batch_env.step(shares)
        paid = {"reward": rewards.astype(np.float32)[..., np.newaxis]}
        return self._packed(observations, paid, info.get("metrics"))

    def _packed(self, observations: Floats32, paid: dict[str, Any], metrics: Any) -> TensorDict:
        batch, sites, names = self.batch_env, self.batch_size, self._metric_names
        values = np.zeros((len(names), *sites, 1), np.float32)
        if metrics is not None:
            values[..., 0] = [metrics[name] for name in names]
        root = {key: np.full((*sites, 1), metrics is not None) for key in ("done", "terminated")}
        if self._has_state:
            root["state"] = batch.state()
        group = {"observation": observations, "mask": batch.plugged(), **paid}
        packed = self._tensors(root, sites)
        packed[GROUP] = self._tensors(group, self._rows)
        packed["metrics"] = self._tensors(dict(zip(names, values, strict=True)), sites)
        return packed

    def _tensors(self, arrays: dict[str, Any], shape: torch.Size) -> TensorDict:
        tensors = {key: torch.from_numpy(array) for key, array in arrays.items()}
        return TensorDict(tensors, shape, device=self.device)


def shares_of(actions: torch.Tensor, choices: Floats | None) -> Any:
    """A policy's actions as `batch_env` takes them."""
    chosen = actions.numpy(force=True)
    if choices is None:
        return chosen
    if chosen.dtype.kind not in "iu" or not 0 <= chosen.min() <= chosen.max() < len(choices):
        raise InputError(f"Discrete actions should be whole numbers from 0 to {len(choices) - 1}.")
    return choices[chosen]


def _choices(space: Box, levels: int | Sequence[float]) -> Floats:
    """[choice, port]: each way to give every port a level."""
    shares, ports = _Levels(space, levels).shares.tolist(), space.shape[0]
    if len(shares) ** ports > MOST_CHOICES:
        raise InputError(
            f"{len(shares)} levels for each of {ports} ports make more than {MOST_CHOICES:,} "
            "choices. Use fewer levels, or continuous actions."
        )
    return np.array(list(itertools.product(shares, repeat=ports)))


def _spec(space: Box, leading: torch.Size) -> Any:
    shape = (*leading, *space.shape)
    if not space.is_bounded():
        return Unbounded(shape)
    return Bounded(float(space.low.min()), float(space.high.max()), shape, dtype=torch.float32)


def _require_all(tensordict: TensorDictBase | None, key: str) -> None:
    chosen = None if tensordict is None else tensordict.get(key, None)
    if chosen is not None and not chosen.all():
        raise InputError(f"The sites of a batch share one clock, so {key!r} must cover them all.")
