"""From the linear optimum to a plan that the simulator can play, a few cells at a time."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import solver
from ev2marl.baselines.optimal.arrivals import Futures, leave_room
from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.cuts import Cuts
from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.baselines.optimal.limits import Deadline, SolverFailure
from ev2marl.baselines.optimal.modes import IDLE, IN_MODE_KWH, INWARD, OUTWARD, Modes
from ev2marl.baselines.optimal.plan import Plan, plan_of
from ev2marl.core.layout import Flags, Floats, Integers

# A plan that is made again and again may count on a little less than the taper allows.
ROUGH_TAPER_KWH = 0.1
# What a plan still breaks after so many rounds of cuts is trimmed when it is played.
CUTTING_ROUNDS = 60


class Sketch(NamedTuple):
    """A plan of which only the first steps are playable."""

    plan: Plan
    playable_steps: int  # at least 1
    profile_kw: Floats  # [step] the EVs' intended power
    falls_short: bool  # whether an EV leaves with less than it wants and could have had


def sketch(
    problem: Problem,
    deadline: Deadline,
    congestion_price: Floats | None = None,
    futures: Sequence[Futures] = (),
) -> Sketch:
    """The linear optimum, rounded in its first step."""
    dive = first_step_dive(problem, deadline, congestion_price, futures)
    formulation, values = dive.formulation, dive.run()
    leaves = formulation.after[problem.cells.last]
    due_kwh = np.minimum(formulation.goal_kwh, formulation.program.upper[leaves])
    return Sketch(
        plan=plan_of(formulation, values),
        playable_steps=int(problem.cells.step[dive.astray(values)].min(initial=len(problem.hours))),
        profile_kw=formulation.net_kw(values),
        falls_short=bool((values[leaves] < due_kwh - ROUGH_TAPER_KWH).any()),
    )


def first_step_dive(
    problem: Problem,
    deadline: Deadline,
    congestion_price: Floats | None = None,
    futures: Sequence[Futures] = (),
) -> "Dive":
    """The dive of a plan that will be made again before its later steps are played."""
    formulation = Formulation(problem, playable=True, taper_kwh=ROUGH_TAPER_KWH)
    objective = formulation.cost + formulation.penalties(congestion_price)
    later = [term for each in futures for term in leave_room(formulation, each)]
    objective = formulation.program.weights((np.arange(len(objective)), objective), *later)
    return Dive(
        formulation,
        objective,
        problem.cells.step == 0,
        deadline,
        Cuts(problem) if problem.wired else None,
    )


class Dive:
    """Holds cells that are in no mode to their nearest, and solves again, until none is left.

    Args:
        scope: the cells that must be playable.
        cuts: the wiring's rows, which it adds to until the steps of those cells hold.
    """

    def __init__(
        self,
        formulation: Formulation,
        objective: Floats,
        scope: Flags,
        deadline: Deadline,
        cuts: Cuts | None = None,
    ) -> None:
        self.formulation = formulation
        self._ev, self._objective = formulation.problem.cells.ev, objective
        self._charge, self._discharge = formulation.charge.power, formulation.discharge.power
        self._scope, self._slack = scope, formulation.negligible_cost
        self._is_whole_plan = bool(scope.all())
        self._cuts, self._rounds_left, program = cuts, CUTTING_ROUNDS, formulation.program
        if cuts:
            program = program.copy()
            program.require(cuts.added(formulation))
        self._relaxation = solver.Relaxation(program, objective, deadline)
        self._held_row = self._held_cell = np.empty(0, np.int64)

    @cached_property
    def modes(self) -> Modes:
        """Made only when needed, as that takes longer than a small solve."""
        return Modes(self.formulation)

    def astray(self, values: Floats) -> Flags:
        """The cells of a solution that are in no mode."""
        return self._astray(self.modes.misses_kwh(values))

    def run(self, modes: Integers | None = None) -> Floats:
        """A solution in which every cell in scope is in a mode: if possible, that of `modes`."""
        values = None
        if modes is not None:
            values = self._hold(np.arange(len(modes)), modes)
            if values is None:
                self._release(self._held_cell >= 0)
        if values is None:
            values = self._relaxation.solve()
        values = self._cut(values)
        if values is not None:
            self.first_values = values
        while values is not None:
            cells = np.empty(0, np.int64)
            if not self._is_plainly_playable(values):
                misses_kwh = self.modes.misses_kwh(values)
                cells = np.flatnonzero(self._astray(misses_kwh) & self._scope)
            if not len(cells):
                rounded, values = values, self._cut(values)
                if values is rounded:
                    return rounded
                continue
            cells = cells[np.unique(self._ev[cells], return_index=True)[1]]
            misses_kwh = misses_kwh[:, cells]
            inward = values[self._charge[cells]] >= values[self._discharge[cells]]
            # Idling comes second, as it mostly just moves a small power to the next step. But a
            # small surplus that is sold at the minimum current has to be bought back.
            misses_kwh[IDLE] += 1e6 * (inward | self._is_whole_plan)
            misses_kwh[INWARD] += 2e6 * ~inward
            misses_kwh[OUTWARD] += 2e6 * inward
            values = self._settle(cells, misses_kwh, self._worth(values))
        raise SolverFailure("OR-Tools found no solution")

    def _cut(self, values: Floats | None) -> Floats | None:
        """Add rows and solve again until the wiring holds. Gives `values` itself if it does."""
        while self._cuts and values is not None and self._rounds_left:
            exact_steps = self.formulation.problem.cells.step[self._scope].max(initial=-1) + 1
            rows = self._cuts.broken_by(self.formulation, values, exact_steps)
            if rows is None:
                break
            self._rounds_left -= 1
            self._relaxation.add(rows)
            values = self._relaxation.solve()
        return values

    def _is_plainly_playable(self, values: Floats) -> bool:
        """Whether each cell in scope idles, or goes one way at the minimum current or more."""
        f, at = self.formulation, np.flatnonzero(self._scope)
        in_kw, out_kw = values[self._charge[at]], values[self._discharge[at]]
        charges = (in_kw == 0) | (in_kw >= f.charge.least_kw[at])
        has_spare = values[f.after[at]] >= f.evs["min_kwh"][at]
        discharges = (out_kw == 0) | ((out_kw >= f.discharge.least_kw[at]) & has_spare)
        return bool((charges & discharges & (in_kw * out_kw == 0)).all())

    def _astray(self, misses_kwh: Floats) -> Flags:
        astray: Flags = misses_kwh.min(axis=0) > IN_MODE_KWH
        astray[self._held_cell] = False
        return astray

    def _settle(self, cells: Integers, misses_kwh: Floats, before: float) -> Floats | None:
        nearest = misses_kwh.argmin(axis=0)
        while len(cells) > 1:
            values = self._hold(cells, nearest[: len(cells)])
            if self._worth(values) <= before + self._slack * len(cells):
                return values
            self._release(np.isin(self._held_cell, cells))
            cells = cells[: len(cells) // 2]
        ranked = np.argsort(misses_kwh[:, 0], kind="stable")
        return self._try_modes(cells, ranked[np.isfinite(misses_kwh[ranked, 0])], before)

    def _try_modes(self, cell: Integers, modes: Integers, before: float) -> Floats | None:
        worths: list[float] = []
        for mode in modes[:, np.newaxis]:
            if len(worths) >= 2 and min(worths) <= before + 20 * self._slack:
                break
            values = self._hold(cell, mode)
            worths.append(self._worth(values))
            if worths[-1] <= before + self._slack:
                return values
            self._release(self._held_cell == cell)
            if mode == IDLE:
                # The power that idling moves elsewhere will have to be rounded there.
                worths[-1] += worths[-1] - before
        if np.isfinite(min(worths)):
            return self._hold(cell, modes[[np.argmin(worths)]])
        # Only the EV's later cells can stand in the way of idling.
        later = (self._ev[self._held_cell] == self._ev[cell]) & (self._held_cell > cell)
        if not later.any():
            return None
        self._release(later)
        return self._try_modes(cell, modes, before)

    def _hold(self, cells: Integers, modes: Integers) -> Floats | None:
        rows, cell = self.modes.conditions(cells, modes)
        self._held_row = np.r_[self._held_row, self._relaxation.add(rows)]
        self._held_cell = np.r_[self._held_cell, cell]
        return self._relaxation.solve()

    def _release(self, held: Flags) -> None:
        self._relaxation.lift(self._held_row[held])
        self._held_row, self._held_cell = self._held_row[~held], self._held_cell[~held]

    def _worth(self, values: Floats | None) -> float:
        return np.inf if values is None else float(self._objective @ values)
