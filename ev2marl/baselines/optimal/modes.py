"""What is not linear: in each step an EV is in one mode, and each mode has linear conditions."""

import numpy as np

from ev2marl.baselines.optimal import taper
from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.baselines.optimal.program import (
    Program,
    Rows,
    Term,
    each,
    selected,
    spare,
    stacked,
    sums,
)
from ev2marl.core.layout import Flags, Floats, Integers

# Less than the minimum power can flow when the battery sets the pace: in the step in which the
# taper sets in (BEND), while it tapers or as it fills (TOP), and as it reaches `min_kwh` (EMPTY).
MODES = IDLE, CHARGE, BEND, TOP, DISCHARGE, EMPTY = range(6)
INWARD, OUTWARD = [CHARGE, BEND, TOP], [DISCHARGE, EMPTY]
IN_MODE_KWH = 1e-7


class Modes:
    """The modes of a formulation's cells. Every condition is a row `A x >= lower`, in kWh."""

    def __init__(self, formulation: Formulation) -> None:
        f = formulation
        evs, charge, discharge = f.evs, f.charge, f.discharge
        self._program = f.program
        self._blocks: list[Rows] = []
        self._cells: list[Integers] = []
        self._needs: list[Flags] = []

        least_gain_kwh = charge.least_kw * f.gain_hours
        least_gain_kw = least_gain_kwh / f.hours
        self.open: Flags = np.zeros((len(MODES), len(evs)), bool)
        """Which modes each cell has, as [mode, cell]."""
        self.open[CHARGE] = charge.most_kw > 0
        self.open[TOP] = f.top_share * f.least_lack_kwh < least_gain_kwh
        self.open[BEND] = np.isfinite(f.rate) & (charge.least_kw > 0)
        self.open[BEND] &= f.least_lack_kwh < least_gain_kw / f.rate + least_gain_kwh
        if f.playable:
            # BEND is approximate. Only an EV with hardly a choice of power needs it to go on.
            rate_hours = np.where(self.open[BEND], f.rate * f.hours, 0.0)
            self.open[BEND] &= charge.least_kw * rate_hours > charge.most_kw * f.top_share
        self.open[DISCHARGE] = discharge.most_kw > 0
        self.open[EMPTY] = discharge.least_kw > 0
        self.open[IDLE] = ~self.open[CHARGE] | (charge.least_kw > 0)

        for way, own, other in ((charge, INWARD, OUTWARD), (discharge, OUTWARD, INWARD)):
            at = np.flatnonzero(way.most_kw > 0)
            self._add([IDLE, *other], at, 0.0, (way.power[at], -f.hours[at]))
            at, least_kwh = at[way.least_kw[at] > 0], way.least_kw * f.hours
            self._add(own[:1], at, least_kwh[at], (way.power[at], f.hours[at]))
            at = at[way.shared[at]]
            self._add(own, at, least_kwh[at], (way.offer[at], f.hours[at]))

        at = np.flatnonzero(self.open[TOP])
        share = f.top_share[at]
        self._add([TOP], at, share * evs["capacity_kwh"][at], *f.gain_less(at, share))
        at = np.flatnonzero(self.open[BEND])
        share, per_offer = taper.chord(f.rate[at], f.hours[at], 0 * f.hours[at], f.hours[at])
        least_kwh = share * evs["capacity_kwh"][at] + per_offer * least_gain_kw[at]
        self._add([BEND], at, least_kwh, *f.gain_less(at, share))
        at = np.flatnonzero(self.open[DISCHARGE] & (f.floor_kwh < evs["min_kwh"]))
        self._add(OUTWARD, at, evs["min_kwh"][at], (f.after[at], 1))
        at = np.flatnonzero(self.open[EMPTY])
        self._add([EMPTY], at, -evs["min_kwh"][at], (f.after[at], -1))

        self._rows, self._cell = stacked(self._blocks), np.concatenate(self._cells)
        self._needed_by: Flags = np.concatenate(self._needs, axis=1) & self.open[:, self._cell]

    def _add(self, modes: list[int], at: Integers, lower: Floats | float, *terms: Term) -> None:
        needs = np.zeros((len(MODES), len(at)), bool)
        needs[modes] = True
        self._blocks.append(each(lower, np.inf, *terms))
        self._cells.append(at)
        self._needs.append(needs)

    def misses_kwh(self, values: Floats) -> Floats:
        """How far each cell is from each mode, as [mode, cell]; infinite for those it lacks."""
        mode, row = np.nonzero(self._needed_by)
        misses_kwh = np.where(self.open, 0.0, np.inf)
        np.maximum.at(misses_kwh, (mode, self._cell[row]), -spare(self._rows, values)[row])
        return misses_kwh

    def conditions(self, cells: Integers, modes: Integers) -> tuple[Rows, Integers]:
        """The rows that put `cells` in `modes`, and the cell of each row."""
        chosen = np.zeros(self.open.shape, bool)
        chosen[modes, cells] = True
        rows = np.flatnonzero((self._needed_by & chosen[:, self._cell]).any(axis=0))
        return selected(self._rows, rows), self._cell[rows]

    @property
    def binaries(self) -> int:
        """How many binaries it takes to choose: in each cell, one for each mode but the first."""
        return int(self.open.sum() - self.open.shape[1])

    def choices(self, values: Floats) -> Floats:
        """The binaries of `with_choices` for a solution whose cells are all in a mode."""
        nearest = np.maximum(self.misses_kwh(values), IN_MODE_KWH).argmin(axis=0)
        return np.asarray(np.equal.outer(MODES, nearest)[self.open], np.float64)

    def chosen(self, choices: Floats) -> Integers:
        """Each cell's mode, from the binaries of `with_choices`."""
        weights = np.zeros(self.open.shape)
        weights[self.open] = choices
        return np.asarray(weights.argmax(axis=0))

    def with_choices(self) -> tuple[Program, Integers]:
        """The programme with a binary for each open mode, and those in the order of `open`."""
        program, rows = self._program.copy(), self._rows
        choice = np.zeros(self.open.shape, np.int64)
        choice[self.open] = binaries = program.variables(0, np.ones(self.open.sum()))
        cell = np.nonzero(self.open)[1]
        program.require(sums(np.ones(self.open.shape[1]), 1, (cell, binaries, 1)))

        always = program.least(rows)
        mode, row = np.nonzero(self._needed_by)
        switch = (row, choice[mode, self._cell[row]], np.minimum(always - rows.lower, 0)[row])
        program.require(sums(always, np.inf, (rows.row, rows.variable, rows.coefficient), switch))
        return program, binaries
