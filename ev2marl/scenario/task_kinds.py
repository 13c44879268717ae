"""What each task needs, and how its results are judged. `tasks/terms.py` has its cost terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TaskKind:
    """All that days, comparisons, reports and learning curves know of a task."""

    needs_setpoint: bool
    rewards_money: bool
    serves_drivers: bool  # whether leaving an EV short counts against a policy
    goal: str  # the metric that the task is about
    goal_sign: int  # 1 if higher is better, and -1 if lower is
    drawn_goal: str  # the goal in the unit that figures show
    gap_rule: str  # the policy whose reward counts as no gap closed
    aim: str
    like_for_like: str  # when a gap to the oracle is room to improve
    curves: dict[str, str]  # the learning curves' metrics, with their titles


TASK_KINDS = {
    "profit": TaskKind(
        needs_setpoint=False,
        rewards_money=True,
        serves_drivers=True,
        goal="profit",
        goal_sign=1,
        drawn_goal="profit",
        gap_rule="least_laxity",
        aim="The task is to earn the most, or pay the least, while drivers get the energy they "
        "want and no transformer is overloaded.",
        like_for_like="A policy can earn more than the oracle by overloading a transformer, "
        "leaving EVs short or wearing batteries more. So read a gap as room to improve only where "
        "it is like for like: with no more overload or unmet energy than the oracle on any day.",
        curves={
            "reward": "Team reward",
            "profit": "Profit",
            "need_met": "Need met",
            "overload_kwh": "Overload (kWh)",
        },
    ),
    "tracking": TaskKind(
        needs_setpoint=True,
        rewards_money=False,
        serves_drivers=False,
        goal="tracking_error_kw2",
        goal_sign=-1,
        drawn_goal="tracking_error_kwh",
        gap_rule="round_robin",
        aim="The task is to make the EVs' total power follow a setpoint: the power that the "
        "operator bought ahead for each step. Drivers' satisfaction is measured, but not rewarded.",
        like_for_like="The oracle follows the setpoint as closely as the transformers allow, and "
        "does not aim to satisfy drivers. So read a gap as room to improve only where it is like "
        "for like: with no more overload than the oracle on any day.",
        curves={
            "tracking_error_kw2": "Squared tracking error (kW²)",
            "tracking_error_kwh": "Absolute tracking error (kWh)",
            "need_met": "Need met",
        },
    ),
}


def default_task(has_setpoint: bool) -> str:
    """The task of a day that names none."""
    return next(name for name, kind in TASK_KINDS.items() if kind.needs_setpoint == has_setpoint)
