"""Tables as text in cells, for the terminal and the page to lay out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ev2marl.errors import counted
from ev2marl.evaluation.stored import TracedDay
from ev2marl.evaluation.summary import paired_differences, summarise
from ev2marl.report.columns import COLUMNS, Column
from ev2marl.report.comparison import Comparison

FEWER_DAYS = "* Over fewer days than were run, so not comparable with the other rows."
# A smaller excess over the oracle's overload or unmet energy is within its solver's tolerance.
SLACK_KWH = 0.05
_TERMS = {"throughput": "battery wear", "unmet": "unmet energy"}


@dataclass(frozen=True)
class Cell:
    text: str
    strong: bool = False
    link: str = ""


@dataclass(frozen=True)
class Table:
    """The first `labels` columns name a row, and the others hold numbers."""

    headings: list[tuple[str, str]]  # each with its unit
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    labels: int = 1


def means(
    comparisons: Sequence[Comparison],
    brief: bool,
    keys: Sequence[str] = (),
    values: Iterable[Sequence[Cell]] = ((),),
) -> Table:
    """Each policy's means with their intervals. `values` of `keys` tell the comparisons apart."""
    own = ["reward"] * any(comparison.settings.reward for comparison in comparisons)
    columns = [c for c in columns_of(comparisons) if c.brief or not brief or c.metric in own]
    currency = currency_of(comparisons)
    rows, fewer = [], False
    for comparison, lead in zip(comparisons, values, strict=True):
        for policy in comparison.policies:
            mark = "" if comparison.is_complete(policy) else " *"
            fewer |= bool(mark) and not comparison.rows(policy).empty
            texts = [
                column.text(*comparison.estimate(policy, column.metric))
                if column in comparison.columns
                else "-"
                for column in columns
            ]
            cells = [Cell(text if text == "-" else text + mark) for text in texts]
            rows.append([*lead, Cell(comparison.label(policy)), *cells])
    several = any(comparison.days > 1 for comparison in comparisons)
    notes = ["Means per episode ± 95 % confidence interval."] * several + [FEWER_DAYS] * fewer
    headings = [(name, "") for name in (*keys, "Policy")] + _headings(columns, currency)
    return Table(headings, rows, notes, len(keys) + 1)


def columns_of(comparisons: Sequence[Comparison]) -> list[Column]:
    """Those that any of the comparisons has, in the usual order."""
    used = dict.fromkeys(column for comparison in comparisons for column in comparison.columns)
    return [c for c in dict.fromkeys([*COLUMNS.values(), *used]) if c in used]


def currency_of(comparisons: Sequence[Comparison]) -> str:
    """The one that they share, if they do."""
    first, *others = {comparison.currency for comparison in comparisons}
    return "own currency" if others else first


def reference_of(comparison: Comparison) -> str | None:
    """What the others are set against: uncontrolled charging, or else the first policy listed."""
    usable = [p for p in comparison.policies if p != "oracle" and len(comparison.rows(p))]
    if not usable or len(comparison.policies) == 1:
        return None
    return min(usable, key=lambda policy: (not comparison.is_complete(policy), policy != "afap"))


def differences(comparison: Comparison, reference: str) -> Table:
    """Each other policy less `reference`, over the days that both finished."""
    wanted = (comparison.goal.metric, "satisfaction", "unmet_kwh", "overload_kwh", "reward")
    columns = [c for c in comparison.columns if c.metric in wanted or c.metric not in COLUMNS]
    paired = paired_differences(comparison.results, reference)
    summary = summarise(paired)
    rows, fewer = [], False
    for policy in comparison.policies:
        if policy == reference:
            continue
        days = int(paired["reward"][paired["policy"] == policy].count())
        mark = " *" * (0 < days < comparison.days)
        fewer |= bool(mark)
        cells = [Cell(comparison.label(policy)), Cell(f"{days}{mark}")]
        for column in columns:
            mean, half_width = summary[column.metric].loc[policy] if days else [float("nan")] * 2
            clear = abs(mean) > half_width and column.text(mean) != column.text(0)
            cells.append(Cell(column.text(mean, half_width, signed=True) + mark, bool(clear)))
        rows.append(cells)
    headings = [("Policy", ""), ("Days", "shared"), *_headings(columns, comparison.currency)]
    units = [(name, "% points" if unit == "%" else unit) for name, unit in headings]
    notes = ["Bold: the 95 % interval leaves out zero, so chance is an unlikely cause."]
    return Table(units, rows, notes * (comparison.days > 1) + [FEWER_DAYS] * fewer)


def gaps_to_oracle(comparison: Comparison) -> Table:
    """The differences from the oracle, and whether each policy kept to the oracle's rules."""
    table = differences(comparison, "oracle")
    paired = paired_differences(comparison.results, "oracle")
    rules = {"overload_kwh": "more overload"}
    if comparison.task == "profit":
        rules["unmet_kwh"] = "more unmet energy"
    excess = (paired[list(rules)] > SLACK_KWH).groupby(paired["policy"]).sum()
    others = [policy for policy in comparison.policies if policy != "oracle"]
    rows = []
    for policy, (name, days, *cells) in zip(others, table.rows, strict=True):
        counts = excess.reindex([policy], fill_value=0).iloc[0]
        found = zip(rules.values(), counts, strict=True)
        faults = [f"{what} on {counted(n, 'day')}" for what, n in found if n]
        verdict = f"no: {', '.join(faults)}" if faults else "-" if days.text == "0" else "yes"
        rows.append([name, Cell(verdict), days, *cells])
    notes = list(table.notes)
    status = comparison.rows("oracle").get("solver_status", pd.Series())
    if unproven := int((status != "optimal").sum()):
        notes.append(
            f"On {unproven} of {comparison.days} days the oracle's plan was not proven to be the "
            "best, so the true gap may be wider. See solver_gap in results.csv."
        )
    return Table([table.headings[0], ("Like for like?", ""), *table.headings[1:]], rows, notes, 2)


def reward_by_term(day: TracedDay, labels: Sequence[str]) -> Table:
    """What each policy's reward on one day is made of."""
    terms = list(dict.fromkeys(term for trace in day.traces for term in trace.reward_terms))
    number = Column("reward", "", decimals=2).text
    rows = []
    for trace, label in zip(day.traces, labels, strict=True):
        sums = {term: float(shares.sum()) for term, shares in trace.reward_terms.items()}
        cells = [Cell(number(sums.get(term, 0.0))) for term in terms]
        rows.append([Cell(label), *cells, Cell(number(sum(sums.values())), strong=True)])
    headings = [(term, _TERMS.get(term, "")) for term in terms]
    return Table([("Policy", ""), *headings, ("Reward", "their sum")], rows)


def _headings(columns: Sequence[Column], currency: str) -> list[tuple[str, str]]:
    return [(column.heading, column.unit_in(currency)) for column in columns]
