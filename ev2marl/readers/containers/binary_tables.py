"""Spreadsheets and Parquet."""

import importlib
import io
import re
import zipfile

import pandas as pd

from ev2marl.readers.containers.cells import TEXT, Grid, as_text, stack_rows
from ev2marl.readers.containers.source import ARCHIVE_ERRORS, Source
from ev2marl.support.errors import InputError, suggest

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_MAGIC = b"PAR1"


def read_sheets(content: bytes, source: Source) -> list[Grid]:
    """The chosen sheet, or else every visible one. Formulas give their saved values."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_extent(content, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if source.sheet is not None:
            if source.sheet not in workbook.sheet_names:
                raise source.error(f"no sheet {source.sheet!r}. {suggest(source.sheet, names)}")
            names = [source.sheet]
        grids = []
        for name in names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells = stack_rows(enumerate(([*map(as_text, row)] for row in rows), start=1), source)
            grids.append(Grid(cells, f"sheet {name!r}"))
    except (CalamineError, *ARCHIVE_ERRORS) as error:
        raise source.error(f"not a readable workbook ({error}). Save it again.") from None
    return grids


def _check_extent(content: bytes, source: Source) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could fill the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        source.check_bytes(sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            xml = archive.read(name)  # Fails if the member is larger than it declares.
            last_row, widest = 0, set()
            # Cells that are only formatted close at once, and are not loaded.
            for cell in re.finditer(rb'\br=["\']([A-Z]{1,3})(\d{1,9})["\'][^<>/]*>', xml):
                widest.add(cell[1])
                last_row = max(last_row, int(cell[2]))
            source.check_shape(last_row, max(map(_column_number, widest), default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))


def read_parquet(content: bytes, source: Source) -> Grid:
    # By name, since only some releases of pyarrow carry type hints.
    arrow = importlib.import_module("pyarrow")
    parquet = importlib.import_module("pyarrow.parquet")
    try:
        metadata = parquet.read_metadata(io.BytesIO(content))
        source.check_shape(metadata.num_rows, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        source.check_bytes(sum(group.total_byte_size for group in groups))
        fields = [f for f in metadata.schema.to_arrow_schema() if not arrow.types.is_nested(f.type)]
        names = [field.name for field in fields]
        # Repeated text stays packed until its full size is known.
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names)
        table = file.read(columns=names)
        columns, size = {}, 0
        for place, column in enumerate(table.columns):
            for chunk in column.chunks:
                if arrow.types.is_dictionary(chunk.type):
                    words = chunk.dictionary.to_pandas().astype(str).str.len().to_numpy()
                    size += int(words[chunk.indices.drop_null().to_numpy()].sum())
            source.check_bytes(size)
            if arrow.types.is_duration(column.type):
                columns[place] = column.to_pandas().map(as_text, na_action="ignore").astype(TEXT)
            else:
                columns[place] = pd.Series(column.cast(arrow.large_string()), dtype=TEXT)
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise source.error(f"not readable as Parquet ({error}). Save it again.") from None
    cells = pd.DataFrame(columns).fillna("")
    cells.index += 1
    zones = {getattr(field.type, "tz", None) for field in fields} - {None}
    names = [re.sub(r"__index_level_\d+__", "index", name) for name in names]
    return Grid(cells, "Parquet", names=names, notes=[f"Shown in {zone}" for zone in zones])
