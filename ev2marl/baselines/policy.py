"""The interface that every policy has."""

from collections.abc import Callable
from typing import Any

from ev2marl.config import Settings
from ev2marl.core.layout import Floats
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario, Task
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View


class Policy:
    """Decides each step's actions from a `View`. A subclass needs only `act`."""

    needs_reveal = False
    """Whether it reads SoC, desired energy or departure."""

    clairvoyant = False
    """Whether it is shown the whole episode through `foresee`. Results mark such a policy."""

    observe: str | None = None
    """The `observe` that it brings, whatever the task's. Comparisons say so."""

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
        return getattr(self.own, "act", self.own)(view)

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        named = {} if station is None else {"station": station}
        return getattr(self.own, "act_alone", super().act_alone)(observation, **named)
