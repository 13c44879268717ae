"""Fixed scales for a network's inputs, and exporting a torch actor with them folded in."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch

from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.network import Layer, Network
from ev2marl.core.layout import Floats32
from ev2marl.core.site import Site
from ev2marl.support.errors import InputError

# An input that hardly varied under random actions may vary more under a trained policy.
LEAST_SPREAD = 0.1
MOST_PROBE_DAYS = 128
PROBE_PORT_STEPS = 250_000


@dataclass(frozen=True)
class Scaling:
    """Centres and scales each input."""

    mean: Floats32
    spread: Floats32
    varies: Floats32

    @classmethod
    def of(cls, samples: Floats32) -> Self:
        """From samples [row, input]."""
        mean, spread = samples.mean(0, np.float64), samples.std(0, np.float64)
        return cls(
            mean.astype(np.float32),
            np.maximum(spread, LEAST_SPREAD).astype(np.float32),
            (np.ptp(samples, axis=0) > 0).astype(np.float32),
        )

    def __call__(self, values: Floats32) -> Floats32:
        return (values - self.mean) / self.spread


def require_finite(values: Floats32) -> None:
    """Raise `InputError` if a network's weights or outputs have run away."""
    if not np.isfinite(values).all():
        raise InputError("Training diverged. Start a new run with a lower learning rate.")


def probe_envs(site: Site) -> int:
    """How many days to measure scales on."""
    return max(1, min(MOST_PROBE_DAYS, PROBE_PORT_STEPS // (site.ports * site.steps)))


def exported(
    parts: Iterable[torch.nn.Module], scaling: Scaling, design: Design, actions: int
) -> Network:
    """The linear layers within `parts`, in order, as a network that reads unscaled inputs.

    Outputs after the first `actions` are the spread of exploration, and are left out.
    """
    layers = [
        (
            layer.weight.numpy(force=True).T.copy(),
            np.zeros(layer.out_features, np.float32)
            if layer.bias is None
            else layer.bias.numpy(force=True).copy(),
        )
        for part in parts
        for layer in part.modules()
        if isinstance(layer, torch.nn.Linear)
    ]
    return folded(layers, scaling, design, actions)


def folded(layers: list[Layer], scaling: Scaling, design: Design, actions: int) -> Network:
    """The same from plain arrays."""
    layers = layers.copy()
    for weight, _ in layers:
        require_finite(weight)
    weight, bias = layers[0]
    weight = weight / scaling.spread[: len(weight), np.newaxis]
    layers[0] = weight, bias - scaling.mean[: len(weight)] @ weight
    weight, bias = layers[-1]
    layers[-1] = weight[:, :actions].copy(), bias[:actions].copy()
    return Network(tuple(layers), design.activation, design.squash, design.lowest_action)
