"""A user's file with its reading options, and its bytes and text within the limits."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ev2marl.readers.containers.code_pages import decode_legacy
from ev2marl.support.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
MAX_NESTING = 32
SERIES_OPTIONS = ("label", "stamps", "cumulative", "year")

_UNPACKERS = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


@dataclass
class Source:
    """One reading of one file: what the user said about it, and what had to be assumed."""

    path: Path
    config_group: str | None = None
    timezone: str | None = None
    site_timezone: str | None = None
    day_first: bool | Literal["mixed"] | None = None
    unit: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    strict: bool = False
    assumptions: list[str] = field(default_factory=list)
    encoding: str | None = None
    label: str | None = None
    stamps: str | None = None
    cumulative: bool | None = None
    year: int | None = None
    role: str | None = None  # "load", "pv" or "setpoint", where the user has said which.

    def error(self, problem: str, row: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if row is None else f', row {row}'}: {problem}")

    def setting(self, name: str, example: str = "") -> str:
        """An option as Python and the command line spell it."""
        if name == "strict":
            return f"{name}={example}"
        return f"{name}={example} (in a config: read.{self.config_group}.{name}={example})"

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def check_bytes(self, count: int) -> None:
        if count > MAX_BYTES:
            raise self.error(
                f"the content is larger than the limit of {MAX_BYTES / 1e6:g} MB. Split the file."
            )

    def check_shape(self, rows: int, columns: int) -> None:
        self._check(rows, MAX_ROWS, "rows")
        self._check(columns, MAX_COLUMNS, "columns")
        self.check_cells(rows * columns)

    def check_cells(self, count: int) -> None:
        self._check(count, MAX_CELLS, "cells")

    def _check(self, count: int, limit: int, noun: str) -> None:
        if count > limit:
            raise self.error(f"the table is past the limit of {limit:,} {noun}. Split it.")


def read_content(source: Source) -> bytes:
    """The file's bytes, unpacked if it is compressed."""
    try:
        if source.path.is_dir():
            raise source.error("this is a folder. Name a file in it.")
        source.check_bytes(source.path.stat().st_size)
        with source.path.open("rb") as file:
            content = _read_bounded(file, source)
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror}. Check the path.") from None
    try:
        return _unpack(content, source)
    except ARCHIVE_ERRORS as error:
        raise source.error(f"the archive cannot be unpacked ({error}). Save it again.") from None


def _read_bounded(file: io.BufferedIOBase, source: Source) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        source.check_bytes(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _unpack(content: bytes, source: Source) -> bytes:
    for magic, unpacker in _UNPACKERS.items():
        if content.startswith(magic):
            with unpacker(io.BytesIO(content)) as file:  # type: ignore[operator]
                return _read_bounded(file, source)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        source.check_bytes(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names or "content.xml" in names:
            return content
        if len(names) != 1:
            raise source.error(f"the archive holds {len(names)} files. Unpack it and name one.")
        return archive.read(names[0])


def decode(content: bytes, source: Source) -> tuple[str, str]:
    """The text and the name of its encoding."""
    encoding = source.encoding or _unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        example = source.setting("encoding", "cp1250")
        raise source.error(f"{encoding!r} is no encoding. Give one as in {example}.") from None
    except UnicodeError as error:
        if encoding != "utf-8" or source.encoding:
            where = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
            mend = f"Correct {source.setting('encoding')}" if source.encoding else "Save as UTF-8"
            raise source.error(f"broken {encoding}{where}. {mend}.") from None
        text, encoding = decode_legacy(content, source.timezone or source.site_timezone)
        mend = f"set {source.setting('encoding')}" if source.config_group else "save it as UTF-8"
        source.assume(
            f"The text is not UTF-8 and was read as {encoding}. If names look wrong, {mend}."
        )
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if text.startswith("```"):  # Copied with its Markdown fence.
        text = re.sub(r"(?m)^```\w*", "", text)
    if re.search(r"[\x00-\x08]", text[:4096]) or "\x00" in text:
        raise source.error(
            "this holds binary data (such as NUL bytes), not text. Save it as CSV, JSON, Excel or "
            "Parquet."
        )
    return text, encoding


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 3 > 10 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8"
