"""The planner that knows the whole episode."""

from collections.abc import Iterator

import numpy as np

from ev2marl.baselines.optimal.base import Optimiser, Report
from ev2marl.baselines.optimal.charging_problem import Problem, foreseen, minds_wiring
from ev2marl.baselines.optimal.formulation import targets_kwh
from ev2marl.baselines.optimal.limits import SolverFailure
from ev2marl.baselines.optimal.plan import Plan, followed, unavoidable_cost
from ev2marl.baselines.optimal.replay import playable_offers_kw
from ev2marl.baselines.optimal.rival import least_laxity_offers_kw
from ev2marl.baselines.optimal.search import (
    COST,
    EQUAL_KWH,
    Found,
    Search,
    is_behind,
    lead_of,
    score_of,
)
from ev2marl.core.layout import Flags, Floats, Integers
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

AS_PLANNED_KW = 1e-3
# The room that is kept for rounding to pilots, as in `Wired`. Each is tried in turn, while rounding
# leaves a driver short or costs more than this share.
SPARE_PILOTS, LOST_SHARE = (1.0, 2.0, 3.0, 0.0), 0.01
ROUNDINGS, SHORTER_KWH = 6, 0.02


def _cells(part: Problem) -> tuple[Integers, Integers]:
    """Each cell's place in [step, port]."""
    return part.cells.step, part.port[part.cells.ev]


def _offering(part: Problem, offers_kw: Floats) -> Plan:
    """The plan that makes a site's offers, as [step, port]."""
    own_kw = offers_kw[_cells(part)]
    return followed(part, own_kw, own_kw)._replace(offer_kw=own_kw)


def _lead(parts: list[Problem], plans: list[Plan], rivals: list[Plan]) -> Floats:
    return np.asarray(np.sum(list(map(lead_of, parts, plans, rivals)), axis=0))


def _shorter(part: Problem, plan: Plan, rival: Plan) -> Flags:
    """The EVs that lack more of their target after `plan` than after `rival`."""
    due_kwh = np.minimum(targets_kwh(part.evs), rival.after_kwh[part.cells.last])
    return np.asarray(plan.after_kwh[part.cells.last] < due_kwh - SHORTER_KWH)


def _with_plan(part: Problem, plan: Plan, found: Found) -> Found:
    """A plan that is less sparing than the one found is not proven."""
    is_as_sparing = bool((lead_of(part, plan, found.plan)[:COST] >= -EQUAL_KWH).all())
    cost, sparing = score_of(part, plan)[COST], found.sparing and is_as_sparing
    return found._replace(plan=plan, cost=cost, sparing=sparing)


class Oracle(Optimiser):
    """Plans the whole episode before it starts, knowing every EV and the true load."""

    clairvoyant = True

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._offers_kw: Floats | None = None
        self._power_kw = np.empty((0, 0))
        self._findings: Report = {}
        self._has_strayed = False

    def foresee(self, scenario: Scenario) -> None:
        whole = foreseen(scenario, self.options.objective)
        self._offers_kw = np.zeros((whole.site.steps, whole.site.ports))
        self._power_kw = np.full(self._offers_kw.shape, np.nan)
        parts, proven = whole.independent_parts(), True
        cost = bound = unavoidable_cost(whole, parts)
        for part, found in zip(parts, self._plans(parts, scenario), strict=True):
            cells = _cells(part)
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

    def _plans(self, parts: list[Problem], scenario: Scenario) -> list[Found | None]:
        """Each part's plan, if any. Together they are no worse than `least_laxity`'s."""
        rival_kw = least_laxity_offers_kw(scenario, self.options.setpoint_fraction)
        rivals = [_offering(part, rival_kw) for part in parts]
        wiring = parts[0].site.wiring if parts else None
        if wiring is None:
            return self._search(parts, rivals)
        best, wired = rivals, parts[0].wired if wiring.has_pilots else None
        spares = list(SPARE_PILOTS)
        while spares:
            spare = spares.pop(0)
            if wired:
                wired.spare_pilots[:] = spare
            found = self._search(parts, rivals)
            planned = [
                each.plan if each else rival for each, rival in zip(found, rivals, strict=True)
            ]
            for played in self._roundings(parts, planned, rivals, scenario):
                best = best if is_behind(_lead(parts, played, best)) else played
            if not wired:
                break
            lost = -_lead(parts, best, planned)
            worth = sum(abs(each.cost) for each in found if each)
            if planned[0] is rivals[0] or _shorter(parts[0], planned[0], rivals[0]).any():
                spares = spares[-1:]  # the drivers need the room that was kept
            elif max(lost[:COST]) <= EQUAL_KWH and lost[COST] <= LOST_SHARE * worth:
                break
        return [
            each and _with_plan(part, plan, each)
            for each, part, plan in zip(found, parts, best, strict=True)
        ]

    def _search(self, parts: list[Problem], rivals: list[Plan]) -> list[Found | None]:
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
            lead = search.lead_over(rivals[k])
            day_lead += lead
            if is_behind(lead):
                behind.append((k, search))
        if is_behind(day_lead):
            for k, search in behind:
                found[k] = search.run_from(rivals[k])
        return found

    def _roundings(
        self, parts: list[Problem], plans: list[Plan], rivals: list[Plan], scenario: Scenario
    ) -> Iterator[list[Plan]]:
        """The plans as played. EVs that then get less than from their rival take its course."""
        for _ in range(ROUNDINGS):
            yield (played := self._as_played(parts, plans, scenario))
            shorter = list(map(_shorter, parts, played, rivals))
            if not any(evs.any() for evs in shorter):
                return
            plans = [
                Plan(*np.where(evs[part.cells.ev], rival, plan))
                for part, evs, plan, rival in zip(parts, shorter, plans, rivals, strict=True)
            ]

    def _as_played(self, parts: list[Problem], plans: list[Plan], scenario: Scenario) -> list[Plan]:
        """The plans in pilots that hold in the true power flow."""
        offers_kw, goals_kwh = np.zeros((2, scenario.steps, parts[0].site.ports))
        for part, plan in zip(parts, plans, strict=True):
            offers_kw[_cells(part)], goals_kwh[_cells(part)] = plan.offer_kw, plan.after_kwh
        keeps_limits = minds_wiring(scenario.effective_task, self.options.objective)
        offers_kw = playable_offers_kw(scenario, offers_kw, goals_kwh, keeps_limits)
        return [_offering(part, offers_kw) for part in parts]

    def guards(self, view: View) -> bool:
        # Its plan already holds, unless something else has changed or made its actions.
        return (self._has_strayed or bool(self._fallback)) and super().guards(view)

    def offers_kw(self, view: View) -> Floats:
        if self._offers_kw is None:
            raise InputError("The oracle has no plan. Call foresee(scenario) after reset(seed).")
        stayed = view.plugged & (view.arrival < view.step)
        if (np.abs(view.power_kw - self._power_kw[view.step - 1])[stayed] > AS_PLANNED_KW).any():
            # Something, such as the safety layer, has changed its actions.
            self._has_strayed = True
            self._findings.pop("solver_status", None)
        return np.asarray(self._offers_kw[view.step])

    def report(self) -> Report:
        return super().report() | self._findings
