"""Stations that plan alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal.base import Optimiser, Report
from ev2marl.baselines.optimal.charging_problem import PeakCharge, Problem, revealed
from ev2marl.baselines.optimal.limits import Deadline, SolverFailure
from ev2marl.baselines.optimal.rounding import Sketch, sketch
from ev2marl.core.layout import LOADING, Flags, Floats
from ev2marl.core.site import Site
from ev2marl.scenario import Task
from ev2marl.tasks.terms import Profit, has_term
from ev2marl.tasks.view import View

ON_COURSE_KWH = FITS_KW = 1e-4


class Signal(NamedTuple):
    """What its limits tell one station, for each step from now on."""

    most_kw: Floats  # the room that the other stations leave
    least_kw: Floats
    price: Floats  # per kWh outside that room; infinite if it must be respected
    peak: PeakCharge | None = None  # with the room that the other stations leave below it


class StationPlanner:
    """One station's plan. It is given its own EVs and prices, and at most a signal."""

    def __init__(self) -> None:
        self._made: tuple[int, Problem, Sketch] | None = None
        self._step, self.has_plan = 0, False
        self._own: Problem

    def look(self, own: Problem, step: int) -> None:
        """Take in the station's state, and see whether its plan still holds."""
        self._own, self._step = own, step
        self.has_plan = self._made is not None and self._on_course(*self._made)

    def plan(self, signal: Signal | None, deadline: Deadline) -> None:
        """Plan until its last EV leaves. Without a signal, there are no shared limits."""
        steps = len(self._own.hours)
        if signal is None:
            signal = Signal(np.full(steps, np.inf), np.full(steps, -np.inf), np.zeros(steps))
        most_kw, least_kw, price = (series[:steps] for series in signal[:3])
        alone = np.array([(ev, 0, 1.0) for ev in range(len(self._own.evs))], LOADING)
        problem = replace(
            self._own,
            loadings=alone,
            most_kw=most_kw[None],
            least_kw=least_kw[None],
            peak=signal.peak and signal.peak.until(steps),
        )
        self._made = self._step, problem, sketch(problem, deadline, price)
        self.has_plan = True

    def profile_kw(self, steps: int) -> Floats:
        """The station's planned power from now on."""
        profile_kw = np.zeros(steps)
        if self._made is not None:
            made_in, _, made = self._made
            rest_kw = made.profile_kw[self._step - made_in :][:steps]
            profile_kw[: len(rest_kw)] = rest_kw
        return profile_kw

    def can_yield(self, steps: Flags) -> bool:
        """Whether it could draw less in any of some steps from now on."""
        evs = self._own.evs
        stays = evs["departure"][:, np.newaxis] > np.arange(len(steps))
        return bool(
            (self.profile_kw(len(steps)) + evs["max_discharge_kw"] @ stays > FITS_KW)[steps].any()
        )

    def offer(self, offers_kw: Floats) -> None:
        """Write this step's offers into those of the site; NaN if it has no plan."""
        offers_kw[self._own.port] = np.nan
        if self.has_plan and self._made is not None:
            made_in, problem, made = self._made
            now = problem.cells.step == self._step - made_in
            offers_kw[self._own.port] = made.plan.offer_kw[now]

    def _on_course(self, made_in: int, problem: Problem, made: Sketch) -> bool:
        age = self._step - made_in
        now = np.flatnonzero(problem.cells.step == age)
        same_evs = np.array_equal(problem.port[problem.cells.ev[now]], self._own.port)
        # A plan that falls short is made again, as there may be more room by now.
        if made.falls_short or not (same_evs and 0 < age < made.playable_steps):
            return False
        off_kwh = np.abs(made.plan.after_kwh[now - 1] - self._own.evs["energy_kwh"])
        return bool(off_kwh.max() < ON_COURSE_KWH)


class Selfish(Optimiser):
    """Each station makes the most of its own EVs and prices, and ignores the transformer."""

    needs_reveal = True

    def objection(self, site: Site, task: Task) -> str | None:
        if not has_term(task, Profit):
            return "plans each station's own profit. Set task=profit."
        return super().objection(site, task)

    def guards(self, view: View) -> bool:
        return False

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._planners: dict[int, StationPlanner] = {}
        self.messages = 0

    def offers_kw(self, view: View) -> Floats:
        offers_kw, known = np.zeros(view.site.ports), self._planners
        self._planners = {}
        if not view.plugged.any():
            return offers_kw
        whole = revealed(view, self.options.reserve_share, self.options.objective)
        for part in whole.independent_parts():
            station, planners = view.site.port_station[part.port], []
            for s in np.unique(station).tolist():
                planner = self._planners[s] = known.get(s) or StationPlanner()
                planner.look(part.of(np.flatnonzero(station == s)), view.step)
                planners.append(planner)
            try:
                self.make_plans(planners, part, view, Deadline(self.options.time_limit_s))
            except SolverFailure as failure:
                self.note(failure)
            for planner in planners:
                planner.offer(offers_kw)
        return offers_kw

    def make_plans(
        self, planners: list[StationPlanner], part: Problem, view: View, deadline: Deadline
    ) -> None:
        """Have stations that share limits, whose problem is `part`, plan where needed."""
        for planner in planners:
            if not planner.has_plan:
                planner.plan(None, deadline)

    def report(self) -> Report:
        return super().report() | {"messages": self.messages}
