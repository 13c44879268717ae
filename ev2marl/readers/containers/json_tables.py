"""The table inside a JSON or JSON Lines document."""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ev2marl.readers.containers.cells import TEXT, Grid, as_text, stack_rows
from ev2marl.readers.containers.source import MAX_NESTING, Source
from ev2marl.support.nested import leaves

_SPACE = re.compile(r"(?:\s++|//.*)*+")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_MAX_NOTES = 200


def looks_like_json(text: str) -> bool:
    return re.match(_SPACE.pattern + r'(\{\s*["{}\']|\[\s*[\[\]{"])', text) is not None


def read_json(text: str, source: Source) -> Grid:
    source.check_cells(text.count(",") + text.count("{") + text.count("["))
    document = parse_json(text, source)
    table = max(_tables(document), key=_size, default=[document])
    notes = list(_notes(document, table, ""))[:_MAX_NOTES]
    if isinstance(table, list) and table and all(isinstance(row, list) for row in table):
        cells = stack_rows(enumerate(([*map(as_text, row)] for row in table), start=1), source)
        names = document.get("columns") if isinstance(document, dict) else None
        names = [*map(as_text, names)] if isinstance(names, list) else None
        if names and _is_column(index := document.get("index")) and len(index) == len(cells):
            cells.insert(0, -1, pd.Series([*map(as_text, index)], cells.index, dtype=TEXT))
            names.insert(0, "index")
        return Grid(cells, "JSON", names=names, notes=notes)
    places: dict[str, int] = {}
    cells = stack_rows(enumerate(_rows(_records(table, source), places), start=1), source)
    return Grid(cells, "JSON", names=list(places), notes=notes)


def _check_nesting(text: str, source: Source) -> None:
    """Measured before parsing, because the parser recurses."""
    unescaped = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    brackets = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise source.error(f"the JSON is nested past the limit of {MAX_NESTING} levels.")


def parse_json(text: str, source: Source) -> Any:
    """The document, with whole numbers as text. JSON Lines give a list."""
    _check_nesting(text, source)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            repeated = next(key for key, after in pairwise(keys) if key == after)
            raise source.error(f"the key {repeated!r} occurs twice in one object. Keep one.")
        return mapping

    decoder = json.JSONDecoder(parse_int=str, object_pairs_hook=without_repeats)
    documents, position = [], 0
    try:
        while (space := _SPACE.match(text, position)) and space.end() < len(text):
            document, position = decoder.raw_decode(text, space.end())
            documents.append(document)
    except RecursionError:
        raise source.error(f"the JSON is nested past the limit of {MAX_NESTING} levels.") from None
    except json.JSONDecodeError as error:
        raise source.error(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}. "
            "Mend it, or download it again if it was cut short."
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(cell, list | dict) for cell in value)


def _is_keyed_by_row(value: Any) -> bool:
    return isinstance(value, dict) and bool(value) and all(key[:1].isdigit() for key in value)


def _is_keyed_column(value: Any) -> bool:
    return _is_keyed_by_row(value) and _is_column(list(value.values()))


def _tables(node: Any) -> Iterator[Any]:
    """Each part of the document that could be the table."""
    if isinstance(node, list) and not _is_column(node):
        yield node
        if len(node) == 1:
            yield from _tables(node[0])
    elif _is_keyed_by_row(node):
        yield node
    elif isinstance(node, dict):
        for is_column, fewest in ((_is_column, 2), (_is_keyed_column, 1)):
            columns = {key: value for key, value in node.items() if value and is_column(value)}
            if len(columns) >= fewest and "columns" not in columns:
                yield columns
        for child in node.values():
            yield from _tables(child)


def _size(table: Any) -> int:
    if isinstance(table, list) or _is_keyed_by_row(table):
        return len(table)
    return max(map(len, table.values()))


def _notes(node: Any, table: Any, path: str) -> Iterator[str]:
    """The values around the table, which may state its unit or zone."""
    if isinstance(node, dict) and node is not table:
        for key, child in node.items():
            yield from _notes(child, table, f"{path} {key}".strip())
    elif isinstance(node, str):
        yield f"{path}: {node}"


def _records(table: Any, source: Source) -> Iterator[Any]:
    if isinstance(table, list):
        yield from table
    elif _is_keyed_by_row(table):
        for key, value in table.items():
            yield {"index": key, **(value if isinstance(value, dict) else {"value": value})}
    elif all(isinstance(column, dict) for column in table.values()):
        for key in dict.fromkeys(key for column in table.values() for key in column):
            yield {"index": key, **{name: column.get(key) for name, column in table.items()}}
    elif len({len(column) for column in table.values()}) > 1:
        raise source.error(f"the lists {', '.join(table)} differ in length. Give each row a value.")
    else:
        for row in zip(*table.values(), strict=True):
            yield dict(zip(table, row, strict=True))


def _rows(records: Iterator[Any], places: dict[str, int]) -> Iterator[list[str]]:
    """Records as rows; `places` grows by each new key."""
    for record in records:
        row = [""] * len(places)
        for name, value in leaves(record if isinstance(record, dict) else {}, keep_empty=False):
            if name == "userInputs" and isinstance(value, list):
                name, value = "userInputs.requestedDeparture", _first_request(value)
            place = places.setdefault(name, len(places))
            row[place : place + 1] = [as_text(value)]
        yield row


def _first_request(inputs: list[Any]) -> Any:
    """ACN-Data lists a driver's statements in order. Only the first is known on arrival."""
    requests = (each.get("requestedDeparture") for each in inputs if isinstance(each, dict))
    return next(filter(None, requests), None)
