"""The report's tables by task, and its own `counted`."""

from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.support import errors

GOALS = {name: kind.goal for name, kind in TASK_KINDS.items()}
AIMS = {name: kind.aim for name, kind in TASK_KINDS.items()}
LIKE_FOR_LIKE = {name: kind.like_for_like for name, kind in TASK_KINDS.items()}


def counted(count: int, thing: str) -> str:
    """`errors.counted`, under the argument names that `report.comparison` released."""
    return errors.counted(count, thing)
