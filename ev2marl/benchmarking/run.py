"""Running the benchmark."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from ev2marl.benchmarking import stored
from ev2marl.benchmarking.entry import Entry, Unscored, enter, play
from ev2marl.benchmarking.leaderboard import Leaderboard, leaderboard
from ev2marl.benchmarking.methods import Method, methods_of
from ev2marl.benchmarking.statistics import has_gap
from ev2marl.config import compose, settings_of
from ev2marl.config.overrides import parse, quoted
from ev2marl.config.suite import TASKS, VERSION, SuiteTask, suite_task
from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.support.errors import InputError
from ev2marl.support.files import PathLike, claimed
from ev2marl.tasks.custom import ObservationFunction

# These describe a policy, or where it runs. Any other key would change the task.
FREE_KEYS = (
    *("observe", "observation", "flat_observation", "safety", "safety_reserve", "policy"),
    *("workers", "ray_address"),
)
_log = logging.getLogger("ev2marl")


def benchmark(
    policies: Any = None,
    tasks: Sequence[str] | None = None,
    overrides: Sequence[str] | None = None,
    *,
    observation: ObservationFunction | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Leaderboard:
    """Score policies on the suite's fixed test days, beside the stored baselines.

    Args:
        policies: as for `evaluate`. In a dict by name, a list holds the training seeds of one
            method, and a dict by task holds each task's own policy or list. In a folder's path,
            `{task}` stands for the task's name and `*` for the seeds.
        tasks: names of the suite's tasks; by default all. A policy is not scored on one that it
            does not fit, or on a day of which it fails.
        overrides: for your policies alone, such as `safety=true`. None may change the tasks.
        observation: your own observation function, for policies that were trained on it.
        out: a folder for the page, the tables and marl-eval's JSON.
        overwrite: whether to replace those files.
        progress: whether to show progress bars; by default, on a terminal.
    """
    lines, notes = _checked(overrides or ()), list[str]()
    baselines = _baselines(tasks, notes)
    methods = methods_of(policies, list(baselines))
    names = {name for rows in baselines.values() for name in rows["policy"]}
    is_usual = all(line.startswith(("workers=", "ray_address=")) for line in lines)
    if not methods and (observation or not is_usual):
        raise InputError("Overrides apply to your own policies alone. Name some in policies.")
    own, entries = [], []
    for name, method in methods.items():
        if name in names and is_usual and all(runs == [name] for runs in method.values()):
            own.append(name)
            continue
        own.append(f"{name} (yours)" if name in names else name)
        entries += _entries(own[-1], method, list(baselines), lines, observation, notes)

    folder = None if out is None else Path(out).expanduser()
    with claimed(folder) if folder else nullcontext():
        if folder:
            from ev2marl.benchmarking import files  # this imports matplotlib

            files.require_free(folder, overwrite)
        rules = {task.name: _checked_rule(task, rows) for task, rows in baselines.items()}
        days = [rows.assign(task=task.name, run=0) for task, rows in baselines.items()]
        days += _played(entries, progress, notes)
        table = pd.concat(days, ignore_index=True)
        scored = [name for name in own if name in set(table["policy"])]
        if own and not scored:
            raise InputError("\n".join(notes))
        first = ["task", "policy", "run"]
        board = leaderboard(table[[*first, *table.columns.drop(first)]], rules, scored, notes)
        if folder:
            files.write(board, folder)
    for note in notes:
        _log.warning(note)
    return board


def rule_of(task: SuiteTask) -> str:
    """The policy whose reward counts as no gap closed."""
    return TASK_KINDS[settings_of(compose(task.case, task.overrides)).task.name].gap_rule


def _checked(overrides: Sequence[str]) -> list[str]:
    lines = quoted(overrides)
    for override in map(parse, lines):
        if override.key_or_group.split(".")[0] not in FREE_KEYS:
            raise InputError(
                f"The benchmark's tasks are frozen, so it does not take {override.input_line}. "
                f"It takes {', '.join(FREE_KEYS)}. For other settings, use compare."
            )
    return lines


def _baselines(names: Sequence[str] | None, notes: list[str]) -> dict[SuiteTask, pd.DataFrame]:
    listed = [names] if isinstance(names, str) else names
    found = {}
    for task in TASKS if listed is None else map(suite_task, listed):
        rows = stored.read(task)
        yardsticks = [rows[rows["policy"] == name] for name in (rule_of(task), stored.ORACLE)]
        if any(len(days) != task.days for days in yardsticks):
            notes.append(f"The task {task.name} is left out, as its scores are not stored.")
        elif not has_gap(task.name, *(days["reward"].to_numpy() for days in yardsticks)):
            notes.append(f"The task {task.name} is left out, as its oracle is not clearly ahead.")
        else:
            found[task] = rows
    if not found:
        raise InputError(" ".join(notes) or "tasks is empty. Name at least one, such as workplace.")
    return found


def _checked_rule(task: SuiteTask, baselines: pd.DataFrame) -> str:
    """The task's rule, once it is seen to score here as it did where the scores were stored."""
    rule = rule_of(task)
    if not stored.agrees(play(enter(rule, rule, task)), baselines):
        raise InputError(
            f"{rule} no longer gets its stored results on {task.name}, so this is not version "
            f"{VERSION} of the benchmark. Undo any edit to ev2marl's code, config or data."
        )
    return rule


def _entries(
    name: str,
    method: Method,
    tasks: Sequence[SuiteTask],
    overrides: Sequence[str],
    observation: ObservationFunction | None,
    notes: list[str],
) -> list[list[Entry]]:
    """A method's runs on each task that they fit."""
    entries = []
    for task in (task for task in tasks if task.name in method):
        try:
            entries.append(
                [enter(name, r, task, overrides, observation) for r in method[task.name]]
            )
        except Unscored as reason:
            notes.append(f"{name} is not scored on {task.name}: {reason}")
    for card in filter(None, (entry.card for runs in entries for entry in runs)):
        splits = {card.config.get("split"), card.config.get("validation", {}).get("split")}
        if splits & {"test", "all"}:
            notes.append(f"{name} was trained or chosen on test days, which flatters its score.")
            break
    return entries


def _played(
    entries: list[list[Entry]], progress: bool | None, notes: list[str]
) -> list[pd.DataFrame]:
    tables = []
    for runs in entries:
        name, task = runs[0].name, runs[0].task.name
        try:
            played = [play(entry, progress=progress) for entry in runs]
        except Unscored as reason:
            notes.append(f"{name} is not scored on {task}: {reason}")
        else:
            tables += [rows.assign(task=task, run=run) for run, rows in enumerate(played)]
    return tables
