"""A solution as offers that the simulator accepts, and what its batteries make of them."""

from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import kernels
from ev2marl.baselines.optimal.charging_problem import Problem
from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.core.layout import Floats


class Plan(NamedTuple):
    """Per cell; discharging is negative."""

    offer_kw: Floats
    power_kw: Floats
    after_kwh: Floats


def plan_of(formulation: Formulation, values: Floats) -> Plan:
    """Play a solution's powers through the simulator's battery."""
    charge, discharge = formulation.charge, formulation.discharge
    wanted_kw = values[charge.power] - values[discharge.power]
    ceiling_kw = np.where(charge.shared, values[charge.offer], charge.most_kw)
    return followed(formulation.problem, wanted_kw, ceiling_kw)


def followed(problem: Problem, wanted_kw: Floats, ceiling_kw: Floats) -> Plan:
    """The plan that comes nearest to each cell's wanted power with offers up to its ceiling."""
    cells, played = problem.cells, np.empty((3, len(wanted_kw)))
    hours = problem.hours[cells.step]
    kernels.follow(problem.evs.copy(), cells.ev, hours, wanted_kw, ceiling_kw, played)
    return Plan(*played)


def overload_kwh(problem: Problem, plan: Plan) -> float:
    """The plan's overload, with what load and PV cause alone."""
    ev_kw, (cell, slot, share) = np.zeros(problem.most_kw.shape), problem.loaded
    np.add.at(ev_kw.reshape(-1), slot, plan.power_kw[cell] * share)
    excess_kw = np.maximum(ev_kw - problem.most_kw, 0) + np.maximum(problem.least_kw - ev_kw, 0)
    return float(excess_kw.sum(axis=0) @ problem.hours)


def unmet_kwh(problem: Problem, plan: Plan, goal_kwh: Floats) -> float:
    """What the EVs lack of `goal_kwh` when they leave, if the task asks."""
    if not problem.serves_drivers:
        return 0.0
    return float(_lacking_kwh(problem, plan, goal_kwh) @ ~problem.evs["is_battery"])


def _lacking_kwh(problem: Problem, plan: Plan, goal_kwh: Floats) -> Floats:
    return np.maximum(goal_kwh - plan.after_kwh[problem.cells.last], 0)


def cost(problem: Problem, plan: Plan) -> float:
    """All that the task charges but overload and drivers' losses; with weights, those too."""
    ev, step, power_kw = problem.cells.ev, problem.cells.step, plan.power_kw
    price = np.where(power_kw > 0, problem.buy[ev, step], problem.sell[ev, step])
    total = float((price * power_kw) @ problem.hours[step])
    net_kw = np.bincount(step, power_kw, len(problem.hours))
    desired_kwh, is_battery = problem.evs["desired_kwh"], problem.evs["is_battery"]
    total += problem.battery_per_kwh * float(_lacking_kwh(problem, plan, desired_kwh) @ is_battery)
    if problem.peak:
        total += problem.peak.per_kw * float((net_kw - problem.peak.room_kw).max(initial=0))
    if problem.setpoint_kw is not None:
        error_kw = problem.setpoint_kw - net_kw
        total += float(error_kw @ error_kw)
    if weights := problem.weights:
        leaves_kwh = plan.after_kwh[problem.cells.last]
        met = np.divide(
            leaves_kwh, desired_kwh, np.ones(len(desired_kwh)), where=leaves_kwh < desired_kwh
        )
        total += weights.overload_per_kwh * overload_kwh(problem, plan)
        total += weights.unmet_per_kwh * unmet_kwh(problem, plan, desired_kwh)
        dissatisfaction = np.exp(-weights.dissatisfaction_decay * met[~is_battery]).sum()
        total += weights.dissatisfaction_scale * dissatisfaction
    return total


def unavoidable_cost(whole: Problem, parts: list[Problem]) -> float:
    """The cost that lies in no part: overload where and when there is no EV."""

    def idle_kwh(problem: Problem) -> float:
        return overload_kwh(problem, Plan(*np.zeros((3, len(problem.cells.ev)))))

    if whole.weights is None:
        return 0.0
    return whole.weights.overload_per_kwh * (idle_kwh(whole) - sum(map(idle_kwh, parts)))
