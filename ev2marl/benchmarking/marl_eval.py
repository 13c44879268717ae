"""Results in the JSON that marl-eval reads (Gorsane et al., arXiv 2209.10485)."""

from typing import Any

import pandas as pd

from ev2marl.benchmarking.leaderboard import Leaderboard
from ev2marl.config.suite import VERSION

_METRICS = {"return": "reward", "gap_closed": "gap_closed", "need_met": "need_met"}


def document(board: Leaderboard) -> tuple[dict[str, Any], str]:
    """The JSON, and a note on what its need for equal tasks and runs has left out."""
    tasks_of = board.by_task.groupby("policy", sort=False)["task"].agg(set)
    runs_of = board.table.set_index("policy")["runs"]
    leading = max(board.own or tasks_of.index, key=lambda name: len(tasks_of[name]))
    tasks = tasks_of[leading]
    names = [name for name in tasks_of.index if tasks <= tasks_of[name]]
    # A single run, such as a baseline's, is repeated.
    runs = min((runs_of[name] for name in names if runs_of[name] > 1), default=1)
    found: dict[str, Any] = {}
    for (task, name), rows in board.days.groupby(["task", "policy"], sort=False):
        if task in tasks and name in names:
            each = [_run(rows[rows["run"] == k % runs_of[str(name)]]) for k in range(runs)]
            found.setdefault(str(task), {})[name] = {f"run_{k}": run for k, run in enumerate(each)}
    cut = [name for name in board.own if name not in names or runs_of[name] > runs]
    note = f"marl-eval needs equal tasks and runs, so its file lacks some of {', '.join(cut)}."
    return {f"ev2marl-v{VERSION}": found}, note * bool(cut)


def _run(days: pd.DataFrame) -> dict[str, Any]:
    """Only the final policy is scored, so there is one step."""
    return {
        "step_1": {"step_count": 0} | {key: days[name].tolist() for key, name in _METRICS.items()},
        "absolute_metrics": {key: [float(days[name].mean())] for key, name in _METRICS.items()},
    }
