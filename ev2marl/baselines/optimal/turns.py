"""A tighter bound for ideal batteries that are paid to charge and discharge in turn.

The linear programme lets an EV do half of each in every step, which no run can. Without losses the
energy is a flow: from each step's node to the cells, and along each stay. What enters any group of
nodes also leaves it, and a cell on its edge goes one way only. Rounding that balance gives a row
that every run keeps (a mixed-integer rounding cut).
"""

import math
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.baselines.optimal.program import Rows, sums, totals
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Floats, Integers, Records, record

ROWS_PER_ROUND = 60
# Groups grow along the arcs that are furthest from a bound, blurred by these shares of a step.
BLURS = (0.0, 0.2, 0.5)
# A row must be broken by this distance, and its remainder be this far from a whole number.
LEAST_DEPTH, LEAST_REMAINDER = 1e-3, 0.01
# With up to so many cells on a group's edge, each is tried from each of its bounds.
FEW_CELLS = 12

# In kWh. One that `turns` carries `forth` up to `high`, or `back` up to `-low`, but never both.
ARC = record(tail="i8", head="i8", turns="?", low="f8", high="f8", forth="f8", back="f8")
# An arc that turns, as it crosses a group's edge. Its power counts from zero or from its most.
CROSSING = record(
    arc="i8",
    enters="?",
    inward="f8",
    outward="f8",
    most_inward="f8",
    most_outward="f8",
    from_most="i8",  # bit 0 for inward, and bit 1 for outward
    per_inward="f8",
    per_outward="f8",
)


class _Found(NamedTuple):
    """The deepest rows so far: `factors * (forth, back) <= most`."""

    depth: Floats  # [row]
    most: Floats  # [row]
    factors: Floats  # [row, forth or back, arc]


def pays_to_take_turns(problem: Problem) -> bool:
    """Whether lossless EVs under one limit can sell for more than they buy for in some step."""
    evs, cell = problem.evs, problem.cells[:2]
    is_lossless = (evs["charge_efficiency"] == 1).all() and (evs["discharge_efficiency"] == 1).all()
    is_one_limit = len(problem.most_kw) == 1 and (problem.loadings["share"] == 1).all()
    pays = (problem.sell[cell] > problem.buy[cell]) & (evs["max_discharge_kw"][cell[0]] > 0)
    return bool(is_lossless and is_one_limit and pays.any())


