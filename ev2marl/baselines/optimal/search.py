"""The best plan for a whole problem, and a bound on what any plan can do."""

from dataclasses import dataclass

import numpy as np

from ev2marl.baselines.optimal import solver
from ev2marl.baselines.optimal.formulation import Formulation, kwh_worth, targets_kwh
from ev2marl.baselines.optimal.limits import Deadline, SolverFailure
from ev2marl.baselines.optimal.plan import Plan, cost, overload_kwh, plan_of, unmet_kwh
from ev2marl.baselines.optimal.problem import Problem
from ev2marl.baselines.optimal.program import sums
from ev2marl.baselines.optimal.rounding import Dive
from ev2marl.config.policy import PolicyOptions


@dataclass(frozen=True)
class Found:
    """A plan, its cost, and the least cost of any with as little overload and unmet energy."""

    plan: Plan
    cost: float
    bound: float
    proven: bool
    failure: SolverFailure | None


def search(problem: Problem, options: PolicyOptions) -> Found:
    """Raises `SolverFailure` if there is no plan at all."""
    deadline = Deadline(options.time_limit_s)
    inner = Formulation(problem, playable=True, taper_kwh=0.005, square_share=0.001)
    scope, slack = np.ones(len(inner.evs), bool), 0.05 * kwh_worth(problem)
    plan = plan_of(inner, Dive(inner, inner.cost + inner.penalties(), scope, slack, deadline).run())
    desired_kwh = problem.evs["desired_kwh"]
    outer = Formulation(
        problem, playable=False, taper_kwh=0.005, square_share=0.001, goal_kwh=desired_kwh
    )
    overload, unmet = overload_kwh(problem, plan), unmet_kwh(problem, plan, desired_kwh)
    for weights, most in ((outer.overload, overload), (outer.unmet, unmet)):
        used = np.flatnonzero(weights)
        outer.program.require(sums(np.array([-1.0]), most + 1e-6, (0 * used, used, weights[used])))
    reached = cost(problem, plan)
    try:
        values = solver.Relaxation(outer.program, outer.cost, deadline).solve()
    except SolverFailure as failure:
        return Found(plan, reached, -np.inf, False, failure)
    bound = -np.inf if values is None else float(outer.cost @ values)
    faultless = overload + unmet_kwh(problem, plan, targets_kwh(problem.evs)) < 1e-5
    within = reached - bound <= options.gap * max(abs(reached), 1)
    return Found(plan, reached, bound, faultless and within, None)
