"""Printing on a stream whose encoding lacks some characters."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_HANDLER = "ev2marl.spell_out"
_SPELLINGS = str.maketrans({"±": "+/-", "²": "^2", "…": "...", "€": "EUR", "£": "GBP"})


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    spelled = error.object[error.start : error.end].translate(_SPELLINGS)
    return spelled.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(_HANDLER, _spell_out)


def as_printed(text: str) -> str:
    """`text` with what standard output cannot encode spelled out, so that its width is known."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


@contextmanager
def any_character_prints() -> Iterator[None]:
    """Makes standard output spell out what it cannot encode. Standard error always does."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    errors = stream.errors
    stream.reconfigure(errors=_HANDLER)
    try:
        yield
    finally:
        with suppress(OSError, ValueError):  # the stream may have been closed
            stream.reconfigure(errors=errors)
