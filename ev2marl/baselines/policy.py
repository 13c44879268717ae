"""The interface that every policy has."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ev2marl.baselines.models import called, is_sb3
from ev2marl.config import Settings
from ev2marl.core.layout import Floats
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario, Task
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

Seeds = Any
"""A day's seed, or for a policy that `plays_batches` perhaps a list with one for each day."""


class NotAPolicy(InputError):
    """What was given as a policy can play no day at all, so the run ends."""


class Policy:
    """Decides each step's actions from a `View`. A subclass needs only `act`."""

    needs_reveal = False
    """Whether it reads SoC, desired energy or departure."""

    clairvoyant = False
    """Whether it is shown the whole episode through `foresee`. Results mark such a policy."""

    observe: str | None = None
    """The `observe` that it brings, whatever the task's. Comparisons say so."""

    plays_batches = False
    """Whether it also plays many days at once. `reset` then gets a list of seeds, `act` gets a view
    with a leading env axis and keeps that axis, and `report` may give a list for a column."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        # Never inherited, as the methods of a subclass may know of one day only.
        if "plays_batches" not in vars(cls):
            cls.plays_batches = False

    def objection(self, site: Site, task: Task) -> str | None:
        """Why it cannot run here, as the end of a sentence that starts with its name."""
        if self.needs_reveal and not task.reveals:
            return "needs SoC, desired energy and departure, which are hidden. Set reveal=true."
        return None

    def reset(self, seed: int) -> None:
        """Begin an episode. Any randomness should come from `seed`."""

    def foresee(self, scenario: Scenario) -> None:
        """Receive the episode after `reset`. Called only if `clairvoyant`."""

    def act(self, view: View) -> Any:
        """Actions as one value per port, as [station, port], or as a dict by agent."""
        raise InputError(f"{type(self).__name__} needs a method act(view).")

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        """One station's action, from its row of `parallel_env` and nothing else.

        `station` is its name, which only a policy with weights by station needs.
        """
        raise InputError(
            "This policy cannot act on one station's observation alone: it is central, brings the "
            "safety layer, or reads the view. Use act(view)."
        )

    def report(self) -> dict[str, float | int | str | bool]:
        """Further columns for the results of the episode that has just ended."""
        return {}


Catalogue = dict[str, tuple[str, Callable[[Settings], Policy]]]
"""Built-in policies by name, each with a one-line description and its factory."""


class Adapted(Policy):
    """A user's function of the view, or any object with `act` and perhaps `reset`."""

    def __init__(self, own: Any) -> None:
        if isinstance(own, type):
            raise InputError(f"Pass an instance, {own.__name__}(), as the policy, not the class.")
        if is_sb3(own) and not hasattr(own, "act"):
            raise InputError(
                "A Stable-Baselines3 model is not a policy yet. Pass ev2marl.per_agent(model) if "
                "it was trained on stations, or ev2marl.central(model) if on whole sites."
            )
        if not callable(getattr(own, "act", own)):
            raise InputError(
                f"A policy is a name, a function of the view or an object with act(view), "
                f"not {own!r:.60}."
            )
        self.own = own
        self.needs_reveal = bool(getattr(own, "needs_reveal", False))

    def reset(self, seed: int) -> None:
        if hasattr(self.own, "reset"):
            self.own.reset(seed)

    def act(self, view: View) -> Any:
        function = getattr(self.own, "act", self.own)
        try:
            return function(view)
        except (TypeError, AttributeError, LookupError, ValueError) as error:
            if view.step or isinstance(error, InputError) or not _takes_arrays(function, view):
                raise
            raise NotAPolicy(
                "It takes observations, but a policy is given the View. Pass ev2marl.per_agent(f) "
                "if f maps [station, feature] to [station, port], or ev2marl.central(f) if it maps "
                "the flat observation to one action per port."
            ) from error

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        named = {} if station is None else {"station": station}
        return getattr(self.own, "act_alone", super().act_alone)(observation, **named)


def _takes_arrays(function: Any, view: View) -> bool:
    """Whether a function that has failed on the view does so again, and works on observations."""
    with suppress(Exception):
        function(view)
        return False
    for observations in (view.observations, view.flat_observation, view.observations[0]):
        with suppress(Exception):
            called(function, observations)
            return True
    return False


def refuse_file(name: str | os.PathLike[str]) -> None:
    """Say what to do with another library's file of weights. Opening one could run its code."""
    text = os.fspath(name)
    if text.lower().endswith(".zip"):
        model = f"PPO.load({text!r})"
    elif text.endswith((".pt", ".pth", ".pkl", ".ckpt", ".onnx")) and Path(text).is_file():
        model = "your_model"
    else:
        return
    raise InputError(
        f"{text} is a file, which ev2marl does not open as a policy. Load it with the library that "
        f"saved it, and pass ev2marl.per_agent({model}) if it was trained on stations, or "
        "ev2marl.central(...) if on whole sites. For the command line, assign that to `policy` in "
        "mine.py, and name it as policies=[mine.policy]."
    )
