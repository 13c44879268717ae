"""The planner that knows the whole episode."""

import numpy as np

from ev2marl.baselines.optimal.base import Optimiser, Report
from ev2marl.baselines.optimal.charging_problem import Problem, foreseen
from ev2marl.baselines.optimal.limits import SolverFailure
from ev2marl.baselines.optimal.plan import followed, unavoidable_cost
from ev2marl.baselines.optimal.rival import least_laxity_offers_kw
from ev2marl.baselines.optimal.search import Found, Search, is_behind
from ev2marl.core.layout import Floats
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

AS_PLANNED_KW = 1e-3


class Oracle(Optimiser):
    """Plans the whole episode before it starts, knowing every EV and the true load."""

    clairvoyant = True

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._offers_kw: Floats | None = None
        self._power_kw = np.empty((0, 0))
        self._findings: Report = {}

    def foresee(self, scenario: Scenario) -> None:
        whole = foreseen(scenario, self.options.objective)
        self._offers_kw = np.zeros((whole.site.steps, whole.site.ports))
        self._power_kw = np.full(self._offers_kw.shape, np.nan)
        parts, proven = whole.independent_parts(), True
        cost = bound = unavoidable_cost(whole, parts)
        for part, found in zip(parts, self._search(parts, scenario), strict=True):
            cells = part.cells.step, part.port[part.cells.ev]
            if found is None:
                self._offers_kw[cells], cost, bound = np.nan, np.nan, np.nan
                continue
            if found.failure:
                self.note(found.failure)
            self._offers_kw[cells], self._power_kw[cells] = found.plan.offer_kw, found.plan.power_kw
            cost, bound, proven = cost + found.cost, bound + found.bound, proven and found.sparing
        sign = -1 if whole.setpoint_kw is None or whole.weights else 1
        bound = bound if np.isfinite(bound) else np.nan
        gap = float(np.maximum(cost - bound, 0) / max(abs(cost), 1))
        self._findings = {
            "solver_objective": sign * cost,
            "solver_bound": sign * bound,
            "solver_gap": gap,
        }
        if proven and gap <= self.options.gap and not self._failed:
            self._findings["solver_status"] = "optimal"

    def _search(self, parts: list[Problem], scenario: Scenario) -> list[Found | None]:
        """Each part's plan, if any. Together they are no worse than `least_laxity`'s."""
        rival_kw = least_laxity_offers_kw(scenario, self.options.setpoint_fraction)
        found: list[Found | None] = [None] * len(parts)
        behind, day_lead = [], np.zeros(3)
        for k, part in enumerate(parts):
            try:
                search = Search(part, self.options)
            except SolverFailure as failure:
                self.note(failure)
                continue
            found[k] = first = search.run()
            if first.failure:
                self.note(first.failure)
            offers_kw = rival_kw[part.cells.step, part.port[part.cells.ev]]
            rival = followed(part, offers_kw, offers_kw)
            lead = search.lead_over(rival)
            day_lead += lead
            if is_behind(lead):
                behind.append((k, search, rival))
        if is_behind(day_lead):
            for k, search, rival in behind:
                found[k] = search.run_from(rival)
        return found

    def offers_kw(self, view: View) -> Floats:
        if self._offers_kw is None:
            raise InputError("The oracle has no plan. Call foresee(scenario) after reset(seed).")
        stayed = view.plugged & (view.arrival < view.step)
        if (np.abs(view.power_kw - self._power_kw[view.step - 1])[stayed] > AS_PLANNED_KW).any():
            # Something, such as the safety layer, has changed its actions.
            self._findings.pop("solver_status", None)
        return np.asarray(self._offers_kw[view.step])

    def report(self) -> Report:
        return super().report() | self._findings
