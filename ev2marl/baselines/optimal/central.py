"""Model-predictive control: one planner for the EVs that share a limit, a setpoint or a peak."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ev2marl.baselines.optimal.arrivals import HEDGE, Futures, expecting, sharing_setpoint
from ev2marl.baselines.optimal.base import Optimiser, Report
from ev2marl.baselines.optimal.charging_problem import Problem, revealed
from ev2marl.baselines.optimal.course import Course
from ev2marl.baselines.optimal.limits import Deadline, SolverFailure
from ev2marl.baselines.optimal.plan import plan_of
from ev2marl.baselines.optimal.rounding import first_step_dive
from ev2marl.baselines.optimal.train_days import TrainDays, train_days
from ev2marl.config import Settings
from ev2marl.config.policy import PolicyOptions
from ev2marl.core.layout import Flags, Floats
from ev2marl.core.site import Site
from ev2marl.tasks.view import View

# As in `Wired`, for the steps that later plans will play: they make up for what rounding cost.
SPARE_PILOTS = 1.0


class Mpc(Optimiser):
    """Plans for the EVs that are there, and plans again once that plan is old or no longer fits.

    Without a `reserve_share`, it expects later EVs like those on the train days of `settings`.
    """

    needs_reveal = True
    hedge = HEDGE

    def __init__(self, options: PolicyOptions, settings: Settings | None = None) -> None:
        super().__init__(options)
        self._settings = settings

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._site: Site | None = None
        self._days = np.empty(0, np.int64)

    @cached_property
    def _train(self) -> TrainDays | None:
        return None if self._settings is None else train_days(self._settings)

    def begin(self, view: View) -> None:
        """Take in the first view of an episode."""
        self._site, self._course, self._days = view.site, Course(view.site), np.empty(0, np.int64)
        if self.options.reserve_share is None and self._train:
            self._days = self._train.like(view)

    def presence(self, view: View) -> Floats | None:
        """How likely each EV is to stay for each step; None takes drivers at their word."""
        return None

    def offers_kw(self, view: View) -> Floats:
        if view.step == 0 or view.site is not self._site:
            self.begin(view)
        if len(self._days) and self._train and self._train.are_belied_by(view):
            self._days = self._days[:0]
        if not view.plugged.any():
            return np.zeros(view.site.ports)
        offers_kw = self._course.offers_kw(view)
        stale = np.isnan(offers_kw[view.plugged])
        if stale.any():
            self._plan(view, stale, offers_kw)
        return offers_kw

    def _plan(self, view: View, stale: Flags, offers_kw: Floats) -> None:
        """Plan for the `stale` EVs and those that are tied to them, and write their offers."""
        kept = []
        for problem, futures, steps in self._problems(view, stale):
            self._course.drop(problem.port, view.step)
            try:
                dive = first_step_dive(problem, Deadline(self.options.time_limit_s), None, futures)
                formulation, values = dive.formulation, dive.run()
            except SolverFailure as failure:
                self.note(failure)
                offers_kw[problem.port] = np.nan
                continue
            offers_kw[problem.port] = plan_of(formulation, values).offer_kw[problem.cells.first]
            if steps:
                self._course.keep(formulation, values, view, steps)
                kept.append(problem.port)
        # The course allows for the minimum current in later steps, which the solution does not.
        steered_kw = self._course.offers_kw(view)
        for port in kept:
            if not np.isnan(steered_kw[port]).any():
                offers_kw[port] = steered_kw[port]

    def _problems(self, view: View, stale: Flags) -> Iterator[tuple[Problem, list[Futures], int]]:
        """Each with its futures, and with the steps for which its plan may be kept."""
        options, days = self.options, self._days
        train = self._train if len(days) else None
        reserve_share = 0 if train else options.reserve_share
        whole = revealed(view, reserve_share, options.objective, self.presence(view))
        if whole.setpoint_kw is not None:
            whole = sharing_setpoint(whole, view, train, days) if train else whole
            yield whole.merged_beyond(options.horizon_steps), [], 0
            return
        room_kw = view.room(view.site.steps - view.step).most_kw
        for part in whole.independent_parts(stale):
            steps = 0 if part.needs_rounding(options.replan_steps) else options.replan_steps
            merged = part.merged_beyond(options.horizon_steps, steps or None)
            if merged.wired:
                merged.wired.spare_pilots[max(steps, 1) :] = SPARE_PILOTS
            if train:
                yield *expecting(merged, view, train, days, room_kw, self.hedge), steps
            else:
                yield merged, [], steps

    def report(self) -> Report:
        return super().report() | {"later_evs": "train_days" if len(self._days) else "reserve"}
