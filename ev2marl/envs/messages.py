"""A link that loses or delays what stations are told."""

from collections import deque
from typing import Any

import numpy as np

from ev2marl.core.layout import Floats32
from ev2marl.envs.seeding import is_whole
from ev2marl.observations.features import Features
from ev2marl.support.errors import InputError


class Link:
    """Passes observations on with their message columns as each station last received them.

    Each message takes `delay_steps` to arrive, and is lost for each station on its own with
    chance `drop`. The message at reset always arrives at once.
    """

    def __init__(self, features: Features | None, drop: float, delay_steps: int) -> None:
        if features is None or not features.messages:
            raise InputError(
                "There are no messages to lose or delay. Use the built-in observation with "
                "observe=broadcast, queue or global."
            )
        if not isinstance(drop, int | float) or not 0 <= drop <= 1:
            raise InputError(f"drop should be a chance from 0 to 1, not {drop!r}.")
        if not is_whole(delay_steps) or delay_steps < 0:
            raise InputError(f"delay_steps should be a whole number from 0, not {delay_steps!r}.")
        self._columns, self._drop, self._delay_steps = features.heard_columns, drop, delay_steps
        self._random = np.random.default_rng()
        self._in_flight: deque[Floats32] = deque()

    def reset(self, observations: Floats32, seed: Any) -> Floats32:
        """Begin an episode. The same seed loses the same messages."""
        if seed is not None:
            # Its own stream, so that losses do not follow a policy that was given the same seed.
            self._random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1,)))
        self._received = observations[..., self._columns].copy()
        self._in_flight.clear()
        return observations

    def __call__(self, observations: Floats32) -> Floats32:
        self._in_flight.append(observations[..., self._columns].copy())
        if len(self._in_flight) > self._delay_steps:
            lost = self._random.random((*observations.shape[:-1], 1)) < self._drop
            self._received = np.where(lost, self._received, self._in_flight.popleft())
        heard = observations.copy()
        heard[..., self._columns] = self._received
        return heard
