"""A sweep as one table, one CSV file and one page."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from ev2marl.evaluation.stored import REPORT, as_csv, holds
from ev2marl.evaluation.summary import VIOLATIONS
from ev2marl.report import overview, tables, wording
from ev2marl.report.columns import COLUMNS, Column
from ev2marl.report.comparison import Comparison
from ev2marl.report.page import Drawing, Exhibit, Page, Section, require_ours, write_page
from ev2marl.report.sweep import Sweep, as_text
from ev2marl.report.tables import EACH_CURRENCY, Cell, Table
from ev2marl.support.errors import InputError, counted
from ev2marl.support.files import write_atomically

GATHERED = "sweep.csv"
_CURVES = ("reward", "need_met", "tracking_error_kw2", "profit", "satisfaction", *VIOLATIONS)


def title_of(sweep: Sweep) -> str:
    """The folder, and what was varied."""
    over = f" over {', '.join(sweep.keys)}" * bool(sweep.keys)
    return f"{sweep.folder}: {counted(len(sweep.settings), 'run')}{over}"


def tables_of(sweep: Sweep, brief: bool) -> list[Table]:
    """The table of its comparisons, and that of its training runs, if it has any."""
    found = [_compared(sweep, brief)] if sweep.compared else []
    return found + ([_trained(sweep)] if sweep.trained else [])


def write_sweep(sweep: Sweep, formats: Sequence[str], overwrite: bool) -> tuple[Path, Path]:
    """Write `sweep.csv` and `report.html`."""
    csv, report = sweep.folder / GATHERED, sweep.folder / REPORT
    content = as_csv(pd.concat(_rows(sweep), ignore_index=True)).encode(errors="replace")
    if not overwrite:
        require_ours(report)
        # The page names the file's checksum, which shows whether it has been edited since.
        earlier = csv.read_bytes() if csv.is_file() else content
        if earlier != content and not holds(report, _checksum(earlier)):
            raise InputError(f"{csv} is not as a report left it. Move it, or add overwrite=true.")
    write_atomically(csv, content)
    alerts = sweep.missing + _unlike_lengths(sweep)
    alerts += [f"Run {run}: {text}" for run, c in _parts(sweep) for text in wording.failures(c)]
    footer = f"Beside this file, {GATHERED} (checksum {_checksum(content)}) has every row."
    page = Page(title_of(sweep), wording.INTRODUCTION, list(_sections(sweep)), alerts, footer)
    return csv, write_page(page, sweep.folder, formats, overwrite)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _parts(sweep: Sweep) -> list[tuple[str, Comparison]]:
    return [(run, comparison) for run, parts in sweep.compared.items() for comparison in parts]


def _rows(sweep: Sweep) -> Iterator[pd.DataFrame]:
    """Each run's rows, after its name and settings. A result's `seed` is not the config's."""
    for run, settings in sweep.settings.items():
        if run in sweep.trained:
            rows = sweep.trained[run].kept
        else:
            rows = pd.concat(part.results for part in sweep.compared[run]).sort_index()
        lead = {
            f"config.{key}": value if type(value) in (int, float) else as_text(value)
            for key, value in settings.items()
        }
        yield pd.concat([pd.DataFrame({"run": run} | lead, rows.index, dtype=object), rows], axis=1)


def _run_cells(sweep: Sweep, run: str) -> list[Cell]:
    link = f"{run}/{REPORT}" * (sweep.folder / run / REPORT).exists()
    length = Cell(f"{sweep.hours[run]:g} h" if run in sweep.hours else "-")
    cells = [Cell(run, link=link), *map(Cell, sweep.values(run))]
    return cells + [length] * bool(_unlike_lengths(sweep))


def _run_headings(sweep: Sweep) -> list[str]:
    return ["Run", *sweep.keys] + ["Length"] * bool(_unlike_lengths(sweep))


def _unlike_lengths(sweep: Sweep) -> list[str]:
    lengths = set(sweep.hours.values())
    return [wording.unlike_lengths(lengths)] * (len(lengths) > 1)


def _notes(sweep: Sweep) -> list[str]:
    others = sweep.other_keys
    more = f" and {len(others) - 6} more" * (len(others) > 6)
    notes = _unlike_lengths(sweep)
    notes += [f"All runs have {' and '.join(sweep.information)}."] * bool(sweep.information)
    notes += [f"Runs also differ in {', '.join(others[:6])}{more}; see {GATHERED}."] * bool(others)
    return notes


