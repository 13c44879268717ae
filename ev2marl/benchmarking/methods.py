"""From what a user writes in `policies` to each method's runs on each task."""

import glob
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ev2marl.baselines.registry import name_of
from ev2marl.config.suite import SuiteTask, suite_task
from ev2marl.support.errors import InputError

Method = dict[str, list[Any]]
"""By task, one policy for each training seed. A task that it does not enter is left out."""


def methods_of(policies: Any, tasks: Sequence[SuiteTask]) -> dict[str, Method]:
    """Each method by name."""
    if _is_by_name(policies):
        named = [(str(name), given) for name, given in policies.items()]
    else:
        listed = [] if policies is None else _as_list(policies)
        if any(_is_by_name(given) or isinstance(given, list | tuple) for given in listed):
            raise InputError("Name a method that has several policies, as in {mappo: [a, b]}.")
        named = [(name_of(given), given) for given in listed]
    methods: dict[str, Method] = {}
    for name, given in named:
        if name in methods:
            raise InputError(
                f"Two policies are named {name!r}. Pass a dict from names to policies, with a list "
                "for the training seeds of one method."
            )
        methods[name] = _method(name, given, tasks)
    return methods


def _method(name: str, given: Any, tasks: Sequence[SuiteTask]) -> Method:
    if _is_by_name(given):
        by_task = {suite_task(task).name: runs for task, runs in given.items()}
    else:
        by_task = dict.fromkeys((task.name for task in tasks), given)
    method = {}
    for task in (task.name for task in tasks if task.name in by_task):
        runs = [run for spec in _as_list(by_task[task]) for run in _matches(spec, task)]
        if any(run == other for k, run in enumerate(runs) for other in runs[:k]):
            raise InputError(f"{name} lists one policy twice. Give one for each training seed.")
        if runs:
            method[task] = runs
    if not method:
        names = ", ".join(task.name for task in tasks)
        raise InputError(f"{name} has no policy for any of these tasks: {names}. Check its path.")
    if len({len(runs) for runs in method.values()}) > 1:
        counts = ", ".join(f"{len(runs)} on {task}" for task, runs in method.items())
        raise InputError(
            f"{name} needs equally many seeds on each task, or one task would count for more. "
            f"It has {counts}."
        )
    return method


def _matches(spec: Any, task: str) -> list[Any]:
    """The folders that a path with `{task}` or `*` stands for."""
    if not isinstance(spec, str | os.PathLike):
        return [spec]
    text = str(os.fspath(spec))
    if "*" not in text and "{task}" not in text:
        return [spec]
    parts = str(Path(text.replace("{task}", task)).expanduser()).split("*")
    return [Path(found) for found in sorted(glob.glob("*".join(map(glob.escape, parts))))]  # noqa: PTH207


def _is_by_name(given: Any) -> bool:
    return isinstance(given, Mapping) and "_target_" not in given


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