class Flow:
    """A formulation as arcs. It gains a variable for each step's power within the limit."""

    def __init__(self, formulation: Formulation) -> None:
        f, problem, program = formulation, formulation.problem, formulation.program
        cells, hours, self._rng = problem.cells, problem.hours[0], np.random.default_rng(0)
        charge, discharge, steps = f.charge.power, f.discharge.power, np.arange(len(problem.hours))
        rated_kw, room_kw = f.program.upper[np.r_[charge, discharge]].sum(), problem.most_kw[0]
        within = program.variables(
            *np.clip([[-rated_kw], [rated_kw]], problem.least_kw[0], room_kw)
        )
        self._net = (
            (cells.step, charge, 1.0),
            (cells.step, discharge, -1.0),
            (f.excess_step, f.excess, -f.excess_sign),
        )
        program.require(sums(np.zeros(len(steps)), 0, *self._net, (steps, within, -1)))

        # The nodes are the steps, the cells, and all that lies outside.
        cell = len(steps) + np.arange(len(cells.ev))
        self._steps, outside = len(steps), cell[-1] + 1
        following, over = cell + 1, f.excess_sign > 0
        following[cells.last] = outside
        turns = (f.charge.most_kw > 0) & (f.discharge.most_kw > 0)
        blocks = [
            np.broadcast_arrays(*block)
            for block in (
                (cells.step[turns], cell[turns], charge[turns], hours),
                (cells.step[~turns], cell[~turns], charge[~turns], hours),
                (cell[~turns], cells.step[~turns], discharge[~turns], hours),
                (outside, cell[cells.first], f.before[cells.first], 1.0),
                (cell, following, f.after, 1.0),
                (outside, steps, within, hours),
                (outside, f.excess_step[over], f.excess[over], hours),
                (f.excess_step[~over], outside, f.excess[~over], hours),
            )
        ]
        tail, head, forth, self._kwh = map(np.concatenate, zip(*blocks, strict=True))
        self._arcs = arcs = np.zeros(len(tail), ARC)
        arcs["tail"], arcs["head"], arcs["turns"][: turns.sum()] = tail, head, True
        self._variable = np.array([forth, forth])
        self._variable[1, arcs["turns"]] = discharge[turns]
        arcs["low"], arcs["high"] = self._kwh * [program.lower[forth], program.upper[forth]]
        arcs["low"][arcs["turns"]] = -hours * f.discharge.most_kw[turns]
        self._nodes, self._step_kwh = outside + 1, hours * f.charge.most_kw.max()

    def completed(self, values: Floats) -> Floats:
        """A solution of the formulation as it was, with the new variables."""
        parts = (totals(step, values[at] * sign, self._steps) for step, at, sign in self._net)
        return np.asarray(np.r_[values, sum(parts)])

    def broken_by(self, values: Floats) -> Rows | None:
        """Rows that every run keeps and a solution does not, if any are found."""
        arcs, count = self._arcs, len(self._arcs)
        forth, back = values[self._variable] * self._kwh
        arcs["forth"], arcs["back"] = forth, back * arcs["turns"]
        loose_kwh = np.minimum(arcs["high"] - forth, forth - arcs["low"])
        unused_kwh = np.minimum(arcs["high"], -arcs["low"]) - forth - back
        loose_kwh = np.where(arcs["turns"], unused_kwh, loose_kwh)
        rows = ROWS_PER_ROUND
        found = _Found(np.full(rows, LEAST_DEPTH), np.zeros(rows), np.zeros((rows, 2, count)))
        edge = np.zeros(count, CROSSING)
        for blur in BLURS:
            order = np.argsort(
                -loose_kwh - (blur + 1e-4) * self._step_kwh * self._rng.random(count)
            )
            _grow_groups(arcs, order, self._steps, np.arange(self._nodes), edge, found)
        kept = found.depth > LEAST_DEPTH
        factors = found.factors[kept]
        row, way, arc = np.nonzero(factors)
        entries = row, self._variable[way, arc], -factors[row, way, arc] * self._kwh[arc]
        return sums(-found.most[kept], np.inf, entries) if len(row) else None


@kernel
def _grow_groups(
    arcs: Records, order: Integers, steps: int, group: Integers, edge: Records, found: _Found
) -> None:
    """Try each step's node alone, and then every group that joining nodes in `order` makes."""
    for k in range(-steps, len(order)):
        grown = steps + k
        if k >= 0:
            grown, joined = group[arcs[order[k]].tail], group[arcs[order[k]].head]
            if grown == joined:
                continue
            for node in range(len(group)):
                if group[node] == joined:
                    group[node] = grown
        for sign in (1, -1):
            _try_group(arcs, group, grown, sign, edge, found)


