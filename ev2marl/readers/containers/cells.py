"""The cells of a file as text, before anything is known about their meaning."""

import datetime as dt
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from ev2marl.readers.containers.source import Source

Cells: TypeAlias = "pd.Series[str]"

# Arrow keeps a million rows compact, and its regular expressions take linear time.
TEXT = pd.StringDtype("pyarrow")
_ROWS_PER_CHUNK = 5_000


@dataclass
class Grid:
    """Cells indexed by row number. A blank or absent cell is the empty string."""

    cells: pd.DataFrame
    form: str
    usual_decimal: str | None = "."  # The mark that this form implies, if it implies one.
    names: list[str] | None = None  # Set by formats that keep names apart from the cells.
    notes: list[str] = field(default_factory=list)
    header_widths: dict[int, int] = field(default_factory=dict)  # Cells in each early text row.


def stack_rows(numbered_rows: Iterable[tuple[int, Sequence[str]]], source: Source) -> pd.DataFrame:
    """Ragged rows as one frame, in chunks, so that few Python strings live at once."""
    remaining = iter(numbered_rows)
    chunks = []
    count = width = 0
    while batch := list(itertools.islice(remaining, _ROWS_PER_CHUNK)):
        numbers, rows = zip(*batch, strict=True)
        count, width = count + len(rows), max(width, *map(len, rows))
        source.check_shape(count, width)
        columns = itertools.zip_longest(*rows, fillvalue="")
        arrays = {place: pd.array(cells, dtype=TEXT) for place, cells in enumerate(columns)}
        chunks.append(pd.DataFrame(arrays, index=pd.Index(numbers)))
    return pd.concat(chunks).astype(TEXT).fillna("") if chunks else pd.DataFrame()


def rewrite(cells: Cells, pattern: str, replacement: str) -> Cells:
    """Replace a pattern that starts a cell. Groups make pandas slow, so look first."""
    fits = cells.str.match(pattern).any()
    return cells.str.replace(pattern, replacement, regex=True) if fits else cells


def as_text(value: object) -> str:
    """A typed cell in a spelling that the text parsers read back exactly."""
    match value:
        case str():
            # JSON can spell half a character, which no encoding can hold.
            return value if value.isascii() else value.encode(errors="replace").decode()
        case None | list() | dict():
            return ""
        case float() if value.is_integer():
            return str(int(value))
        case float() if len(str(value).partition(".")[2]) == 3:
            return f"{value}0"  # 1.234 could be taken for 1234.
        case dt.timedelta():
            minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
            sign = "-" if value.days < 0 else ""
            return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