def _row_labels(sweep: Sweep) -> tuple[list[str], list[list[Cell]]]:
    """The headings that tell the comparisons apart, and each one's cells under them."""
    parts = _parts(sweep)
    unlike = len({(c.days, c.currency, c.part) for _, c in parts}) > 1
    leads = [
        _run_cells(sweep, run) + [Cell(f"{c.days}, {c.task} in {c.currency}")] * unlike
        for run, c in parts
    ]
    return _run_headings(sweep) + ["Episodes"] * unlike, leads


def _compared(sweep: Sweep, brief: bool) -> Table:
    table = tables.means([c for _, c in _parts(sweep)], brief, *_row_labels(sweep))
    table.notes.extend(_notes(sweep))
    return table


def _trained_columns(sweep: Sweep) -> list[Column]:
    runs = sweep.trained.values()
    shown = [metric for metric in _CURVES if any(run.measures(metric) for run in runs)]
    if all(run.measures("need_met") for run in runs):
        shown.remove("satisfaction")
    return [COLUMNS[metric] for metric in shown]


def _trained(sweep: Sweep) -> Table:
    columns = [Column("agent_steps", "Kept at", "agent-steps", decimals=0)]
    columns += _trained_columns(sweep)
    currency = tables.currency_of(sweep.trained.values())
    mixed = currency == EACH_CURRENCY
    rows = []
    for name, run in sweep.trained.items():
        kept = run.kept.iloc[0]
        cells = [Cell(c.text(kept[c.metric]) if run.measures(c.metric) else "-") for c in columns]
        rows.append(_run_cells(sweep, name) + [Cell(run.currency)] * mixed + cells)
    headings = [(key, "") for key in _run_headings(sweep) + ["Currency"] * mixed]
    note = (
        "Means over the validation days on which each policy was chosen, so they flatter it. "
        "For a fair score and the gap closed, compare the folders RUN/policy on the test days "
        "with oracle and least_laxity (in tracking, round_robin)."
    )
    units = [(column.heading, column.unit_in(currency)) for column in columns]
    return Table(headings + units, rows, [note, *_notes(sweep)], len(headings))


def _sections(sweep: Sweep) -> Iterator[Section]:
    if parts := _parts(sweep):
        comparisons = [comparison for _, comparison in parts]
        names = [f"{sweep.name(run)} {comparison.part}".strip() for run, comparison in parts]
        draw = partial(overview.across_runs, comparisons, names, tables.currency_of(comparisons))
        exhibits = [
            Exhibit(
                "How each policy did in each run",
                "Compare policies within a run: other runs may have other days or another site. "
                "A run's number leads to its own report, with paired differences.",
                _compared(sweep, brief=False),
            ),
            Exhibit(
                "The runs side by side",
                "Marks are means and lines are 95 % intervals. A policy that did not finish "
                "every episode of a run is left out there.",
                drawing=Drawing("sweep", draw),
            ),
            Exhibit(
                "Side effects",
                table=tables.side_effects(comparisons, *_row_labels(sweep)),
            ),
            Exhibit("Policies", terms=wording.policy_terms(comparisons)),
            Exhibit("Columns", terms=wording.column_terms(comparisons)),
        ]
        aims = dict.fromkeys(wording.aim(comparison) for comparison in comparisons)
        yield Section("Comparisons", " ".join(aims) * (len(aims) == 1), exhibits)
    if sweep.trained:
        columns = _trained_columns(sweep)
        curves = {
            sweep.name(name): run.progress[[m for m in run.progress.columns if run.measures(m)]]
            for name, run in sweep.trained.items()
        }
        currency = tables.currency_of(sweep.trained.values())
        draw = partial(overview.learning_curves, curves, columns, currency)
        exhibits = [
            Exhibit("The policy that each run kept", table=_trained(sweep)),
            Exhibit(
                "Learning curves",
                "Each mark is a mean over the validation days. An agent-step is one station "
                "acting once.",
                drawing=Drawing("learning", draw),
            ),
            Exhibit("Columns", terms={column.heading: column.meaning for column in columns}),
        ]
        yield Section("Training", "", exhibits)
