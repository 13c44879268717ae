"""The actor and critic of every PPO variant, as an RLlib module."""

import itertools
from collections.abc import Sequence
from typing import Any

import torch
from gymnasium.spaces import Discrete, flatdim
from ray.rllib.core.columns import Columns
from ray.rllib.core.distribution.torch.torch_distribution import TorchCategorical, TorchDiagGaussian
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.torch import TorchRLModule

FIRST_LOG_STD = -0.7
LOG_STD_RANGE = (-4.0, 0.5)


class ActorCritic(TorchRLModule, ValueFunctionAPI):
    """Two perceptrons. The actor reads only the first `actor_inputs` columns.

    `model_config` holds `hidden`, `actor_inputs`, and `varies`, which marks the inputs that were
    seen to change. The others start with no weight, so that they mislead no policy on a site
    where they differ.
    """

    model_config: Any
    action_space: Any

    def setup(self) -> None:
        hidden, varies = self.model_config["hidden"], torch.tensor(self.model_config["varies"])
        self._actor_inputs = self.model_config["actor_inputs"]
        space = self.action_space
        self._discrete = isinstance(space, Discrete)
        outputs = flatdim(space) * (1 if self._discrete else 2)
        self.actor = _perceptron(varies[: self._actor_inputs], hidden, outputs)
        self.critic = _perceptron(varies, hidden, 1)
        self.action_dist_cls = TorchCategorical if self._discrete else TorchDiagGaussian

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        outputs = self.actor(batch[Columns.OBS][..., : self._actor_inputs])
        if not self._discrete:
            mean, log_std = outputs.chunk(2, dim=-1)
            outputs = torch.cat([mean, (log_std + FIRST_LOG_STD).clamp(*LOG_STD_RANGE)], dim=-1)
        return {Columns.ACTION_DIST_INPUTS: outputs}

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> torch.Tensor:
        values: torch.Tensor = self.critic(batch[Columns.OBS]).squeeze(-1)
        return values


def _perceptron(varies: torch.Tensor, hidden: Sequence[int], outputs: int) -> torch.nn.Sequential:
    sizes = itertools.pairwise([len(varies), *hidden, outputs])
    linear = [torch.nn.Linear(before, after) for before, after in sizes]
    with torch.no_grad():
        for layer in linear:
            torch.nn.init.orthogonal_(layer.weight, 0.01 if layer is linear[-1] else 1.0)
            layer.bias.zero_()
        linear[0].weight.mul_(varies)
    layers = [part for layer in linear for part in (layer, torch.nn.ReLU(inplace=True))]
    return torch.nn.Sequential(*layers[:-1])
