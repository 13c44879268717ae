"""What the optimisers share: options, and what happens when a solver fails."""

import warnings
from abc import ABC, abstractmethod

import numpy as np

from ev2marl.baselines.heuristics import FairShare, LeastLaxity
from ev2marl.baselines.optimal.charging_problem import minds_wiring
from ev2marl.baselines.optimal.limits import OutOfTime, SolverFailure, SolverWarning, name_of
from ev2marl.baselines.optimal.pilots import wired_actions
from ev2marl.baselines.policy import Policy
from ev2marl.config.policy import PolicyOptions
from ev2marl.core.layout import Floats
from ev2marl.tasks.terms import Unmet, has_term
from ev2marl.tasks.view import View

Report = dict[str, float | int | str | bool]


class Optimiser(Policy, ABC):
    """Plays its plans, and a heuristic at the ports for which it has none."""

    def __init__(self, options: PolicyOptions) -> None:
        self.options = options
        self.reset(0)

    def reset(self, seed: int) -> None:
        self._failed = self._timed_out = False
        self._fallback = ""

    @abstractmethod
    def offers_kw(self, view: View) -> Floats:
        """The power to offer each port now; NaN where there is no plan."""

    def act(self, view: View) -> Floats:
        offers_kw = self.offers_kw(view)
        actions, unplanned = view.actions_for(offers_kw), np.isnan(offers_kw) & view.plugged
        if unplanned.any():
            deadlines = has_term(view.task, Unmet) and view.task.reveals
            self._fallback = "least_laxity" if deadlines else "fair_share"
            heuristic = (LeastLaxity if deadlines else FairShare)(self.options.setpoint_fraction)
            actions[unplanned] = heuristic.act(view)[unplanned]
        return wired_actions(view, actions, self.guards(view)) if view.site.wiring else actions

    def guards(self, view: View) -> bool:
        """Whether its actions are trimmed where they would break a limit of a site with wiring."""
        return minds_wiring(view.task, self.options.objective)

    def report(self) -> Report:
        return {
            "solver_status": "fallback" if self._fallback else "feasible",
            "timed_out": self._timed_out,
            "fallback": self._fallback,
        }

    def note(self, failure: SolverFailure) -> None:
        """Mark the episode, and warn at its first failure."""
        self._timed_out |= isinstance(failure, OutOfTime)
        if not self._failed:
            self._failed = True
            warnings.warn(
                f"{name_of(type(self).__name__)}: {failure}. It plays its best plan, or a "
                "heuristic where it has none. The results' solver_status, timed_out and fallback "
                "mark every policy and episode concerned.",
                SolverWarning,
                stacklevel=2,
            )
