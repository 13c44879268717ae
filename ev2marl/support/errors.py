"""The error and the warning that users' input can cause, and help in wording them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, row or key, and how to mend it."""


class DataWarning(UserWarning):
    """Input was usable, but part of it was set aside or something had to be assumed."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists the known ones."""
    names = list(known)
    close = difflib.get_close_matches(word, names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."


def counted(count: int, noun: str) -> str:
    """`1 stay` or `1,200 stays`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
