"""Which site and which days an adapter plays."""

from collections.abc import Sequence

from ev2marl.config import cases
from ev2marl.config.overrides import quoted
from ev2marl.config.suite import TASKS
from ev2marl.envs.setup import Case, names_a_path, read_settings
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError, suggest


def for_training(case: Case, overrides: Sequence[str] | None) -> tuple[Case, list[str]]:
    """An env's first two arguments, with `split=train` unless they choose their days.

    `case` may also be the name of a benchmark task.
    """
    case, overrides = _expanded(case, overrides)
    # Spelt out, since a replayed log follows no default split.
    unchosen = _draws_days(case, overrides) and read_settings(case, overrides).split is None
    return case, overrides + ["split=train"] * unchosen


def for_validation(case: Case, overrides: Sequence[str] | None) -> tuple[Case, list[str]]:
    """The same site on validation days, whichever split it trains on. A fixed day stays."""
    case, overrides = _expanded(case, overrides)
    return case, overrides + ["split=validation"] * _draws_days(case, overrides)


def _expanded(case: Case, overrides: Sequence[str] | None) -> tuple[Case, list[str]]:
    overrides, tasks = quoted(overrides or ()), {task.name: task for task in TASKS}
    if isinstance(case, str) and case not in cases():
        if case in tasks:
            return tasks[case].case, [*tasks[case].overrides, *overrides]
        try:
            names_a_path(case)
        except InputError:
            known = suggest(case, {**tasks, **cases()})
            raise InputError(f"There is no task, case or file named {case!r}. {known}") from None
    return case, overrides


def _draws_days(case: Case, overrides: Sequence[str]) -> bool:
    if isinstance(case, Scenario) or names_a_path(case):
        return False
    return read_settings(case, overrides).start is None
