"""Tables on the terminal."""

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from ev2marl.cli.encoding import as_printed
from ev2marl.core.site import Site
from ev2marl.evaluation.stored import StoredRun
from ev2marl.render.text import printable
from ev2marl.report.comparison import comparisons_of
from ev2marl.report.tables import Table, means


def print_run(run: StoredRun, site: Site | None) -> None:
    """Print each policy's means with their 95 % intervals."""
    for comparison in comparisons_of(run):
        print_table(comparison.title(site), means([comparison], brief=True))


def print_table(title: str, table: Table) -> None:
    """Print `table` whole, with its title and notes."""
    shown = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for k, heading in enumerate(table.headings):
        text = Text("\n".join(_shown(line) for line in heading if line))
        shown.add_column(text, justify="left" if k < table.labels else "right", no_wrap=True)
    for row in table.rows:
        shown.add_row(*(Text(_shown(cell.text)) for cell in row))

    # A row that is cut short would hide digits, so let a narrow terminal wrap it instead.
    width = Console(width=10_000).measure(shown).maximum
    console = Console(highlight=False, markup=False, emoji=False, width=width, soft_wrap=True)
    console.print(_shown(title), style="bold")
    console.print(shown)
    for note in table.notes:
        console.print(_shown(note))


def _shown(text: str) -> str:
    return as_printed(printable(text))
