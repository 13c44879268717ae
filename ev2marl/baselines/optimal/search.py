"""The best plan for a whole problem, and a bound on what any plan can do."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import solver
from ev2marl.baselines.optimal.annealing import HEATS, annealed_kw
from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.cuts import Cuts
from ev2marl.baselines.optimal.formulation import Formulation, targets_kwh
from ev2marl.baselines.optimal.limits import Deadline, OutOfTime, SolverFailure
from ev2marl.baselines.optimal.modes import IN_MODE_KWH, Modes
from ev2marl.baselines.optimal.plan import Plan, cost, followed, overload_kwh, plan_of, unmet_kwh
from ev2marl.baselines.optimal.program import Program, Rows, selected, spare, sums
from ev2marl.baselines.optimal.rounding import Dive
from ev2marl.baselines.optimal.turns import Flow, pays_to_take_turns
from ev2marl.config.policy import PolicyOptions
from ev2marl.core.layout import Floats, Integers

PRIORITIES = OVERLOAD, UNMET, COST = range(3)
TAPER_KWH = 0.005
# Each of these solves moves the tangents to the squared error nearer to its optimum.
CENTRING_SOLVES = 2
# A search near the plan proves nothing, and finds what it can early.
NEAR_NODES = 20
# Rows on taking turns are added in rounds. After each batch, those that do not bind are dropped,
# and it is the last unless it closed this share of the gap.
BATCHES, ROUNDS_PER_BATCH, LEAST_PROGRESS = 5, 6, 0.02
# Those rows make each node dear, and annealing leaves it little to find.
ANNEALED_NODES_SHARE = 0.1
# Two amounts of overload or unmet energy that are this close count as equal.
EQUAL_KWH = 1e-5
# Against a rival's plan, so do two costs.
EQUAL_COST = 1e-5


class Found(NamedTuple):
    """The outcome of a search."""

    plan: Plan
    cost: float
    bound: float  # the least cost of any run with no more overload and unmet energy
    sparing: bool  # whether overload and unmet energy are proven least, within the gap
    failure: SolverFailure | None  # what cut the search short


def is_behind(lead: Floats, equal_cost: float = EQUAL_COST) -> bool:
    """Whether a lead in each priority is negative in the first that is not a tie."""
    decisive = lead[np.abs(lead) > (EQUAL_KWH, EQUAL_KWH, equal_cost)]
    return bool(len(decisive) and decisive[0] < 0)


def score_of(problem: Problem, plan: Plan) -> tuple[float, float, float]:
    """How much of each priority a plan has."""
    if problem.weights:
        return 0.0, 0.0, cost(problem, plan)
    unmet = unmet_kwh(problem, plan, targets_kwh(problem.evs))
    return overload_kwh(problem, plan), unmet, cost(problem, plan)


def lead_of(problem: Problem, plan: Plan, rival: Plan) -> Floats:
    """How much less of each priority `plan` has than `rival`."""
    lead = np.subtract(score_of(problem, rival), score_of(problem, plan))
    # The taper's chords may cost this much, which is no reason to take a dearer plan.
    if -TAPER_KWH * (problem.evs["transition_soc"] < 1).sum() <= lead[UNMET] < 0:
        lead[UNMET] = 0
    return np.asarray(lead)


def _cap(program: Program, weights: Floats, most: float) -> None:
    used = np.flatnonzero(weights)
    program.require(sums(np.array([-np.inf]), most, (np.zeros_like(used), used, weights[used])))


def _solved(relaxation: solver.Relaxation) -> Floats:
    values = relaxation.solve()
    if values is None:
        raise SolverFailure("OR-Tools found no solution")
    return values


class Search:
    """Rounds the linear optimum, and then takes the priorities in turn.

    Where the plan is too far from a priority's bound, it branches: on every mode if there are few
    enough, and else on those in which the plan departs from the linear optimum. A plan counts
    for what the simulator's battery makes of it. With the reward's weights, all is in the cost.
    Making a search raises `SolverFailure` if not even the first plan is found.
    """

    def __init__(self, problem: Problem, options: PolicyOptions) -> None:
        self._problem, self._options = problem, options
        self._deadline = Deadline(options.time_limit_s)
        self._cuts = Cuts(problem) if problem.wired else None
        self._error_kw: Floats | float = 0.0
        if problem.setpoint_kw is not None:
            for _ in range(CENTRING_SOLVES):
                rough = self._formulate(playable=True)
                values = self._relax(rough.program, rough.cost + rough.penalties())
                self._error_kw = problem.setpoint_kw - rough.net_kw(values)
        self._inner = self._formulate(playable=True)
        self._modes = Modes(self._inner)
        self._weighted = self._inner.cost + self._inner.penalties()
        dive = self._dive(self._inner, self._deadline)
        self._values = dive.run()
        self._linear_optimum = dive.first_values
        self._plan = plan_of(self._inner, self._values)
        self._score = score_of(self._problem, self._plan)

    def run(self) -> Found:
        """Improve the plan and the bounds until they meet or a limit is reached."""
        self._bounds, failure = [0.0, 0.0, -np.inf], None
        try:
            for priority in PRIORITIES:
                self._close_gap(priority)
        except SolverFailure as error:
            failure = error
        self._left_s = self._deadline.left_s()
        sparing = self._is_near(OVERLOAD) and self._is_near(UNMET)
        return Found(self._plan, self._score[COST], self._bounds[COST], sparing, failure)

    def lead_over(self, rival: Plan) -> Floats:
        """How much less of each priority the plan has than `rival`."""
        return lead_of(self._problem, self._plan, rival)

    def run_from(self, rival: Plan) -> Found:
        """After `run`, search again in the time left, from a plan no worse than `rival`.

        Rounding takes a sliver of overload if that lets an EV have its minimum current. Branching
        then removes it with no regard to later priorities, and may never win those back. So here
        the rounding may not overload more than `rival`, which only charges.
        """
        capped = self._formulate(playable=True)
        _cap(capped.program, capped.overload, overload_kwh(self._problem, rival) + IN_MODE_KWH)
        for modes in (self._modes_of(rival), None):
            # Under the cap, rounding can reach a dead end.
            with suppress(SolverFailure):
                self._consider(modes, capped)
        if is_behind(self.lead_over(rival)):
            self._plan, self._score = rival, score_of(self._problem, rival)
        self._deadline = Deadline(self._left_s)
        return self.run()

    def _modes_of(self, plan: Plan) -> Integers:
        f, values = self._inner, self._inner.program.lower.copy()
        for way, sign in ((f.charge, 1), (f.discharge, -1)):
            values[way.offer] = np.clip(sign * plan.offer_kw, 0, way.most_kw)
            values[way.power] = np.maximum(sign * plan.power_kw, 0)
        values[f.after] = plan.after_kwh
        return np.asarray(self._modes.misses_kwh(values).argmin(axis=0))

    def _close_gap(self, priority: int) -> None:
        if self._is_near(priority):
            return
        self._bound_linearly(priority)
        # With the wiring's dense rows, branching takes minutes for very little.
        if self._is_near(priority) or self._cuts:
            return
        few = self._modes.binaries <= self._options.max_binaries
        # With a taper, the formulation that gives bounds can suggest modes that are not playable.
        if not few or np.isfinite(self._inner.rate).any():
            self._branch_near_plan()
            self._bound_linearly(priority)
        if few and not self._is_near(priority):
            outer, objective = self._outer(priority)
            if priority == COST and pays_to_take_turns(self._problem):
                self._take_turns(outer, objective)
            else:
                self._branch_everywhere(priority, outer, objective)

    def _take_turns(self, outer: Formulation, objective: Floats) -> None:
        """Tighten the bound with rows, anneal from its solution, and only then branch."""
        flow, binding = Flow(outer), list[Rows]()
        objective = outer.program.weights((np.arange(len(objective)), objective))
        for _ in range(BATCHES):
            program, added, gap = outer.program.copy(), binding, self._gap(COST)
            program.blocks += binding
            relaxation = solver.Relaxation(program, objective, self._deadline)
            values, rows = _solved(relaxation), None
            for _ in range(ROUNDS_PER_BATCH):
                if (rows := flow.broken_by(values)) is None:
                    break
                relaxation.add(rows)
                added, values = [*added, rows], _solved(relaxation)
            self._bounds[COST] = max(self._bounds[COST], float(objective @ values))
            binding = [selected(r, np.flatnonzero(spare(r, values) < EQUAL_KWH)) for r in added]
            if rows is None or self._gap(COST) > (1 - LEAST_PROGRESS) * gap:
                break
        power_kw = values[outer.charge.power] - values[outer.discharge.power]
        for attempt in range(len(HEATS)):
            better_kw = annealed_kw(self._problem, power_kw, values[outer.after], attempt)
            self._consider(self._modes_of(followed(self._problem, better_kw, outer.charge.most_kw)))
            if self._is_near(COST):
                return
            self._deadline.check()
        outer.program.blocks += binding
        self._branch_everywhere(COST, outer, objective, flow)

    def _bound_linearly(self, priority: int) -> None:
        outer, objective = self._outer(priority)
        self._bounds[priority] = float(objective @ self._relax(outer.program, objective))

    def _relax(self, program: Program, objective: Floats) -> Floats:
        return _solved(solver.Relaxation(program, objective, self._deadline))

    def _branch_everywhere(
        self, priority: int, outer: Formulation, objective: Floats, flow: Flow | None = None
    ) -> None:
        modes, start = Modes(outer), outer.with_shortfalls(self._values)
        start = flow.completed(start) if flow else start
        program, binaries = modes.with_choices()
        start = np.r_[start, modes.choices(start)]
        # Annealing knows nothing of any mode but the two directions.
        is_annealed = bool(flow) and modes.binaries <= len(outer.evs)
        nodes = math.ceil(self._options.max_nodes * (ANNEALED_NODES_SHARE if is_annealed else 1))
        limits = self._limits(priority, nodes)
        outcome = solver.branch_and_bound(
            program, binaries, objective, start, *limits, is_start_good=is_annealed
        )
        if outcome.values is not None:
            self._consider(modes.chosen(outcome.values[binaries]))
        self._bounds[priority] = max(self._bounds[priority], outcome.bound)
        if outcome.timed_out:
            raise OutOfTime

    def _branch_near_plan(self) -> None:
        modes, choices = self._modes, self._modes.choices(self._values)
        program, binaries = modes.with_choices()
        chosen = modes.chosen(choices)
        miss_kwh = modes.misses_kwh(self._linear_optimum)[chosen, np.arange(len(chosen))]
        kept = (miss_kwh <= IN_MODE_KWH)[np.nonzero(modes.open)[1]]
        program.lower[binaries[kept]] = program.upper[binaries[kept]] = choices[kept]
        start = np.r_[self._values, choices]
        limits = self._limits(COST, min(self._options.max_nodes, NEAR_NODES))
        outcome = solver.branch_and_bound(program, binaries, self._weighted, start, *limits)
        if outcome.values is not None:
            self._consider(modes.chosen(outcome.values[binaries]))
        if outcome.timed_out:
            raise OutOfTime

    def _limits(self, priority: int, nodes: int) -> tuple[float, int, Deadline]:
        # Half of the gap is left for the approximations.
        return self._tolerance(priority) / 2, nodes, self._deadline

    def _consider(self, modes: Integers | None, within: Formulation | None = None) -> None:
        """Keep the best plan in `modes`, or else a rounded one, if it is better."""
        # Solving again stops the power that leaks through binaries that are only nearly whole.
        # It has time of its own, so that a search that ran out still yields its best plan.
        values = self._dive(within or self._inner, Deadline(self._options.time_limit_s)).run(modes)
        plan = plan_of(self._inner, values)
        score = score_of(self._problem, plan)
        if is_behind(np.subtract(score, self._score), equal_cost=0):
            self._values, self._plan, self._score = values, plan, score

    def _dive(self, within: Formulation, deadline: Deadline) -> Dive:
        return Dive(within, self._weighted, np.ones(len(within.evs), bool), deadline, self._cuts)

    def _outer(self, priority: int) -> tuple[Formulation, Floats]:
        """A relaxation with earlier priorities no worse than the plan's, and this one's weights."""
        problem = self._problem
        if problem.weights:
            outer = self._formulate(playable=False)
            return outer, outer.cost + outer.penalties()
        # Runs are compared by `unmet_kwh`, which counts up to what is desired, not to the target.
        outer = self._formulate(False, problem.evs["desired_kwh"] if priority == COST else None)
        if self._cuts:
            outer.program.upper[outer.wiring_excess] = 0
            outer.program.require(self._cuts.added(outer, tightened=False))
        objectives = outer.overload, outer.unmet, outer.cost
        reached_kwh = self._score[OVERLOAD], unmet_kwh(problem, self._plan, outer.goal_kwh)
        for earlier in range(priority):
            _cap(outer.program, objectives[earlier], reached_kwh[earlier] + EQUAL_KWH)
        return outer, objectives[priority]

    def _formulate(self, playable: bool, goal_kwh: Floats | None = None) -> Formulation:
        return Formulation(
            self._problem,
            playable=playable,
            taper_kwh=TAPER_KWH,
            error_kw=self._error_kw,
            goal_kwh=goal_kwh,
        )

    def _tolerance(self, priority: int) -> float:
        reached = abs(self._score[priority])
        if priority != COST and self._bounds[priority] <= EQUAL_KWH:
            return 2 * EQUAL_KWH
        return self._options.gap * max(reached, 1) + 2 * EQUAL_KWH * (priority != COST)

    def _gap(self, priority: int) -> float:
        return self._score[priority] - self._bounds[priority]

    def _is_near(self, priority: int) -> bool:
        return self._gap(priority) <= self._tolerance(priority)
