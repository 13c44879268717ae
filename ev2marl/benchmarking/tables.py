"""A leaderboard as text in cells, for the terminal, the page and LaTeX."""

import re
from typing import Any

from ev2marl.benchmarking.leaderboard import Leaderboard
from ev2marl.benchmarking.sight import SIGHTS
from ev2marl.config.suite import VERSION
from ev2marl.report.columns import Column
from ev2marl.report.tables import Cell, Table
from ev2marl.support.errors import counted

TITLE = f"The ev2marl benchmark, version {VERSION}"
_PERCENT = Column("", "", decimals=0, factor=100).text
_FINE_PERCENT = Column("", "", decimals=1, factor=100).text
_AMOUNTS = (
    Column("reward", "Reward", "per day", decimals=1),
    Column("need_met", "Need met", "%", decimals=1, factor=100),
    Column("violating_days", "Violations", "% of days", decimals=0, factor=100),
    Column("overload_kwh", "Overload", "kWh per day", decimals=2),
    Column("overcurrent_ah", "Overcurrent", "Ah per day", decimals=2),
    Column("voltage_violation_pu_h", "Voltage violation", "p.u. h per day", decimals=4),
)
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}


def overall(board: Leaderboard) -> Table:
    """Each policy's pooled score, with what it sees and what it did to drivers and limits."""
    tasks = board.by_task["task"].nunique()
    rows = [
        [
            Cell(row["policy"], strong=row["policy"] in board.own),
            Cell(row["sees"]),
            Cell(_interval(row, "gap_closed") + " *" * (row["tasks"] < tasks)),
            Cell(_FINE_PERCENT(row["need_met"])),
            Cell(_PERCENT(row["violating_days"])),
            Cell(str(row["tasks"])),
            Cell(str(row["runs"])),
        ]
        for row in board.table.to_dict("records")
    ]
    headings = [("Policy", ""), ("Sees", ""), ("Gap closed", "%"), ("Need met", "%")]
    headings += [("Violations", "% of days"), ("Tasks", ""), ("Seeds", "")]
    notes = [
        "Gap closed runs from least_laxity (in tracking, round_robin) to the oracle. It is the "
        f"interquartile mean over seeds and {counted(tasks, 'task')}, with its 95 % interval."
    ]
    if (board.table["tasks"] < tasks).any():
        notes.append("* Over fewer tasks, so not comparable. Name those in tasks= to compare.")
    return Table(headings, rows, notes, labels=2)


def sights(board: Leaderboard) -> dict[str, str]:
    """What the marks in this leaderboard mean."""
    return {name: about for name, about in SIGHTS.items() if name in set(board.by_task["sees"])}


def across_tasks(board: Leaderboard) -> Table:
    """Gap closed, with a column for each task."""
    tasks = list(board.by_task["task"].unique())
    closed = board.by_task.pivot(index="policy", columns="task", values="gap_closed")[tasks]
    rows = [
        [Cell(name, strong=name in board.own), *(Cell(_PERCENT(x)) for x in closed.loc[name])]
        for name in board.table["policy"]
    ]
    return Table([("Policy", ""), *((task, "%") for task in tasks)], rows)


def one_task(board: Leaderboard, task: str) -> Table:
    """All that is known of each policy on a task."""
    found = board.by_task[board.by_task["task"] == task].dropna(axis=1, how="all")
    columns = [column for column in _AMOUNTS if column.metric in found]
    rows, notes = [], []
    for row in found.sort_values("gap_closed", ascending=False).to_dict("records"):
        name = row["policy"]
        cells = [
            row["sees"],
            _interval(row, "gap_closed"),
            *(c.text(row[c.metric]) for c in columns),
        ]
        rows.append([Cell(name, strong=name in board.own), *map(Cell, cells)])
        if row["solver_trouble"]:
            days = counted(row["solver_trouble"], "day")
            notes.append(f"The solver of {name} ran out of time or fell back on a rule on {days}.")
    headings = [("Policy", ""), ("Sees", ""), ("Gap closed", "%")]
    return Table(headings + [(c.heading, c.unit) for c in columns], rows, notes, labels=2)


def improvement(board: Leaderboard) -> Table:
    """The chance that each of the user's policies, or else the best real one, beats each other."""
    real = board.table["policy"][board.table["sees"] != "future"]
    names = board.own or tuple(real[:1])
    chances = {(row["policy"], row["over"]): row for row in board.improvement.to_dict("records")}
    rows = []
    for rival in board.table["policy"]:
        found = (chances.get((name, rival)) for name in names)
        cells = [_interval(row, "probability") if row else "-" for row in found]
        rows.append([Cell(rival), *map(Cell, cells)])
    return Table([("Over", ""), *((name, "%") for name in names)], rows)


def as_latex(table: Table) -> str:
    """A `tabular` that needs the package booktabs."""

    def line(cells: list[Cell]) -> str:
        texts = ("".join(_LATEX.get(char, char) for char in cell.text) for cell in cells)
        signed = (re.sub(r"(?<![^ (])-(?=\d)", "$-$", text) for text in texts)
        shown = (rf"\textbf{{{t}}}" if c.strong else t for c, t in zip(cells, signed, strict=True))
        # The braces keep a name that opens with [ or * from being read as part of the line above.
        return "{}" + " & ".join(shown) + r" \\"

    headings = [Cell(f"{name} ({unit})" if unit else name) for name, unit in table.headings]
    columns = "l" * table.labels + "r" * (len(headings) - table.labels)
    lines = [*(f"% {text}" for text in (TITLE, *table.notes)), rf"\begin{{tabular}}{{{columns}}}"]
    lines += [r"\toprule", line(headings), r"\midrule", *map(line, table.rows), r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _interval(row: Any, name: str) -> str:
    return f"{_PERCENT(row[name])} ({_PERCENT(row['low'])} to {_PERCENT(row['high'])})"
