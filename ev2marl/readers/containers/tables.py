"""The one way in: any file to named columns of text, apart from the text around them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise

import pandas as pd

from ev2marl.readers.containers.binary_tables import (
    PARQUET_MAGIC,
    WORKBOOK_MAGIC,
    read_parquet,
    read_sheets,
)
from ev2marl.readers.containers.cells import Cells, Grid, rewrite
from ev2marl.readers.containers.delimited import HEAD_ROWS, read_delimited
from ev2marl.readers.containers.headers import (
    DATE,
    NUMBER,
    IsKnown,
    count,
    filled,
    find_header,
    is_comment,
    is_data,
    is_unit_row,
    known_names,
)
from ev2marl.readers.containers.json_tables import looks_like_json, read_json
from ev2marl.readers.containers.source import Source, decode, read_content
from ev2marl.support.errors import suggest

_SAMPLE_CELLS = 300
_MISSING = (
    "[-\u2013\u2014?]+|" + r"n/?[ae]|n\.a\.|nan|nat|null|none|<na>|\\N|#n/?[avb]|k\.a\.|n\.v\.t\."
)
_INVISIBLE = r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f" + "\u200b\u200e\u200f\u2060\u00ad]"
# Latin, Greek and Cyrillic letters need no tidying, and so spare a long column several passes.
_UNTIDY = "[^ -~\u00ae-\u02ff\u0370-\u052f]|^['=]|  "
_TOTAL = (
    r"(?:grand |sub)?(?:totals?|totaal|totaux|sum|summe|som|somme|gesamt(?:summe)?|average|mean"
    r"|gemiddelde?|mittelwert|durchschnitt|moyenne|min|max|minimum|maximum)\s*(?:[:(].*)?$"
)


def words(text: str) -> str:
    """`Énergie_totalKWh` as `energie total kwh`, to compare in any case, spacing or accent."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    plain = re.sub(r"kWh|KWh|MWh|GWh|(?:kW|MW)(?![a-z])", lambda u: f" {u[0].lower()} ", plain)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def squeeze(text: str) -> str:
    return words(text).replace(" ", "")


