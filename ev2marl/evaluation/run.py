"""Running a comparison."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import track

from ev2marl.envs.setup import Case
from ev2marl.errors import InputError
from ev2marl.evaluation.output import Output
from ev2marl.evaluation.plan import Plan, make_plan
from ev2marl.evaluation.play import play
from ev2marl.tasks.custom import MetricFunction, RewardFunction


def evaluate(
    case: Case = "workplace",
    policies: Any = None,
    episodes: int | None = None,
    seed: int | None = None,
    overrides: Sequence[str] | None = None,
    *,
    reward: RewardFunction | None = None,
    metrics: Mapping[str, MetricFunction] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run every policy on the same days, and give one row per policy and episode.

    Args:
        case: a case's name, a composed config, a `Scenario`, or a scenario file or folder.
        policies: names or your own policies, or a dict of them by name. By default, every
            built-in policy that fits the task.
        episodes: how many days. By default 20, or each scenario once.
        seed: decides the days; by default 0. Each row's `seed` gives its day in any env that has
            the same settings and split, which is `test` here unless overridden.
        overrides: Hydra overrides. With `out=FOLDER`, the files of `ev2marl compare` are written.
        reward: your own reward function.
        metrics: your own metric functions, by name.
        progress: whether to show a progress bar; by default, on a terminal.
    """
    functions = {"reward": reward, "metrics": metrics}
    plan = make_plan(case, policies, episodes, seed, overrides or (), functions)
    for note in plan.notes:
        logging.getLogger("ev2marl").warning(note)
    out = plan.settings.out
    if plan.settings.save_replays and out is None:
        raise InputError("save_replays=true needs a folder. Add out=FOLDER to the overrides.")
    return run(plan, Output(Path(out), plan.settings) if out else None, progress)


def run(plan: Plan, output: Output | None, progress: bool | None) -> pd.DataFrame:
    """Play a plan. Rows are in the order of policies, then episodes."""
    console = Console(stderr=True)
    shown = console.is_terminal if progress is None else progress
    rows = {}
    for day in track(plan.days, "Comparing", console=console, disable=not shown):
        for name, policy in plan.policies.items():
            rows[name, day.episode], simulation = play(day, name, policy)
        if output and plan.settings.save_replays:
            output.save_replay(day.episode, simulation.scenario(0))
    table = pd.DataFrame([rows[name, day.episode] for name in plan.policies for day in plan.days])
    if output:
        output.save_results(table)
    return table
