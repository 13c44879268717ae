"""Cables, voltages and limits in amperes, as linear rows that are added once a plan breaks them.

A row starts as the linear model has it. Where a plan keeps to that but breaks the limit in the
true power flow, the row is tightened by the difference.
"""

from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.baselines.optimal.pilots import widest_gaps_a
from ev2marl.baselines.optimal.program import Rows, sums
from ev2marl.core import linear
from ev2marl.core.layout import Floats, Integers

BROKEN_KW = 1e-4
# A row is tightened by this much more than it was broken, in kW and as a share of its load.
MARGIN_KW, MARGIN_SHARE = 0.002, 0.002
# Where the flow has no solution, rows lose this share of their load.
DIVERGED_SHARE = 0.2
# Rows that are broken together are much alike, so only so many of a step are added at a time.
ROWS_PER_STEP = 6
# At most this share of a row's room is kept for rounding to pilots.
MOST_SPARED = 0.25


class Cut(NamedTuple):
    """Some rows in some steps."""

    row: Integers
    step: Integers


def rows_of(problem: Problem) -> tuple[linear.Rows, Floats]:
    """The linear model of the problem's EVs and then of later ones, and the latter's power."""
    site, evs, wired = problem.site, problem.evs, problem.wired
    assert site.wiring
    assert wired
    later = np.flatnonzero(wired.later_kw.any(axis=1))
    later_kw, steps = wired.later_kw[later], np.arange(len(problem.hours))
    there = (evs["arrival"][:, np.newaxis] <= steps) & (steps < evs["departure"][:, np.newaxis])
    rows = linear.linear_rows(
        site.wiring,
        np.concatenate([site.port_station[problem.port], later]),
        np.concatenate([evs["phases"], np.full(len(later), 3)]).astype(np.int64),
        wired.base_kw,
        np.concatenate([-evs["max_discharge_kw"][:, np.newaxis] * there, later_kw]),
        np.concatenate([evs["max_charge_kw"][:, np.newaxis] * there, later_kw]),
    )
    return rows, later_kw


class Cuts:
    """The rows that a problem's plans have needed. EVs need not mend what other load breaks."""

    def __init__(self, problem: Problem) -> None:
        self._problem, (self._rows, self._later_kw) = problem, rows_of(problem)
        self._shares = self._rows.shares[:, : len(problem.evs)]
        idle_kw = self._slack_kw(np.zeros(problem.buy.shape))
        self._tolerated_kw = np.minimum(idle_kw, 0)
        self._room_kw = np.maximum(idle_kw, 0)
        self._untightened_kw = np.maximum(self._rows.room, self._room_kw)
        if problem.wired and problem.site.wiring and problem.wired.spare_pilots.any():
            gaps_a = widest_gaps_a(problem.site.wiring, problem.site.port_station[problem.port])
            gap_kw = (self._shares * gaps_a * problem.evs["kw_per_a"]).max(axis=1, initial=0)
            spare_kw = np.outer(gap_kw, problem.wired.spare_pilots)
            self._room_kw -= np.minimum(spare_kw, MOST_SPARED * self._room_kw)
        self._is_added = np.zeros(idle_kw.shape, bool)

    def added(self, formulation: Formulation, *, tightened: bool = True) -> Rows:
        """All the rows so far."""
        room_kw = self._room_kw if tightened else self._untightened_kw
        return self._written(formulation, Cut(*np.nonzero(self._is_added)), room_kw)

    def broken_by(self, formulation: Formulation, values: Floats, exact_steps: int) -> Rows | None:
        """New rows, if a solution breaks the linear model, or the true flow in its first steps."""
        f, problem, rows = formulation, self._problem, self._rows
        power_kw = np.zeros(problem.buy.shape)
        cell_kw = values[f.charge.power] - values[f.discharge.power]
        power_kw[problem.cells[:2]] = cell_kw * problem.chance
        used_kw, allowed_kw = self._shares @ power_kw, values[f.wiring_excess]
        over_kw = np.where(self._is_added, 0.0, used_kw - self._room_kw - allowed_kw)
        is_new = over_kw > BROKEN_KW
        # Far beyond the linear model, the true flow says little about the limit itself.
        steps = np.flatnonzero(~is_new.any(axis=0) & (allowed_kw < BROKEN_KW))
        slack_kw = self._slack_kw(power_kw)[:, steps]
        diverged = np.isinf(slack_kw) & np.isfinite(self._tolerated_kw[:, steps])
        lost_kw = DIVERGED_SHARE * used_kw[:, steps] * rows.leads[:, np.newaxis]
        within_kw = np.minimum(self._tolerated_kw[:, steps], 0).clip(-1e9) - slack_kw.clip(-1e9)
        over_kw[:, steps] = np.minimum(np.where(diverged, lost_kw, within_kw), used_kw[:, steps])
        if not is_new.any() and (over_kw[:, :exact_steps] <= BROKEN_KW).all():
            return None

        rank = np.where(over_kw > BROKEN_KW, over_kw + 1e6 * rows.leads[:, np.newaxis], 0.0)
        worst = np.argpartition(-rank, min(ROWS_PER_STEP, len(rank)) - 1, axis=0)[:ROWS_PER_STEP]
        chosen = np.zeros(rank.shape, bool)
        np.put_along_axis(chosen, worst, np.take_along_axis(rank, worst, axis=0) > 0, axis=0)
        tighter = chosen & ~is_new
        left_kw = (1 - MARGIN_SHARE) * used_kw - over_kw - MARGIN_KW
        self._room_kw[tighter] = np.maximum(left_kw[tighter], 0)
        # What is pushed out of one step goes to others, where it would break the same rows.
        chosen |= (chosen & is_new).any(axis=1, keepdims=True) & rows.binds & ~self._is_added
        self._is_added |= chosen
        return self._written(f, Cut(*np.nonzero(chosen)), self._room_kw)

    def _slack_kw(self, power_kw: Floats) -> Floats:
        return self._rows.true_slack(np.concatenate([power_kw, self._later_kw]))

    def _written(self, f: Formulation, cut: Cut, room_kw: Floats) -> Rows:
        cells, chance = self._problem.cells, self._problem.chance
        cell_of = np.full(self._problem.buy.shape, -1)
        cell_of[cells[:2]] = np.arange(len(cells.ev))
        at, ev = np.nonzero((cell_of[:, cut.step].T >= 0) & (self._shares[cut.row] != 0))
        cell = cell_of[ev, cut.step[at]]
        share, feeds = self._shares[cut.row[at], ev] * chance[cell], f.discharge.most_kw[cell] > 0
        return sums(
            -room_kw[cut],
            np.inf,
            (at, f.charge.power[cell], -share),
            (at[feeds], f.discharge.power[cell[feeds]], share[feeds]),
            (np.arange(len(cut.row)), f.wiring_excess[cut.step], 1),
        )
