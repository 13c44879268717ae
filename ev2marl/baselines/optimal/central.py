"""One planner for all the EVs that share a limit or a setpoint."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ev2marl.baselines.optimal.arrivals import Futures, expecting, sharing_setpoint
from ev2marl.baselines.optimal.base import Optimiser, Report
from ev2marl.baselines.optimal.charging_problem import Problem, foreseen, revealed
from ev2marl.baselines.optimal.limits import Deadline, SolverFailure
from ev2marl.baselines.optimal.plan import followed, unavoidable_cost
from ev2marl.baselines.optimal.rival import least_laxity_offers_kw
from ev2marl.baselines.optimal.rounding import sketch
from ev2marl.baselines.optimal.search import Found, Search, is_behind
from ev2marl.baselines.optimal.train_days import TrainDays, train_days
from ev2marl.config import Settings
from ev2marl.config.policy import PolicyOptions
from ev2marl.core.layout import Floats, Integers
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

AS_PLANNED_KW = 1e-3


class Mpc(Optimiser):
    """Plans in every step for the EVs that are there, and plays that plan's first step.

    Without a `reserve_share`, it expects later EVs like those on the train days of `settings`.
    """

    needs_reveal = True

    def __init__(self, options: PolicyOptions, settings: Settings | None = None) -> None:
        super().__init__(options)
        self._settings = settings

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._days: Integers | None = None

    @cached_property
    def _train(self) -> TrainDays | None:
        if self._settings is None or self.options.reserve_share is not None:
            return None
        return train_days(self._settings)

    def offers_kw(self, view: View) -> Floats:
        offers_kw, days = np.zeros(view.site.ports), self._days_like(view)
        if not view.plugged.any():
            return offers_kw
        for problem, futures in self._problems(view, days):
            try:
                plan = sketch(problem, Deadline(self.options.time_limit_s), futures=futures).plan
                offers_kw[problem.port] = plan.offer_kw[problem.cells.first]
            except SolverFailure as failure:
                self.note(failure)
                offers_kw[problem.port] = np.nan
        return offers_kw

    def _problems(self, view: View, days: Integers) -> Iterator[tuple[Problem, list[Futures]]]:
        train, horizon, objective = self._train, self.options.horizon_steps, self.options.objective
        if train is None or not len(days):
            for part in revealed(view, self.options.reserve_share, objective).independent_parts():
                yield part.merged_beyond(horizon), []
            return
        whole = revealed(view, 0, objective)
        if whole.setpoint_kw is not None:
            yield sharing_setpoint(whole, view, train, days).merged_beyond(horizon), []
            return
        room_kw = view.room(view.site.steps - view.step).most_kw
        for part in whole.independent_parts():
            yield expecting(part.merged_beyond(horizon), view, train, days, room_kw)

    def _days_like(self, view: View) -> Integers:
        """The train days that stand for this episode. Once it has none, it keeps to the reserve."""
        train, none = self._train, np.empty(0, np.int64)
        if self._days is None or view.step == 0 or view.site is not self._site:
            self._site: Site = view.site
            self._days = train.like(view) if train else none
        if train and len(self._days) and train.are_belied_by(view):
            self._days = none
        return self._days

    def report(self) -> Report:
        expects = self._days is not None and len(self._days) > 0
        return super().report() | {"later_evs": "train_days" if expects else "reserve"}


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
