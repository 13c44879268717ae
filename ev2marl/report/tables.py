"""Tables as text in cells, for the terminal and the page to lay out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ev2marl.evaluation.stored import TracedDay
from ev2marl.evaluation.summary import VIOLATIONS, paired_differences, summarise
from ev2marl.report.columns import COLUMNS, GAP_CLOSED, Column
from ev2marl.report.comparison import Comparison
from ev2marl.report.gap import Gap, gap_of
from ev2marl.report.trained import TrainedRun
from ev2marl.support.errors import counted

FEWER_DAYS = "* Over fewer days than were run, so not comparable with the other rows."
NO_NEED = (
    "No need met: these results lack need_kwh or need_met, or a column of your own has that name. "
    "Satisfaction also counts the energy that an EV arrived with."
)
EACH_CURRENCY = "each run's currency"
# A smaller excess over the oracle's overload or unmet energy is within its solver's tolerance.
SLACK_KWH = VIOLATIONS["overload_kwh"]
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
    service = [comparison.service for comparison in comparisons]
    shown = [c for c in columns_of(comparisons) if c.brief or not brief or c in service]
    columns = [column for column in shown if brief or not column.is_side_effect]
    gaps = [gap_of(comparison) for comparison in comparisons]
    if any(gap.closed for gap in gaps):
        columns.insert(1 + (COLUMNS["need_met"] in columns), GAP_CLOSED)
    leads = list(values)
    table = _estimates(comparisons, columns, keys, leads, gaps)
    runs_by_note: dict[str, list[str]] = {}
    for gap, lead in zip(gaps, leads, strict=True):
        runs_by_note.setdefault(gap.note, []).extend(cell.text for cell in lead[:1])
    for note, runs in runs_by_note.items():
        table.notes.append(f"Run {', '.join(runs)}. " * (len(runs_by_note) > 1) + note)
    table.notes.extend([NO_NEED] * (COLUMNS["satisfaction"] in service))
    return table


def side_effects(
    comparisons: Sequence[Comparison],
    keys: Sequence[str] = (),
    values: Iterable[Sequence[Cell]] = ((),),
) -> Table:
    """The means of what no task rewards, laid out as in `means`."""
    columns = [column for column in columns_of(comparisons) if column.is_side_effect]
    table = _estimates(comparisons, columns, keys, values, [Gap({}, "")] * len(comparisons))
    table.notes.extend(["No policy here counts messages."] * (COLUMNS["messages"] not in columns))
    return table


def _estimates(
    comparisons: Sequence[Comparison],
    columns: Sequence[Column],
    keys: Sequence[str],
    values: Iterable[Sequence[Cell]],
    gaps: Sequence[Gap],
) -> Table:
    rows, fewer = [], False
    for comparison, lead, gap in zip(comparisons, values, gaps, strict=True):
        for policy in comparison.policies:
            played = len(comparison.rows(policy))
            found = {
                c: (*comparison.estimate(policy, c.metric), played) for c in comparison.columns
            }
            if policy in gap.closed:
                found[GAP_CLOSED] = gap.closed[policy]
            cells = []
            for column in columns:
                mean, half_width, days = found.get(column, (math.nan, math.nan, 0))
                mark = " *" * (days < comparison.days and not math.isnan(mean))
                fewer |= bool(mark)
                cells.append(Cell(column.text(mean, half_width) + mark))
            rows.append([*lead, Cell(comparison.label(policy)), *cells])
    several = any(comparison.days > 1 for comparison in comparisons)
    notes = ["Means per episode ± 95 % confidence interval."] * several + [FEWER_DAYS] * fewer
    headings = [(name, "") for name in (*keys, "Policy")]
    headings += _headings(columns, currency_of(comparisons))
    return Table(headings, rows, notes, len(keys) + 1)


def spread(comparison: Comparison) -> Table:
    """How each policy's reward varies over the days, and its worst day for drivers and the grid."""
    reward, service = COLUMNS["reward"], comparison.service
    points = {"worst day": 0, "10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}
    wanted = [(reward, name, share) for name, share in (points | {"best day": 1}).items()]
    wanted += [(service, "%, worst day", 0)]
    wanted += [(column, f"{column.unit}, worst day", 1) for column in comparison.strains]
    rows = []
    for policy in comparison.policies:
        days = comparison.rows(policy)
        cells = [Cell(c.text(float(days[c.metric].quantile(at)))) for c, _, at in wanted]
        rows.append([Cell(comparison.label(policy)), *cells])
    return Table([("Policy", ""), *((column.heading, name) for column, name, _ in wanted)], rows)


def columns_of(comparisons: Sequence[Comparison]) -> list[Column]:
    """Those that any of the comparisons has, in the usual order."""
    used = dict.fromkeys(column for comparison in comparisons for column in comparison.columns)
    return [c for c in dict.fromkeys([*COLUMNS.values(), *used]) if c in used]


def currency_of(comparisons: Iterable[Comparison | TrainedRun]) -> str:
    """The one that they share, if they do."""
    first, *others = {comparison.currency for comparison in comparisons}
    return EACH_CURRENCY if others else first


def reference_of(comparison: Comparison) -> str | None:
    """What the others are set against: uncontrolled charging, or else the first policy listed."""
    usable = [p for p in comparison.policies if p != "oracle" and len(comparison.rows(p))]
    if not usable or len(comparison.policies) == 1:
        return None
    return min(usable, key=lambda policy: (not comparison.is_complete(policy), policy != "afap"))


def differences(comparison: Comparison, reference: str) -> Table:
    """Each other policy less `reference`, over the days that both finished."""
    wanted = [comparison.goal, comparison.service, *comparison.strains]
    wanted += [COLUMNS[metric] for metric in ("reward", "unmet_kwh", "carbon_kg")]
    columns = [c for c in comparison.columns if c in wanted or c not in COLUMNS.values()]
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
    rules = {column.metric: f"more {column.heading.lower()}" for column in comparison.violations}
    if comparison.kind.serves_drivers:
        rules["unmet_kwh"] = "more unmet energy"
    slack = [VIOLATIONS.get(key, SLACK_KWH) for key in rules]
    excess = (paired[list(rules)] > slack).groupby(paired["policy"]).sum()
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
