"""Wrappers for discrete actions, lost or delayed messages, and libraries that repeat a seed."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from pettingzoo.utils import BaseParallelWrapper

from ev2marl.core.layout import Floats, Floats32
from ev2marl.envs.messages import Link
from ev2marl.envs.seeding import UsedSeeds, is_whole
from ev2marl.envs.spaces import numbers
from ev2marl.support.errors import InputError

__all__ = [
    "DiscreteActions",
    "DiscreteFlatActions",
    "SeedOnce",
    "SeedOnceFlat",
    "UnreliableMessages",
]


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


class SeedOnce(_ParallelWrapper):
    """Lets each seed count once: given again, it starts the next day and not the same one.

    RLlib passes its seed at every reset when it samples whole episodes. Its runners' seeds also
    overlap when each has several envs; with `worker`, each runner has days of its own.
    """

    def __init__(self, env: Any, worker: int | None = None) -> None:
        if isinstance(env, gymnasium.Env):
            raise InputError("SeedOnce wraps a parallel_env or a batch_env. Use SeedOnceFlat.")
        super().__init__(env)
        self._once = UsedSeeds(worker)

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start the episode of a new `seed`, or else the one after the last."""
        return self.env.reset(seed=self._once(seed), options=options)


class SeedOnceFlat(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """`SeedOnce` for a `flat_env`."""

    def __init__(self, env: Any, worker: int | None = None) -> None:
        if not isinstance(env, gymnasium.Env):
            raise InputError("SeedOnceFlat wraps a flat_env. Use SeedOnce.")
        gymnasium.utils.RecordConstructorArgs.__init__(self, worker=worker)
        super().__init__(env)
        self._once = UsedSeeds(worker)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Start the episode of a new `seed`, or else the one after the last."""
        return self.env.reset(seed=self._once(seed), options=options)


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
        """Start an episode. The same day loses the same messages."""
        observations, infos = self.env.reset(seed=seed, options=options)
        self._link.reset(_stacked(observations), _seeds_in_play(self.env) or seed)
        return observations, infos

    def step(self, actions: Any) -> Any:
        """Run one step."""
        observations, *rest = self.env.step(actions)
        heard: Any = self._link(_stacked(observations))
        if isinstance(observations, dict):
            heard = dict(zip(observations, heard, strict=True))
        return heard, *rest


def _seeds_in_play(env: Any) -> list[int]:
    """The seeds of the days that the env under any wrappers has drawn."""
    while env is not None and "_simulation" not in vars(env):
        env = getattr(env, "env", None)
    return [] if env is None else list(env._simulation.seeds.tolist())


def _stacked(observations: Any) -> Floats32:
    rows = list(observations.values()) if isinstance(observations, dict) else observations
    return np.asarray(rows)
