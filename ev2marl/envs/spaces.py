"""Between users and the core: observations on their way out, and actions on their way in."""

import array as typed_array
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ev2marl.core.layout import Floats, Floats32, Integers
from ev2marl.core.site import Site
from ev2marl.envs.setup import Setup
from ev2marl.envs.simulation import Simulation
from ev2marl.observations import paper
from ev2marl.support.errors import InputError, suggest
from ev2marl.tasks.custom import finite_array, is_batched


class Observer:
    """Gives a simulation's observations, [env, station, feature] or, if `flat`, [env, entry]."""

    def __init__(
        self, setup: Setup, num_envs: int, flat: bool, threads: int = 1, reuses: bool = False
    ) -> None:
        self._function, self._flat = setup.observation, flat
        as_in_paper = flat and not self._function and setup.source.task.flat_observation == "paper"
        self.simulation = simulation = Simulation(setup, num_envs, as_in_paper, threads, reuses)
        self._picked: Integers | None = None
        self._shape: tuple[int, ...] | None = None
        self.size, self._bound = simulation.observation_shape[-1], 1.0
        if self._function is not None:
            probe = Simulation(setup)
            probe.reset(0)
            self._shape = self._custom(probe).shape[1:]
            self.size, self._bound = self._shape[-1], np.inf
        elif as_in_paper:
            self._bound = float(paper.BOUND)
        elif flat:
            self._picked = simulation.features.distinct(simulation.site)
            self.size = len(self._picked)

    def space(self) -> Box:
        """A new space for one agent's observation, or for the flat one."""
        return Box(-self._bound, self._bound, (self.size,), np.float32)

    def __call__(self) -> Floats32:
        if self._function is not None:
            return self._custom(self.simulation)
        if self._picked is not None:
            seen = self.simulation.observations
            return seen.reshape(len(seen), -1).take(self._picked, axis=1)
        seen = self.simulation.lend_observations()
        return seen.reshape(len(seen), -1) if self._flat else seen

    def _custom(self, simulation: Simulation) -> Floats32:
        function: Any = self._function
        envs, agents = simulation.num_envs, len(simulation.site.agents)
        if is_batched(function):
            result = function(simulation.view(None))
        else:
            result = [function(simulation.view(env)) for env in range(envs)]
        seen = finite_array(result, "The observation function").astype(np.float32)
        if self._flat and seen.shape[:1] == (envs,):
            seen = seen.reshape(envs, -1)
        elif seen.ndim != 3 or seen.shape[:2] != (envs, agents):
            raise InputError(
                f"The observation function returned shape {seen.shape[1:]} for a site; it should "
                f"return one row for each of its {agents} stations."
            )
        if self._shape not in (None, seen.shape[1:]):
            raise InputError(
                f"The observation function returned shape {self._shape} first and "
                f"{seen.shape[1:]} now. Its shape must stay the same."
            )
        return seen


def action_space(site: Site, ports: int) -> Box:
    """A new space with one share of the maximum current for each of `ports`."""
    return Box(site.arrays.lowest_action, 1.0, (ports,), np.float32)


def numbers(actions: Any, shape: tuple[int, ...], what: str) -> Floats:
    """`actions` as a C-contiguous float64 array, which must have `shape`."""
    try:
        array = np.asarray(actions)
    except (TypeError, ValueError):
        raise InputError(f"{what} should have shape {shape}, but its rows are uneven.") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{what} should be numbers of shape {shape}, but is {actions!r:.60}.")
    if array.shape != shape:
        raise InputError(f"{what} should have shape {shape}, but has {array.shape}.")
    return array.astype(np.float64, order="C")


class StationActions:
    """Turns actions by station, padded to the widest, into the core's [env, port]."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._shape = (len(site.agents), site.widest)
        padded = site.ports < len(site.agents) * site.widest
        self._real = site.port_station * site.widest + site.port_slot if padded else None

    def from_any(self, actions: Any) -> Floats:
        """From what a policy returns: [port], [station, port], or a dict by agent."""
        if isinstance(actions, Mapping):
            return self.from_dict(actions)
        if getattr(actions, "ndim", 1) == 2:
            return self._unpadded(
                numbers(actions, self._shape, "actions[station, port]")[np.newaxis]
            )
        return numbers(actions, (self._site.ports,), "The action")[np.newaxis]

    def from_array(self, actions: Any, envs: int) -> Floats:
        """From [env, station, port]."""
        return self._unpadded(numbers(actions, (envs, *self._shape), "actions[env, agent, port]"))

    def from_dict(self, actions: Any) -> Floats:
        """From one array for each agent's name."""
        agents = self._site.agents
        # Looking each name up takes longer than seeing that they come in order.
        in_order = type(actions) is dict and list(actions) == agents
        if in_order and self._shape[1] == 1:
            # For arrays of one number, this takes half as long as NumPy.
            try:
                shares = [share for (share,) in map(np.ndarray.tolist, actions.values())]
                return np.ndarray((1, len(shares)), np.float64, typed_array.array("d", shares))
            except (OverflowError, TypeError, ValueError):
                pass
        try:
            array = np.array(list(actions.values()) if in_order else [actions[a] for a in agents])
            fits = array.shape == self._shape and len(actions) == self._shape[0]
        except (LookupError, TypeError, ValueError):
            fits = False
        if not fits or array.dtype.kind not in "fiub":
            array = self._one_by_one(actions)
        return self._unpadded(array.astype(np.float64)[np.newaxis])

    def _one_by_one(self, actions: Any) -> Floats:
        """The slow way, which names the agent at fault."""
        agents = self._site.agents
        if not isinstance(actions, Mapping):
            raise InputError(
                f"Actions should be a dict of arrays by agent, not {type(actions).__name__}."
            )
        for name in actions.keys() - set(agents):
            raise InputError(f"There is no agent {name!r}. {suggest(str(name), agents)}")
        for name in agents:
            if name not in actions:
                raise InputError(f"There is no action for agent {name!r}. Every agent needs one.")
        return np.stack(
            [numbers(actions[a], self._shape[1:], f"The action of {a!r}") for a in agents]
        )

    def _unpadded(self, padded: NDArray[Any]) -> Floats:
        rows = padded.reshape(len(padded), -1)
        if self._real is None:
            return rows
        for env, s, slot in np.argwhere(~np.isfinite(padded)):
            raise InputError(
                f"The action for port {slot} of {self._site.agents[s]!r} is "
                f"{padded[env, s, slot]}. Actions must be finite numbers, padding included."
            )
        return rows.take(self._real, axis=1)
