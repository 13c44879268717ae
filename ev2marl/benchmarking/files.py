"""Writing a leaderboard's folder."""

import functools
import json
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ev2marl.benchmarking import marl_eval, tables
from ev2marl.benchmarking.leaderboard import Leaderboard
from ev2marl.config.suite import suite_task
from ev2marl.evaluation.stored import MANIFEST, REPORT, as_csv
from ev2marl.render.style import short
from ev2marl.report.page import Drawing, Exhibit, Page, Section, write_page
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.support.files import write_atomically

LATEX, MARL_EVAL = "leaderboard.tex", "marl_eval.json"
CSV = {
    "days.csv": "days",
    "leaderboard.csv": "table",
    "by_task.csv": "by_task",
    "improvement.csv": "improvement",
}
# Policies that ignore the limits lie far below, and would leave no room to tell the others apart.
LOWEST_DRAWN_PERCENT = -100


def require_free(folder: Path, overwrite: bool) -> None:
    """Refuse a folder in which results would be lost."""
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds a comparison. Choose another out=.")
    for name in () if overwrite else (*CSV, LATEX, MARL_EVAL, REPORT):
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists. Choose another out=, or set overwrite=true.")


def write(board: Leaderboard, folder: Path) -> None:
    """The tables first, so that no fault in drawing can cost one."""
    for name, table in CSV.items():
        write_atomically(folder / name, as_csv(getattr(board, table)))
    write_atomically(folder / LATEX, tables.as_latex(tables.overall(board)))
    document, note = marl_eval.document(board)
    write_atomically(folder / MARL_EVAL, json.dumps(document) + "\n")
    if note:
        warnings.warn(note, DataWarning, stacklevel=1)
    write_page(_page(board), folder, ["pdf"], overwrite=True)


def _page(board: Leaderboard) -> Page:
    scores = [
        Exhibit(
            "Leaderboard",
            "Need met is the share of the energy that drivers lacked on arrival that they got. A "
            "day has a violation if any shared limit is broken, whatever the cause. Both are means "
            "over the tasks.",
            tables.overall(board),
            Drawing("leaderboard", functools.partial(_intervals, board)),
            tables.sights(board),
        ),
        Exhibit("Gap closed on each task", "Means over seeds.", tables.across_tasks(board)),
        Exhibit(
            "Probability of improvement",
            "The chance that a seed of the column's policy scores above one of the row's, on a "
            "task drawn from those that both played.",
            tables.improvement(board),
        ),
    ]
    tasks = [
        Exhibit(
            task.name,
            f"{task.about}: {task.days} days of {task.arguments}.",
            tables.one_task(board, task.name),
        )
        for task in map(suite_task, board.by_task["task"].unique())
    ]
    return Page(
        tables.TITLE,
        "Each policy ran the same EV charging sites on the same test days. Its score is the share "
        "of the way that its mean reward gets from a good rule to an optimiser that knows the "
        "future. Intervals come from drawing each task's seeds and days again.",
        [Section("Scores", "", scores), Section("Tasks", "", tasks)],
        board.notes,
    )


def _intervals(board: Leaderboard) -> Figure:
    table, tasks = board.table, board.by_task["task"].nunique()
    figure = Figure(figsize=(9, 1 + 0.28 * len(table)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(table))
    colours = np.where(table["policy"].isin(board.own), "#0b6fb8", "#59606a").tolist()
    low, middle, high = (100 * table[name].to_numpy() for name in ("low", "gap_closed", "high"))
    least = max(min(low.min(), 0), LOWEST_DRAWN_PERCENT) - 5
    axes.hlines(places, low, high, colours)
    axes.scatter(middle, places, c=colours, zorder=3)
    for place in places[middle < least]:
        axes.text(least + 1, place, f"← {middle[place]:,.0f}", va="center", color=colours[place])
    labels = [
        f"{short(row['policy'])} ({row['sees']})" + " *" * (row["tasks"] < tasks)
        for row in table.to_dict("records")
    ]
    axes.set_yticks(places, labels)
    axes.set(xlim=(least, high.max() + 5), ylim=(len(table) - 0.5, -0.5), xlabel="Gap closed (%)")
    return figure
