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

from ev2marl.baselines.learned.network import Layer
from ev2marl.baselines.learned.pooling import POOLED_PARTS

FIRST_LOG_STD = -0.7
LOG_STD_RANGE = (-4.0, 0.5)
# Advice to a good rule explores less: with more noise, a policy learns to lean on the noise.
ADVICE_LOG_STD = -1.6
# The column of a batch that says where each row belongs: to which pools, or to which group.
PLACES = "places"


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
        self.actor = self._network(varies[: self._actor_inputs], hidden, outputs)
        self.critic = self._network(varies, hidden, 1)
        self.action_dist_cls = TorchCategorical if self._discrete else TorchDiagGaussian

    def _network(self, varies: torch.Tensor, hidden: Sequence[int], outputs: int) -> Any:
        return _perceptron(varies, hidden, outputs)

    def _run(self, network: Any, rows: torch.Tensor, batch: dict[str, Any]) -> Any:
        return network(rows)

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        outputs = self._run(self.actor, batch[Columns.OBS][..., : self._actor_inputs], batch)
        if not self._discrete:
            mean, log_std = outputs.chunk(2, dim=-1)
            first, (least, most) = FIRST_LOG_STD, LOG_STD_RANGE
            if self.model_config.get("advises"):
                first, most = ADVICE_LOG_STD, ADVICE_LOG_STD + 0.1
            outputs = torch.cat([mean, (log_std + first).clamp(least, most)], dim=-1)
        return {Columns.ACTION_DIST_INPUTS: outputs}

    def compute_values(self, batch: dict[str, Any], embeddings: Any = None) -> torch.Tensor:
        values: torch.Tensor = self._run(self.critic, batch[Columns.OBS], batch).squeeze(-1)
        return values


class PooledActorCritic(ActorCritic):
    """Its last hidden layers also read the mean and maximum over the pools in `PLACES`.

    A batch must hold each of its pools whole.
    """

    def _network(self, varies: torch.Tensor, hidden: Sequence[int], outputs: int) -> Any:
        encoder = _perceptron(varies, hidden[:-2], hidden[-2], last_gain=1.0)
        head = _perceptron(torch.ones(POOLED_PARTS * hidden[-2]), hidden[-1:], outputs)
        return torch.nn.ModuleList([encoder, head])

    def _run(self, network: Any, rows: torch.Tensor, batch: dict[str, Any]) -> Any:
        encoder, (mixing, activation, last) = network
        own = encoder(rows).relu()
        width = own.shape[1]
        own_weight, *pool_weights = mixing.weight.split([width, 2 * width, 2 * width], dim=1)
        mixed = torch.addmm(mixing.bias, own, own_weight.T)
        # The same as one layer on `with_pools`, but each pool is multiplied only once.
        for numbers, weight in zip(batch[PLACES].T, pool_weights, strict=True):
            _, pool, sizes = numbers.unique(return_inverse=True, return_counts=True)
            zeros = own.new_zeros(len(sizes), width)
            mean = zeros.index_add(0, pool, own) / sizes[:, None]
            most = zeros.scatter_reduce(0, pool[:, None].expand_as(own), own, "amax")
            mixed = mixed + (torch.cat([mean, most], dim=1) @ weight.T).index_select(0, pool)
        return last(activation(mixed))


class GroupedActorCritic(ActorCritic):
    """An actor and a critic for each of `model_config["groups"]`. `PLACES` holds a row's group."""

    def _network(self, varies: torch.Tensor, hidden: Sequence[int], outputs: int) -> Any:
        groups = range(self.model_config["groups"])
        return _Stacked([_perceptron(varies, hidden, outputs) for _ in groups])

    def _run(self, network: Any, rows: torch.Tensor, batch: dict[str, Any]) -> Any:
        return network(rows, batch[PLACES])


class _Stacked(torch.nn.Module):
    """Perceptrons of one shape, all run by one batched product for each layer."""

    def __init__(self, perceptrons: Sequence[torch.nn.Sequential]) -> None:
        super().__init__()
        layers: list[Any] = list(zip(*(each[::2] for each in perceptrons), strict=True))
        self.weights = torch.nn.ParameterList(
            torch.stack([each.weight.detach().T for each in layer]) for layer in layers
        )
        self.biases = torch.nn.ParameterList(
            torch.stack([each.bias.detach()[None] for each in layer]) for layer in layers
        )

    def forward(self, rows: torch.Tensor, groups: torch.Tensor) -> torch.Tensor:
        count = len(self.weights[0])
        sizes, order = groups.bincount(minlength=count), groups.argsort(stable=True)
        ranks = torch.empty_like(order)
        ranks[order] = torch.arange(len(rows)) - (sizes.cumsum(0) - sizes)[groups[order]]
        most = int(sizes.max())
        cells = groups * most + ranks
        values = rows.new_zeros(count * most, rows.shape[1]).index_copy_(0, cells, rows)
        values = values.view(count, most, -1)
        for k, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = torch.baddbmm(bias, values.relu_() if k else values, weight)
        return values.flatten(0, 1).index_select(0, cells)

    def layers_of(self, group: int) -> list[Layer]:
        """A copy of one perceptron's weights."""
        return [
            (weight[group].numpy(force=True).copy(), bias[group, 0].numpy(force=True).copy())
            for weight, bias in zip(self.weights, self.biases, strict=True)
        ]


def _perceptron(
    varies: torch.Tensor, hidden: Sequence[int], outputs: int, last_gain: float = 0.01
) -> torch.nn.Sequential:
    sizes = itertools.pairwise([len(varies), *hidden, outputs])
    linear = [torch.nn.Linear(before, after) for before, after in sizes]
    with torch.no_grad():
        for layer in linear:
            torch.nn.init.orthogonal_(layer.weight, last_gain if layer is linear[-1] else 1.0)
            layer.bias.zero_()
        linear[0].weight.mul_(varies)
    layers = [part for layer in linear for part in (layer, torch.nn.ReLU(inplace=True))]
    return torch.nn.Sequential(*layers[:-1])
