"""From each day's results to the scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ev2marl.benchmarking import statistics
from ev2marl.benchmarking.sight import SIGHTS
from ev2marl.benchmarking.stored import ORACLE
from ev2marl.core.layout import Floats
from ev2marl.evaluation.summary import VIOLATIONS


@dataclass(frozen=True, repr=False)
class Leaderboard:
    """What `benchmark` gives. Shares run from 0 to 1; `low` and `high` bound a 95 % interval.

    Attributes:
        table: one row per policy, with the interquartile mean of `gap_closed`. The best come
            first, and those that lack a task last.
        by_task: one row per task and policy, with the mean of `gap_closed` over its runs.
        improvement: the `probability` that `policy` beats `over`, on the tasks that both played.
        days: one row per task, policy, run and day.
        own: the names of the policies that you gave.
        notes: what was left out, and why.
    """

    table: pd.DataFrame
    by_task: pd.DataFrame
    improvement: pd.DataFrame
    days: pd.DataFrame
    own: tuple[str, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.table.round(3).to_string(index=False), *self.notes])


def leaderboard(
    days: pd.DataFrame, rules: Mapping[str, str], own: Sequence[str], notes: Sequence[str]
) -> Leaderboard:
    """`rules` names, for each task, the policy whose reward counts as no gap closed."""
    scores: dict[str, dict[str, Floats]] = {}
    by_task, closed = [], []
    for task, rule in rules.items():
        played = dict(iter(days[days["task"] == task].groupby("policy", sort=False)))
        start, best = (_rewards(played[name])[0] for name in (rule, ORACLE))
        for policy, rows in played.items():
            samples = statistics.scores(task, str(policy), _rewards(rows), start, best)
            scores.setdefault(str(policy), {})[task] = samples
            by_task.append(
                {"task": task, "policy": policy}
                | statistics.estimate("gap_closed", samples.mean(axis=1))
                | _conduct(rows)
            )
            gains = rows["reward"] - start[rows["episode"]]
            closed.append(rows.assign(gap_closed=gains / (best - start).mean()))
    tasks = pd.DataFrame(by_task)
    table = pd.DataFrame(
        {"policy": policy}
        | statistics.estimate("gap_closed", statistics.interquartile_mean(list(found.values())))
        | _over_tasks(tasks[tasks["policy"] == policy])
        for policy, found in scores.items()
    )
    order = np.lexsort((-table["gap_closed"], table["tasks"] < len(rules)))
    table = table.iloc[order].reset_index(drop=True)
    improvement = _improvement({policy: scores[policy] for policy in table["policy"]})
    days = pd.concat(closed, ignore_index=True)
    return Leaderboard(table, tasks, improvement, days, tuple(own), tuple(notes))


def _rewards(rows: pd.DataFrame) -> Floats:
    return rows.pivot(index="run", columns="episode", values="reward").to_numpy(np.float64)


def _conduct(rows: pd.DataFrame) -> dict[str, Any]:
    """What stands beside one policy's score on one task."""
    amounts = rows[[name for name in VIOLATIONS if name in rows]]
    beyond = amounts > [VIOLATIONS[name] for name in map(str, amounts)]
    return {
        "reward": rows["reward"].mean(),
        "need_met": np.average(rows["need_met"], weights=rows["need_kwh"]),
        "violating_days": beyond.any(axis=1).mean(),
        **{str(name): mean for name, mean in amounts.mean().items()},
        "sees": max(rows["sees"], key=list(SIGHTS).index),
        "runs": rows["run"].nunique(),
        "solver_trouble": int(rows["solver_trouble"].sum()),
    }


def _over_tasks(tasks: pd.DataFrame) -> dict[str, Any]:
    return {
        "need_met": tasks["need_met"].mean(),
        "violating_days": tasks["violating_days"].mean(),
        "sees": max(tasks["sees"], key=list(SIGHTS).index),
        "tasks": len(tasks),
        "runs": tasks["runs"].iloc[0],
    }


def _improvement(scores: Mapping[str, Mapping[str, Floats]]) -> pd.DataFrame:
    rows = []
    for policy, own in scores.items():
        for rival, other in scores.items():
            if rival != policy and (shared := [task for task in own if task in other]):
                chance = statistics.improvement(*([s[t] for t in shared] for s in (own, other)))
                found = statistics.estimate("probability", chance)
                rows.append({"policy": policy, "over": rival, **found, "tasks": len(shared)})
    return pd.DataFrame(rows)
