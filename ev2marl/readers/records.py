"""Small tables of named fields, such as a fleet or a list of stations."""

import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ev2marl.readers.containers.source import Source
from ev2marl.readers.containers.tables import Column, Table, load_table, squeeze
from ev2marl.readers.values.numbers import attached_units, parse_numbers
from ev2marl.support.errors import DataWarning, suggest
from ev2marl.support.files import PathLike

Value = str | int | float


class Record(NamedTuple):
    """A row's number in its file, and its values by field. Blank cells are left out."""

    row: int
    values: dict[str, Value]


def read_records(path: PathLike, fields: Mapping[str, type[Value]]) -> list[Record]:
    """Read a table whose columns are among `fields`, which maps names to str, int or float.

    Headers match in any case, spacing and punctuation: `Battery (kWh)` is `battery_kwh`.
    """
    source = Source(Path(path).expanduser())
    known = {squeeze(name): name for name in fields}
    table = load_table(source, lambda cell: squeeze(cell) in known)
    if table.overlong_rows:
        raise source.error(
            "more cells than the header has. Quote cells that hold the separator.",
            table.overlong_rows[0],
        )
    columns: dict[str, list[Value | None]] = {}
    for column in table.columns:
        name = known.get(squeeze(column.label)) or known.get(squeeze(column.name))
        if name is None and (_numbers_the_rows(column) or _is_for_people(column)):
            continue
        if name is None:
            advice = suggest(column.name.lower(), fields)
            raise source.error(f"unknown column {column.name!r}. {advice}")
        if name in columns:
            raise source.error(f"two columns give {name!r}. Keep one.")
        columns[name] = _convert(column, name, fields[name], table)
    if source.assumptions:
        warnings.warn(f"{source.path}: {' '.join(source.assumptions)}", DataWarning, stacklevel=2)
    return [
        Record(row, {name: v for name, values in columns.items() if (v := values[at]) is not None})
        for at, row in enumerate(table.rows.tolist())
    ]


def _numbers_the_rows(column: Column) -> bool:
    """Whether this is the index that pandas or R adds."""
    counts = [[str(n + first) for n in range(len(column.cells))] for first in (0, 1)]
    return column.name in {"column 1", "index", "Unnamed: 0"} and column.cells.tolist() in counts


def _is_for_people(column: Column) -> bool:
    return re.fullmatch("(remark|note|comment|description)s?", squeeze(column.name)) is not None


def _convert(column: Column, name: str, kind: type[Value], table: Table) -> list[Value | None]:
    if kind is str:
        return [cell or None for cell in column.cells.tolist()]
    numbers = parse_numbers(column, table).tolist()
    units = attached_units(column.values).tolist()
    converted: list[Value | None] = []
    for row, cell, number, unit in zip(table.rows, column.values, numbers, units, strict=True):
        for stated in map(squeeze, (unit, column.unit_row)):
            if stated.endswith(("w", "wh")) and not name.endswith(f"_{stated}"):
                raise table.source.error(f"{name!r} is not in {stated}. Convert it.", row)
        if cell and (math.isnan(number) or (kind is int and not number.is_integer())):
            wanted = "a whole number" if kind is int else "a number"
            raise table.source.error(f"{column.name!r} must be {wanted}, not {cell[:40]!r}.", row)
        converted.append(kind(number) if cell else None)
    return converted
