"""Play the baselines on the benchmark's suite, store their results, and publish the leaderboard.

It plays only what `data/benchmark/` lacks or what has drifted, and stores each policy's task as it
ends, so it resumes if stopped.
"""

import argparse
import time
from collections.abc import Sequence
from typing import Any

import pandas as pd

import ev2marl
from ev2marl.baselines import BUILT_IN
from ev2marl.baselines.heuristics import Random
from ev2marl.baselines.optimal import POLICIES as OPTIMISERS
from ev2marl.baselines.safe import Safe
from ev2marl.benchmarking import stored, tables
from ev2marl.benchmarking.entry import Unscored, enter, play
from ev2marl.config.suite import TASKS, SuiteTask, suite_task
from ev2marl.evaluation.plan import CONTROL
from ev2marl.report.tables import Table
from experiments.writeup import markdown, publish

# These two solve a problem for each station in each step, which would take longer than all else.
BASELINES = [*(name for name in BUILT_IN if name not in ("selfish", "coordinated")), CONTROL]


def is_current(task: SuiteTask, name: str) -> bool:
    """Whether a baseline gets its stored results: on all days, or the first if it is slow."""
    rows = stored.read(task)
    if (rows["policy"] == name).sum() != task.days:
        return False
    played = play(enter(name, _spec(name), task), 1 if name in OPTIMISERS else None)
    # On another processor, rounding may tip a solver's or a network's choice.
    is_exact = name not in (*OPTIMISERS, "decentralised", "pretrained")
    return stored.agrees(played, rows, 1e-5 if is_exact else 1e-3)


def update(task: SuiteTask, name: str, workers: int) -> str:
    """Bring one baseline's results on one task up to date, and say what that took."""
    try:
        if is_current(task, name):
            return "up to date"
        forget(task, [name])
        played = play(enter(name, _spec(name), task, [f"workers={workers}"]))
    except Unscored as reason:
        forget(task, [name])
        return f"not scored: {reason}"
    others = stored.read(task)
    rows = pd.concat([others, played]) if len(others) else played
    place = {policy: k for k, policy in enumerate(BASELINES)}
    stored.write(
        task, rows.sort_values("policy", key=lambda names: names.map(place), kind="stable")
    )
    return f"stored, with a mean reward of {played['reward'].mean():,.2f}"


def forget(task: SuiteTask, names: Sequence[str]) -> None:
    """Remove some baselines' results on a task."""
    rows = stored.read(task)
    stored.write(task, rows[~rows["policy"].isin(names)])


def page() -> list[str]:
    """The leaderboard of what is stored."""
    board = ev2marl.benchmark()
    sections = [
        f"# {tables.TITLE}",
        "Made by `python -m experiments.leaderboard`. [The manual](../../docs/benchmark.md) "
        "describes the tasks and the method.",
        *board.notes,
        _markdown(tables.overall(board)),
        "\n".join(f"- **Sees {name}.** {about}" for name, about in tables.sights(board).items()),
        "## Gap closed on each task",
        _markdown(tables.across_tasks(board)),
    ]
    for task in board.by_task["task"].unique():
        sections += [f"## {task}", _markdown(tables.one_task(board, task))]
    return sections


def _markdown(table: Table) -> str:
    headings = [f"{name} ({unit})" if unit else name for name, unit in table.headings]
    texts = [[f"`{name.text}`", *(cell.text for cell in cells)] for name, *cells in table.rows]
    rows = [dict(zip(headings, row, strict=True)) for row in texts]
    return "\n\n".join([markdown(rows), *(note.replace("*", r"\*") for note in table.notes)])


def _spec(name: str) -> Any:
    return Safe(Random()) if name == CONTROL else name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [task.name for task in TASKS]
    parser.add_argument("--tasks", nargs="+", choices=names, default=names)
    parser.add_argument("--policies", nargs="+", choices=BASELINES, default=BASELINES)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--again", action="store_true", help="first forget these results")
    parser.add_argument("--quick", action="store_true", help="only print what is stored")
    arguments = parser.parse_args()
    tasks = [] if arguments.quick else [suite_task(name) for name in arguments.tasks]
    for task in tasks if arguments.again else ():
        forget(task, arguments.policies)
    for task in tasks:
        for name in arguments.policies:
            began = time.process_time()
            outcome = update(task, name, arguments.workers)
            print(
                f"{task.name}, {name}: {outcome} ({time.process_time() - began:.0f} s)", flush=True
            )
    publish("leaderboard", page(), arguments.quick)


if __name__ == "__main__":
    main()
