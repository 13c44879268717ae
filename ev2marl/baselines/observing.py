"""`per_agent` and `central`: policies made of functions from observations to actions."""

import copy
from typing import Any, Self, get_args

import numpy as np

from ev2marl.baselines.models import Predictor, called, is_sb3
from ev2marl.baselines.policy import Policy, Seeds, refuse_file
from ev2marl.core.layout import Floats, Floats32
from ev2marl.core.site import Site
from ev2marl.envs.spaces import numbers
from ev2marl.observations.features import Features
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError, suggest
from ev2marl.tasks.custom import ObservationFunction, finite_array, is_batched, resolve
from ev2marl.tasks.view import View


def per_agent(
    function: Any, *, observe: str | None = None, observation: ObservationFunction | None = None
) -> Policy:
    """A policy from a function of the stations' observations.

    Args:
        function: maps float32 [station, feature] to actions [station, port], as in `batch_env`.
            It may be a torch module, or a Stable-Baselines3 model that was trained with stations
            as its envs. Marked `batched`, it gets many days at once, along a first axis. If it
            has `reset(seed)`, that is called before each day, or with a list before each batch.
        observe: the `observe` that it was trained with; by default, that of the run.
        observation: your own observation function; by default, that of `evaluate`, if any.
    """
    return Observing(function, False, observe, observation)


def central(
    function: Any, *, observe: str | None = None, observation: ObservationFunction | None = None
) -> Policy:
    """A policy from a function of `flat_env`'s observation, which gives one action per port.

    The arguments are those of `per_agent`.
    """
    return Observing(function, True, observe, observation)


class Observing(Policy):
    """Gives a function what an env would, and takes back what an env would."""

    def __init__(
        self, own: Any, whole_site: bool, observe: str | None, observation: Any = None
    ) -> None:
        if isinstance(own, str):
            refuse_file(own)
        owner = getattr(own, "__self__", None)
        own = owner if is_sb3(owner) and own.__name__ == "predict" else own
        if isinstance(own, type | Policy) or not (is_sb3(own) or callable(own)):
            raise InputError(
                f"{'central' if whole_site else 'per_agent'} takes a function of observations, or "
                f"a Stable-Baselines3 model, not {own!r:.60}."
            )
        levels = get_args(Task.model_fields["observe"].annotation)
        if observe not in (None, *levels):
            raise InputError(f"There is no observe={observe!r}. {suggest(str(observe), levels)}")
        self.own, self.central, self.observe = own, whole_site, observe
        self.observation = resolve(observation, "observation")
        self.name = getattr(own, "name", None) or getattr(own, "__name__", type(own).__name__)
        self._function = Predictor(own) if is_sb3(own) else own

    @property
    def plays_batches(self) -> bool:  # type: ignore[override]
        return is_batched(self._function) and (not self.observation or is_batched(self.observation))

    def following(self, observation: ObservationFunction | None) -> Self:
        """This policy on a run's observation function, unless it has its own."""
        if observation is None or self.observation is not None:
            return self
        follower = copy.copy(self)
        follower.observation = observation
        return follower

    def objection(self, site: Site, task: Task) -> str | None:
        if self.observe not in (None, task.observe) and not self._brings_queue:
            return f"was made for observe={self.observe}, not {task.observe}. Set that."
        if self.observation is not None:
            return None
        features = Features.of(site, task, observe=self.observe or task.observe)
        known = getattr(self._function, "trained_features", None)
        # Unlike sites can have equally many features, such as a peak charge's and a network's.
        if isinstance(known, Features) and known.size == features.size and not self.central:
            for own, shown in zip(known.names, features.names, strict=True):
                if own != shown:
                    return f"was trained to read {own!r} where this site shows {shown!r}."
        if not isinstance(self._function, Predictor):
            return None
        if self.central and task.flat_observation == "paper":
            return None  # its size shows in the first step
        size = len(features.distinct(site)) if self.central else features.size
        if size == self._function.inputs:
            return None
        return (
            f"was trained on observations of {self._function.inputs} values, and "
            f"{'the flat one' if self.central else 'a station'} here has {size}. Check the case, "
            "observe= and observation=, and whether it needs per_agent or central."
        )

    def reset(self, seed: Seeds) -> None:
        if hasattr(self._function, "reset"):
            self._function.reset(seed)

    def act(self, view: View) -> Floats:
        if view.step == 0 and (objection := self.objection(view.site, view.task)):
            raise InputError(f"The policy {objection}")
        site, actions = view.site, self.decide(self.observed(view), view)
        return actions if self.central else actions[..., site.port_station, site.port_slot]

    def observed(self, view: View) -> Floats32:
        """What the function is given."""
        if self.observation is not None:
            return own_observations(self.observation, view, self.central)
        if self.central:
            return view.flat_observation
        return view.queue_observations if self._brings_queue else view.observations

    def decide(self, observations: Floats32, view: View) -> Floats:
        """The function's actions, with the shape that an env takes."""
        site, days = view.site, view.ports.shape[:-1]
        if is_batched(self._function) and not days:
            observations, days = observations[np.newaxis], (1,)
        one = (site.ports,) if self.central else (len(site.agents), site.widest)
        result = called(self._function, observations)
        if not self.central and site.widest == 1 and _shape_of(result) == (*days, one[0]):
            result = np.expand_dims(result, -1)
        return numbers(result, days + one, "Its result").reshape(view.ports.shape[:-1] + one)

    def report(self) -> dict[str, Any]:
        return {"observe": self.observe} if self.observe else {}

    @property
    def _brings_queue(self) -> bool:
        return self.observe == "queue" and not self.central and self.observation is None


def own_observations(function: ObservationFunction, view: View, flat: bool) -> Floats32:
    """What an env with this observation function gives, for the day or the days in `view`."""
    days = view.ports.shape[:-1]
    result = function(view.as_batch())[0] if is_batched(function) and not days else function(view)
    seen = finite_array(result, "The observation function").astype(np.float32)
    if flat:
        return seen.reshape(*days, -1)
    if seen.shape[:-1] != (*days, len(view.site.agents)):
        raise InputError(f"The observation function gave {seen.shape}, not a row per station.")
    return seen


def _shape_of(result: Any) -> tuple[int, ...] | None:
    try:
        return tuple(np.shape(result))
    except ValueError:
        return None