@inner
def _try_group(
    arcs: Records, group: Integers, grown: int, sign: int, edge: Records, found: _Found
) -> None:
    """Round `inward - outward <= room + slack`; with a negative sign, for all other nodes."""
    count, room_kwh, slack_kwh = 0, 0.0, 0.0
    for k in range(len(arcs)):
        arc = arcs[k]
        way = sign * (int(group[arc.head] == grown) - int(group[arc.tail] == grown))
        if way and arc.turns:
            crossing, enters = edge[count], way > 0
            crossing.arc, crossing.enters, count = k, enters, count + 1
            crossing.inward = arc.forth if enters else arc.back
            crossing.outward = arc.back if enters else arc.forth
            crossing.most_inward = arc.high if enters else -arc.low
            crossing.most_outward = -arc.low if enters else arc.high
            crossing.from_most = 3 * int(arc.forth / arc.high - arc.back / arc.low > 0.5)
        elif way:
            is_high = arc.high - arc.forth < arc.forth - arc.low
            bound_kwh = arc.high if is_high else arc.low
            room_kwh -= way * bound_kwh
            slack_kwh += way * (bound_kwh - arc.forth) * (is_high == (way > 0))
    if not count:
        return
    unit_kwh = edge[0].most_inward + edge[0].most_outward
    depth, _, _ = _rounded(edge, count, room_kwh, slack_kwh, unit_kwh)
    for k in range(count * (count <= FEW_CELLS)):
        for from_most in range(4):
            before, edge[k].from_most = edge[k].from_most, from_most
            tried, _, _ = _rounded(edge, count, room_kwh, slack_kwh, unit_kwh)
            if tried > depth + 1e-9:
                depth = tried
            else:
                edge[k].from_most = before
    row = 0
    for k in range(len(found.depth)):
        if abs(found.depth[k] - depth) < 1e-9:
            return
        if found.depth[k] < found.depth[row]:
            row = k
    if depth <= found.depth[row]:
        return

    found.depth[row], most, per_slack = _rounded(edge, count, room_kwh, slack_kwh, unit_kwh)
    for k in range(len(arcs)):
        arc = arcs[k]
        way = sign * (int(group[arc.head] == grown) - int(group[arc.tail] == grown))
        is_high = arc.high - arc.forth < arc.forth - arc.low
        factor = per_slack * way * (not arc.turns and is_high == (way > 0))
        found.factors[row, 0, k], found.factors[row, 1, k] = factor, 0.0
        most += factor * (arc.high if is_high else arc.low)
    for k in range(count):
        crossing = edge[k]
        found.factors[row, 1 - int(crossing.enters), crossing.arc] = crossing.per_inward
        found.factors[row, int(crossing.enters), crossing.arc] = crossing.per_outward
    found.most[row] = most


@inner
def _rounded(
    edge: Records, count: int, room_kwh: float, slack_kwh: float, unit_kwh: float
) -> tuple[float, float, float]:
    """Fill in the edge's factors. Gives how far the row is broken, its bound, and slack's factor.

    A cell's binary is 1 if it goes inward. It is at least `inward / most_inward` and at most
    `1 - outward / most_outward`, so the row needs no binaries.
    """
    for k in range(count):
        room_kwh += edge[k].most_outward * (edge[k].from_most >> 1)
    most = float(math.floor(room_kwh / unit_kwh))
    remainder = room_kwh / unit_kwh - most
    if not LEAST_REMAINDER < remainder < 1 - LEAST_REMAINDER:
        return -1.0, 0.0, 0.0
    per_slack = 1 / (unit_kwh * (1 - remainder))
    reached, squares = -per_slack * slack_kwh, 1e-9 + per_slack**2 * (slack_kwh > 0)
    for k in range(count):
        crossing = edge[k]
        is_in, is_out = crossing.from_most & 1, crossing.from_most >> 1
        units = (crossing.most_inward * is_in + crossing.most_outward * is_out) / unit_kwh
        whole = math.floor(units)
        per_binary = whole + max(units - whole - remainder, 0.0) / (1 - remainder)
        per_binary -= per_slack * crossing.most_inward * is_in
        crossing.per_inward = per_slack * is_in + max(per_binary, 0.0) / crossing.most_inward
        crossing.per_outward = -per_slack * (1 - is_out)
        crossing.per_outward -= min(per_binary, 0.0) / crossing.most_outward
        most -= min(per_binary, 0.0)
        reached += crossing.per_inward * crossing.inward + crossing.per_outward * crossing.outward
        squares += crossing.per_inward**2 + crossing.per_outward**2
    return (reached - most) / math.sqrt(squares), most, per_slack
