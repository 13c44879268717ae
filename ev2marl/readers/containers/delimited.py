"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ev2marl.readers.containers.cells import Grid, stack_rows
from ev2marl.readers.containers.source import MAX_COLUMNS, Source

HEAD_ROWS = 200
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_MAX_LINE_CHARACTERS = 100 * MAX_COLUMNS


def read_delimited(text: str, encoding: str, source: Source) -> Grid:
    source.check_shape(max(text.count("\n"), text.count("\r")), 1)
    head = list(islice((line for line in _lines(text, source) if line.strip()), HEAD_ROWS))
    separator, width = _find_separator(head)
    source.check_cells(text.count(separator))
    widths: dict[int, int] = {}
    cells = stack_rows(_rows(text, separator, width, widths, source), source)
    return Grid(
        cells,
        form=f"text in {encoding}, separated by {_SEPARATORS[separator]}",
        usual_decimal="," if separator == ";" else ".",
        header_widths=widths,
    )


def _lines(text: str, source: Source) -> Iterator[str]:
    # Unlike StringIO, this does not widen every character to four bytes.
    with io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="") as lines:
        for number, line in enumerate(lines, start=1):
            if len(line) > _MAX_LINE_CHARACTERS:
                raise source.error(
                    f"past the limit of {_MAX_LINE_CHARACTERS:,} characters.", number
                )
            yield line


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_separator(head: list[str]) -> tuple[str, int]:
    """The separator that splits most lines alike, and the number of cells it gives."""
    lines = [line for line in head if not line.startswith("#")] or head
    found = {}
    for separator in _SEPARATORS:
        widths = Counter(len(_split(line, separator)) for line in lines)
        del widths[1]
        if widths:
            found[separator] = (widths.total(), max(widths, key=lambda w: (widths[w], w)))
    if not found:
        return ",", 1
    # Commas come last: they also occur in numbers and names, where the others rarely do.
    most = max(count for count, _ in found.values())
    likely = [separator for separator, (count, _) in found.items() if count >= 0.6 * most]
    if "," in likely and len(likely) > 1 and found[likely[0]][0] < most:
        header = next(line for line in lines if len(_split(line, ",")) == found[","][1])
        if likely[0] not in header:
            return ",", found[","][1]
    return likely[0], found[likely[0]][1]


def _rows(
    text: str, separator: str, width: int, widths: dict[int, int], source: Source
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text, source), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number and _swallowed_rows(row, separator, width):
                raise source.error('a quote (") opens here and is not closed. Mend it.', number)
            if 0 < len(row) < width:
                row = _split_otherwise(row, separator, width)
            if row:
                if len(widths) < 2 * HEAD_ROWS:
                    widths[number] = len(row)
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"not valid CSV ({error}). Look for an open quote.", number) from None


def _swallowed_rows(row: list[str], separator: str, width: int) -> bool:
    return any(
        line.count(separator) >= max(width - 1, 1) and re.search(r"\d", line)
        for cell in row
        for line in cell.splitlines()[1:]
    )


def _split_otherwise(row: list[str], separator: str, width: int) -> list[str]:
    """Mend a line from a part with another separator, or one that was quoted as a whole."""
    line = separator.join(row)
    for other in _SEPARATORS:
        possible = line.count(other) >= width - 1 and (other != separator or len(row) == 1)
        if possible and len(cells := _split(line, other)) == width:
            return cells
    return row