@dataclass(eq=False)
class Column:
    name: str
    cells: Cells
    unit_row: str = ""
    header: str = ""  # Where others have the same, and `name` adds a number to tell them apart.

    @property
    def label(self) -> str:
        """All that the header says about the column."""
        return f"{self.header or self.name} {self.unit_row}".strip()

    @cached_property
    def values(self) -> Cells:
        """The cells, with each spelling of "no value" made blank."""
        return self.cells.mask(self.cells.str.fullmatch(f"(?:{_MISSING})", case=False), "")

    @cached_property
    def sample(self) -> Cells:
        """Values from all over the column, to tell what it holds."""
        present = self.values[self.values != ""]
        return present.iloc[:: max(1, len(present) // _SAMPLE_CELLS)]


@dataclass
class Table:
    source: Source
    form: str
    usual_decimal: str | None
    columns: list[Column]
    rows: "pd.Index[int]"
    notes: list[str]  # Titles, comments and footers. They may name people: never show them.
    text_rows: list[int] = field(default_factory=list)
    overlong_rows: list[int] = field(default_factory=list)
    values: Column | None = None  # Where the layout leaves no doubt which column holds them.
    states_years: bool = True

    def matching(self, name: str) -> list[Column]:
        """The columns that a user can mean by a name: the exact one, else the nearest kind."""
        tests: list[Callable[[Column], bool]] = [
            lambda column: column.name == name,
            lambda column: name[-1:] in ("+", "-") and name in column.name.split(),
            lambda column: squeeze(column.name) == squeeze(name),
            lambda column: squeeze(column.label) == squeeze(name),
            lambda column: squeeze(re.split(r"[\[(]", column.name)[0]) == squeeze(name),
            lambda column: f" {words(name)} " in f" {words(column.name)} ",
        ]
        return next(filter(None, (list(filter(test, self.columns)) for test in tests)), [])

    def find(self, name: str, setting: str) -> Column:
        found = self.matching(name)
        if len(found) == 1:
            return found[0]
        if found:
            problem = f"{name!r} fits several columns: {quoted(found)}. Give one in full."
        else:
            problem = f"no column {name!r}. {suggest(name, (c.name for c in self.columns))}"
        raise self.source.error(f"{problem} Correct {self.source.setting(setting)}.")


def quoted(columns: list[Column]) -> str:
    return ", ".join(repr(c.name) for c in columns[:30]) + (", ..." if len(columns) > 30 else "")


def load_table(source: Source, is_known: IsKnown) -> Table:
    """Read the file's table. `is_known` tells header cells from titles and data."""
    grids = [grid for grid in map(_tidy, _read_grids(source)) if not grid.cells.empty]
    if not grids:
        raise source.error("the file is empty, or has no rows of data.")
    if len(grids) > 1:
        grids = [grid for grid in grids if _holds_a_table(grid, is_known)] or grids
    if len(grids) > 1:
        mend = f"Set {source.setting('sheet')}" if source.config_group else "Keep only one"
        raise source.error(f"the table could be {' or '.join(g.form for g in grids)}. {mend}.")
    table = _to_table(grids[0], source, is_known)
    if table.rows.empty:
        raise source.error("there is a header but no rows of data.")
    return table


def _read_grids(source: Source) -> list[Grid]:
    content = read_content(source)
    if content.startswith(WORKBOOK_MAGIC):
        return read_sheets(content, source)
    if content.startswith(PARQUET_MAGIC):
        return [read_parquet(content, source)]
    text, encoding = decode(content, source)
    del content
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise source.error("this is XML or a web page. Export CSV, JSON, Excel or Parquet.")
    if looks_like_json(text):
        return [read_json(text, source)]
    return [read_delimited(text, encoding, source)]


def _tidy(grid: Grid) -> Grid:
    """Trim cells, undo what spreadsheets add to keep text as text, and drop blank rows."""
    cells = grid.cells.set_axis(range(grid.cells.shape[1]), axis=1)
    for place in cells:
        column = cells[place]
        if column.str.contains(_UNTIDY).any():
            column = column.str.replace(_INVISIBLE, "", regex=True)
            column = column.str.replace("[\\s\u00a0\u2009\u202f\u3000]+", " ", regex=True)
            column = rewrite(column, r"""^="(.*)"$|^'([-+\d][^']*)$""", r"\1\2")
            if column.str.contains("[\uff01-\uff5e\u0300-\u036f]").any():
                column = column.str.normalize("NFKC")
        cells[place] = column.str.strip()
    has_text = (cells != "").any(axis=1)
    grid.cells = cells if has_text.all() else cells[has_text]
    return grid


def _rows_of(cells: pd.DataFrame) -> dict[int, list[str]]:
    return dict(zip(cells.index.tolist(), cells.to_numpy().tolist(), strict=True))


def _holds_a_table(grid: Grid, is_known: IsKnown) -> bool:
    head = _rows_of(grid.cells.head(HEAD_ROWS))
    header = find_header(head, is_known)
    return (
        header is not None
        and known_names(head[header], is_known) > 1
        and any(count(NUMBER, row) for number, row in head.items() if number > header)
    )


def _to_table(grid: Grid, source: Source, is_known: IsKnown) -> Table:
    cells, width = grid.cells, grid.cells.shape[1]
    names, units = grid.names or [], [""] * width
    text: dict[int, list[str]] = {}
    if grid.names is None:
        head = _rows_of(cells.head(HEAD_ROWS))
        header = find_header(head, is_known)
        if header is not None:
            text = {number: row for number, row in head.items() if number < header}
            if sum(is_data(row) and count(DATE, row) > 0 for row in text.values()) > 1:
                source.assume(f"The table starts in row {header}; dated rows above are not used.")
            names = [
                head[header][0].removeprefix("% ").lstrip("#/ ") or head[header][0],
                *head[header][1:],
            ]
            names = names[: grid.header_widths.get(header, width)]
            for number in [number for number in head if number > header][:3]:
                if not is_unit_row(head[number]):
                    break
                units = [f"{a} {b}".strip() for a, b in zip(units, head[number], strict=True)]
                header = number
            cells = cells[cells.index > header]
        cells = _drop_text_rows(cells, names, text, source, is_known)
    names = [name.strip() for name in names[:width]] or [""] * width
    overlong = (cells.iloc[:, len(names) :] != "").any(axis=1)
    columns = [
        Column(name or f"column {place + 1}", cells[place], units[place])
        for place, name in enumerate(names)
        if name or (cells[place] != "").any()
    ]
    _number_namesakes(columns)
    notes = grid.notes + [", ".join(filter(None, row)) for row in text.values()]
    # A preamble may be a small table, with its keys above its values.
    for keys, values in pairwise(islice(text.values(), 20)):
        if 2 < filled(values) <= filled(keys) and not (is_data(keys) or is_comment(keys)):
            notes += [f"{key}: {value}" for key, value in zip(keys, values, strict=True) if value]
    table = Table(source, grid.form, grid.usual_decimal, columns, cells.index, notes, sorted(text))
    table.overlong_rows = cells.index[overlong.to_numpy(bool)].tolist()
    return table


def _number_namesakes(columns: list[Column]) -> None:
    """Two columns headed `Usage` become `Usage (1)` and `Usage (2)`, so that each can be named."""
    counts, seen = Counter(column.name for column in columns), Counter[str]()
    for column in columns:
        if counts[column.name] > 1:
            seen[column.name] += 1
            column.header, column.name = column.name, f"{column.name} ({seen[column.name]})"


def _drop_text_rows(
    cells: pd.DataFrame,
    names: list[str],
    text: dict[int, list[str]],
    source: Source,
    is_known: IsKnown,
) -> pd.DataFrame:
    """Move comments, totals, footers and repeated headers from `cells` to `text`."""
    head = cells.head(HEAD_ROWS)
    dated = [place for place in cells if head[place].str.match(DATE).sum() > len(head) / 3]
    numeric = [place for place in cells if head[place].str.match(NUMBER).sum() > len(head) / 3]
    # Only rows that lack the usual date or number need a closer look.
    doubtful = cells[0].str.match(_TOTAL, case=False) | cells[0].str.match("#|//")
    if dated or numeric:
        doubtful |= ~cells[(dated or numeric)[0]].str.match(DATE if dated else NUMBER)
    else:
        doubtful |= True
    last_plain = max(cells.index[~doubtful.to_numpy(bool)][-1:], default=0)
    keys = [squeeze(name) for name in names]
    orders: dict[int, list[int]] = {}
    dropped = []

    def is_remark(number: int, cell: str) -> bool:
        """A lone cell may also be a row that has only its name."""
        stands_apart = number > last_plain and number - 1 not in cells.index
        is_phrase = re.search(r"[:©]|\w\.$|^[-=_ +]+$|^(\S+ ){4}", cell) is not None
        return stands_apart or is_phrase or bool(dated and number > last_plain and " " in cell)

    for number, row in _rows_of(cells[doubtful]).items():
        first, is_last = next(filter(None, row)), number > last_plain
        has_date, has_number = count(DATE, row) > 0, count(NUMBER, row) > 0
        if (
            names
            and not has_date
            and not has_number
            and not (is_comment(row) and filled(row) != filled(names))
            and known_names(row, is_known) > 1
            and (2 * filled(row) > filled(names) and (number < last_plain or first in names))
        ):
            orders[number] = _column_order(keys, row, number, source)
        elif not (
            (is_comment(row) and (not has_date or row[0].startswith("# ")))
            or (re.match(_TOTAL, first.lower()) and not has_date and (dated or is_last))
            or (is_last and dated and not (has_date or has_number) and 1 < filled(row) < len(names))
            or (filled(row) == 1 < len(names) and not has_date and is_remark(number, first))
        ):
            continue
        dropped.append(number)
        text[number] = row
    cells = cells.drop(index=dropped) if dropped else cells
    return _reorder_parts(cells, orders)


def _column_order(keys: list[str], row: list[str], number: int, source: Source) -> list[int]:
    """Where each column of the first header is under a later one."""
    later = [squeeze(cell) for cell in row]
    if later[: len(keys)] == keys:
        return list(range(len(row)))
    if sorted(later[: len(keys)]) != sorted(keys) or len(set(keys)) < len(keys):
        raise source.error(
            "a table with other columns or units starts here. Split the file.", number
        )
    return [later.index(key) for key in keys] + list(range(len(keys), len(row)))


def _reorder_parts(cells: pd.DataFrame, orders: dict[int, list[int]]) -> pd.DataFrame:
    if all(order == sorted(order) for order in orders.values()):
        return cells
    part = pd.Index(list(orders)).searchsorted(cells.index.to_numpy())
    parts: list[pd.DataFrame] = [
        cells.loc[part == number].iloc[:, order].set_axis(cells.columns, axis=1)
        for number, order in enumerate([list(range(cells.shape[1])), *orders.values()])
    ]
    return pd.concat(parts)
