"""Wrappers for discrete actions, and for lost or delayed messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from pettingzoo.utils import BaseParallelWrapper

from ev2marl.core.layout import Floats, Floats32
from ev2marl.envs.messages import Link
from ev2marl.envs.simulation import is_whole
from ev2marl.envs.spaces import numbers
from ev2marl.errors import InputError

__all__ = ["DiscreteActions", "DiscreteFlatActions", "UnreliableMessages"]


class _Levels:
    """The shares of the maximum current that a port can choose from."""

    def __init__(self, box: Box, levels: int | Sequence[float]) -> None:
        low, self._ports = float(box.low.min()), box.shape[0]
        if is_whole(levels):
            count: Any = levels
            if count < 2 or (low < 0 and count % 2 == 0):
                raise InputError(
                    f"levels should be at least 2, and odd with V2G so that one idles, not {count}."
                )
            levels = np.linspace(low, 1.0, count).tolist()
        self.shares = numbers(levels, (np.size(levels),), "levels")
        if not self.shares.size or not np.all((self.shares >= low) & (self.shares <= 1)):
            raise InputError(f"levels should lie between {low:g} and 1, but are {levels}.")

    def space(self) -> Any:
        count = len(self.shares)
        return Discrete(count) if self._ports == 1 else MultiDiscrete([count] * self._ports)

    def chosen(self, action: Any, what: str) -> Floats:
        single = self._ports == 1 and np.ndim(action) == 0
        index = numbers([action] if single else action, (self._ports,), what)
        if not np.isin(index, np.arange(len(self.shares))).all():
            raise InputError(
                f"{what} should be whole numbers from 0 to {len(self.shares) - 1}, not {action}."
            )
        return self.shares[index.astype(np.int64)]


class _ParallelWrapper(BaseParallelWrapper):  # type: ignore[misc]
    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for attributes before `env` is set.
        if name == "env" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.env, name)


class DiscreteActions(_ParallelWrapper):
    """Lets each port of a `parallel_env` choose one of a few levels.

    `levels` is a count, evenly spaced over the action range, or a list of shares. The space is
    `Discrete` where stations have one port, and `MultiDiscrete` otherwise.
    """

    def __init__(self, env: Any, levels: int | Sequence[float] = 5) -> None:
        if isinstance(env, gymnasium.Env):
            raise InputError("DiscreteActions wraps a parallel_env. Use DiscreteFlatActions.")
        super().__init__(env)
        self._levels = _Levels(env.action_space(env.possible_agents[0]), levels)
        self._spaces = {agent: self._levels.space() for agent in env.possible_agents}

    def action_space(self, agent: str) -> Any:
        """The space of `agent`'s choices."""
        return self._spaces[agent]

    def step(self, actions: Mapping[str, Any]) -> Any:
        """Run one step with a choice from every agent."""
        chosen = self._levels.chosen
        return self.env.step({a: chosen(x, f"The action of {a!r}") for a, x in actions.items()})


class DiscreteFlatActions(
    gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs
):
    """`DiscreteActions` for a `flat_env`."""

    def __init__(self, env: Any, levels: int | Sequence[float] = 5) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, levels=levels)
        super().__init__(env)
        self._levels = _Levels(env.action_space, levels)
        self.action_space = self._levels.space()

    def action(self, action: Any) -> Floats:
        """The shares that a choice stands for."""
        return self._levels.chosen(action, "The action")


class UnreliableMessages(_ParallelWrapper):
    """Loses or delays what the agents of a `parallel_env` or `batch_env` hear from outside.

    A message arrives `delay_steps` late, and each station misses it with chance `drop`. A station
    keeps the last one that reached it. Its own ports, clock and prices stay current.
    """

    def __init__(self, env: Any, drop: float = 0.0, delay_steps: int = 0) -> None:
        if not hasattr(env, "features"):
            raise InputError("UnreliableMessages wraps a parallel_env or a batch_env.")
        super().__init__(env)
        self._link = Link(env.features, drop, delay_steps)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start an episode. The same seed loses the same messages."""
        observations, infos = self.env.reset(seed=seed, options=options)
        self._link.reset(_stacked(observations), seed)
        return observations, infos

    def step(self, actions: Any) -> Any:
        """Run one step."""
        observations, *rest = self.env.step(actions)
        heard: Any = self._link(_stacked(observations))
        if isinstance(observations, dict):
            heard = dict(zip(observations, heard, strict=True))
        return heard, *rest


def _stacked(observations: Any) -> Floats32:
    rows = list(observations.values()) if isinstance(observations, dict) else observations
    return np.asarray(rows)
