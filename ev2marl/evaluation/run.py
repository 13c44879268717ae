"""Running a comparison."""

import dataclasses
import logging
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import track

from ev2marl.envs.setup import Case
from ev2marl.evaluation.output import Output
from ev2marl.evaluation.plan import Plan, make_plan
from ev2marl.evaluation.play import Played, Row
from ev2marl.evaluation.stored import RESULTS, read_results
from ev2marl.evaluation.workers import play_tasks, tasks_for
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction
from ev2marl.tasks.metrics import NEED_METRICS

_log = logging.getLogger("ev2marl")


def evaluate(
    case: Case = "workplace",
    policies: Any = None,
    episodes: int | None = None,
    seed: int | None = None,
    overrides: Sequence[str] | None = None,
    *,
    observation: ObservationFunction | None = None,
    reward: RewardFunction | None = None,
    metrics: Mapping[str, MetricFunction] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run every policy on the same days, and give one row per policy and episode.

    A policy that fails costs only its own rows, which get an `error` and no metrics.

    Args:
        case: a case's name, a composed config, a `Scenario`, or a scenario file or folder.
        policies: names or your own policies, or a dict of them by name. By default, every
            built-in policy that fits the task.
        episodes: how many days. By default 20, or each scenario once. A replayed log plays no day
            twice, so it may give fewer.
        seed: decides the days; by default 0. Each row's `seed` gives its day in any env that has
            the same settings and split, which is `test` here unless overridden.
        overrides: Hydra overrides. With `out=FOLDER`, the results are written there too.
        observation: your own observation function, for policies that were trained on it.
        reward: your own reward function.
        metrics: your own metric functions, by name.
        progress: whether to show a progress bar; by default, on a terminal.
    """
    functions = {"observation": observation, "reward": reward, "metrics": metrics}
    plan = make_plan(case, policies, episodes, seed, overrides or (), functions)
    for note in plan.notes:
        _log.warning(note)
    out = plan.settings.out
    if plan.settings.save_replays and out is None:
        raise InputError("save_replays=true needs a folder. Add out=FOLDER to the overrides.")
    return run(plan, Path(out).expanduser() if out else None, progress)


def run(plan: Plan, folder: Path | None, progress: bool | None) -> pd.DataFrame:
    """Play a plan, or what an earlier try left of it. Rows go by policy, then by episode."""
    if folder is None:
        days = [dataclasses.replace(day, traced=False) for day in plan.days]
        return _play(dataclasses.replace(plan, days=days), None, progress)
    with Output(folder, plan) as output:
        if output.finished:
            _log.warning(f"{folder} already holds this run. Set overwrite=true to run it again.")
            return read_results(folder / RESULTS)
        if output.rows:
            _log.warning(f"Resuming: {len(output.rows)} rows in {folder} are already finished.")
        output.save_days()
        table = _play(plan, output, progress)
        output.finish(table)
        return table


def _play(plan: Plan, output: Output | None, progress: bool | None) -> pd.DataFrame:
    rows = {(row["policy"], row["episode"]): row for row in (output.rows if output else ())}
    tasks = tasks_for(plan.days, plan.policies, rows)
    # The user's own objects stay in this process unless workers are asked for.
    settings = plan.settings
    workers = settings.workers or (
        1 if plan.has_live_objects and not settings.ray_address else None
    )
    console = Console(stderr=True)
    hidden = not (console.is_terminal if progress is None else progress)
    total, failures = len(plan.days) * len(plan.policies) - len(rows), []
    with closing(play_tasks(tasks, workers, settings.ray_address)) as results:
        for played in track(results, "Comparing", total, console=console, disable=hidden):
            if played.ends_the_run:
                raise InputError(f"{played.row['policy']} is no policy. {played.row['error']}")
            rows[played.row["policy"], played.row["episode"]] = played.row
            if output:
                output.add(played)
            if "error" in played.row:
                failures.append(played)
            for message, category in played.warnings:
                warnings.warn(message, category, stacklevel=1)
    _report_failures(failures, everything=len(failures) == len(rows))
    ordered = [rows[name, day.episode] for name in plan.policies for day in plan.days]
    table = pd.DataFrame(_with_one_meaning_per_column(ordered))
    if not table["sessions"].any() and settings.replay is None:
        warnings.warn(
            "No EV came in any episode, so these results say nothing about the policies. Nobody "
            "arrives at work on a weekend, or within behaviour.min_stay_hours of the end.",
            DataWarning,
            stacklevel=1,
        )
    return table[sorted(table.columns, key=lambda column: column == "error")]


def _with_one_meaning_per_column(rows: list[Row]) -> list[Row]:
    """Where one policy reports a column under a metric's name, the others lose that metric."""

    def own(names: tuple[str, ...]) -> set[str]:
        return {n for n in NEED_METRICS if n in names and names.index(n) > names.index("reward")}

    taken = set().union(*map(own, set(map(tuple, rows))))
    for row in rows if taken else ():
        for name in taken - own(tuple(row)):
            row.pop(name, None)
    return rows


def _report_failures(failures: list[Played], everything: bool) -> None:
    """Warn once for each policy that failed. With no result at all, raise instead."""
    by_policy: dict[str, list[Played]] = {}
    for played in sorted(failures, key=lambda played: played.row["episode"]):
        by_policy.setdefault(played.row["policy"], []).append(played)
    for name, (first, *others) in by_policy.items():
        message = (
            f"The policy {name} failed in {1 + len(others)} episode(s), first in episode "
            f"{first.row['episode']}: {first.row['error']}\n{first.traceback}"
        ).strip()
        if everything:
            raise (InputError if first.bad_input else RuntimeError)(message)
        warnings.warn(message, DataWarning, stacklevel=1)
