"""A multilayer perceptron in NumPy, which is what every trained actor is exported as."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ev2marl.baselines.learned.pooling import with_pools
from ev2marl.core.layout import Floats32, Integers

Activation = Literal["relu", "tanh"]
Squash = Literal["clip", "tanh", "levels"]
Layer = tuple[Floats32, Floats32]
"""A weight [input, output] and a bias [output]."""


@dataclass(frozen=True)
class Network:
    """Its last layer is squashed into [-1, 1], and that is stretched over [lowest_action, 1].

    With `levels`, the last layer scores evenly spaced actions of one port, and the best is taken.
    Given `pools`, the last hidden layer also reads the mean and maximum over each row's pools.
    """

    layers: tuple[Layer, ...]
    activation: Activation
    squash: Squash
    lowest_action: float

    @property
    def inputs(self) -> int:
        """How many values it reads."""
        return len(self.layers[0][0])

    @property
    def outputs(self) -> int:
        """How many actions it gives."""
        return 1 if self.squash == "levels" else len(self.layers[-1][1])

    def __call__(self, values: Floats32, pools: Integers | None = None) -> Floats32:
        for k, (weight, bias) in enumerate(self.layers[:-1]):
            if pools is not None and k == len(self.layers) - 2:
                rows = with_pools(values.reshape(len(pools), -1), pools)
                values = rows.reshape(*values.shape[:-1], -1)
            values = values @ weight
            values += bias
            if self.activation == "relu":
                np.maximum(values, 0, out=values)
            else:
                np.tanh(values, out=values)
        weight, bias = self.layers[-1]
        values = values @ weight + bias
        if self.squash == "levels":
            values = level_outputs(values.argmax(axis=-1, keepdims=True), len(bias))
        return stretched(np.tanh(values) if self.squash == "tanh" else values, self.lowest_action)


def level_outputs(chosen: Integers, levels: int) -> Floats32:
    """What each choice among `levels` means, from -1 to 1."""
    return _levels(levels)[chosen]


@functools.cache
def _levels(count: int) -> Floats32:
    return np.linspace(-1, 1, count, dtype=np.float32)


def stretched(outputs: Floats32, lowest_action: float) -> Floats32:
    """The actions that outputs mean: -1 or less is `lowest_action`, and 1 or more is 1."""
    actions: Floats32 = lowest_action + (np.clip(outputs, -1, 1) + 1) * ((1 - lowest_action) / 2)
    return actions
