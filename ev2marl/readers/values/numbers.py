"""Numbers with any decimal mark, digit grouping, sign or attached unit."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev2marl.readers.containers.cells import Cells, rewrite
from ev2marl.readers.containers.tables import Column, Table

Floats = NDArray[np.float64]

_CURRENCY = "[€$£]|EUR|USD|GBP|CHF|NOK|SEK|DKK"
_AFFIX = rf"(?i)(?:{_CURRENCY}|cents?|ct|p|c)? ?/ ?[km]?wh$|[km]?wh?$|{_CURRENCY}"
_WITH_POINT = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_WITH_COMMA = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d{1,3})?"


def attached_units(cells: Cells) -> Cells:
    """What is written beside each number, such as `kWh` or `€`."""
    beside = cells.str.replace("[-+\u2212\\d.,()' ]+(?:[eE][-+]?\\d+)?", " ", regex=True)
    return beside.str.strip().where(cells.str.contains(r"\d") & cells.str.contains(_AFFIX), "")


def _bare(cells: Cells) -> Cells:
    if not cells.str.contains(r"[^\d.,-]|-$").any():
        return cells
    bare = cells.str.replace(_AFFIX, "", regex=True).str.strip()
    bare = bare.str.replace("^[\u2212\u2013]|^- ", "-", regex=True)
    bare = rewrite(bare, r"^\((.*)\)$|^(.*\d)-$", r"-\1\2")
    return bare.str.replace("[ '\u2019](\\d{3})", r"\1", regex=True)


def _fits(bare: Cells) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    return (
        bare.str.fullmatch(_WITH_POINT).to_numpy(bool),
        bare.str.fullmatch(_WITH_COMMA).to_numpy(bool),
    )


def holds_numbers(column: Column) -> bool:
    point, comma = _fits(_bare(column.sample))
    return len(point) > 0 and bool((point | comma).mean() >= 0.5)


def parse_numbers(column: Column, table: Table) -> Floats:
    """The column's values, with NaN where a cell is blank or no number."""
    bare = _bare(column.values)
    point, comma = _fits(bare)
    either = point & comma & bare.str.contains("[.,]").to_numpy(bool)
    if table.source.decimal not in {None, ".", ","}:
        raise table.source.error(f"{table.source.setting('decimal')} takes '.' or ','.")
    if either.any():
        takes_comma = _takes_comma(column, table, point, comma, either)
        point, comma = point & ~(either & takes_comma), comma & ~(either & ~takes_comma)
        has_comma = bare.str.contains(",").to_numpy(bool)
        if not table.source.decimal and (grouped := either & (takes_comma != has_comma)).any():
            example = column.values[grouped].iloc[0]
            table.source.assume(f"{example!r} in {column.name!r} was read with a thousands mark.")
    plain = bare.str.replace(",", "").where(
        point, bare.str.replace(".", "", regex=False).str.replace(",", ".")
    )
    values: Floats = plain.where(point | comma, "nan").to_numpy(object).astype(np.float64)
    values[np.isinf(values)] = np.nan
    return values


def _takes_comma(
    column: Column,
    table: Table,
    point: NDArray[np.bool_],
    comma: NDArray[np.bool_],
    either: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Settle cells such as 1,234: by their neighbours, else the other columns, else the form."""
    source = table.source
    if source.decimal:
        return np.full(len(either), source.decimal == ",")
    evidence = pd.Series(np.where(point == comma, np.nan, comma))
    if evidence.notna().any():
        before, after = evidence.ffill().bfill(), evidence.bfill().ffill()
        has_comma = column.values.str.contains(",").to_numpy(bool)
        # Between parts with different marks, a lone mark is that part's decimal mark.
        return np.where(before == after, before == 1, has_comma)
    marks = set()
    for other in table.columns:
        if holds_numbers(other):
            other_point, other_comma = _fits(_bare(other.sample))
            marks |= {"."} if (other_point & ~other_comma).any() else set()
            marks |= {","} if (other_comma & ~other_point).any() else set()
    doubtful = column.values[either]
    shown = {mark for mark in ".," if doubtful.str.contains(mark, regex=False).any()}
    example, row = doubtful.iloc[0], int(doubtful.index[0])
    if shown == {table.usual_decimal} and (not marks or marks >= shown):
        marks = shown
    elif len(marks) != 1 or shown == {table.usual_decimal}:
        mend = "Write it with more or fewer than three decimals, or with no thousands mark"
        if source.config_group:
            mend = f"Set the decimal mark, '.' or ',', with {source.setting('decimal')}"
        raise source.error(
            f"{example!r} in {column.name!r} may hold a decimal or a thousands mark. {mend}.", row
        )
    return np.full(len(either), marks == {","})
