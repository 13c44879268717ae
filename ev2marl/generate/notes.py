"""What had to be assumed or left out on the way from a user's files to days."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ev2marl.support.errors import DataWarning, InputError


class Notes:
    """Collects sentences, each once."""

    def __init__(self, strict: bool) -> None:
        self.sentences: list[str] = []
        self._strict = strict

    def add(self, *sentences: str) -> None:
        """Say what was assumed."""
        self.sentences += [sentence for sentence in sentences if sentence not in self.sentences]

    def fault(self, sentence: str) -> None:
        """Say what was left out, or refuse to if strict."""
        if self._strict:
            raise InputError(f"{sentence} strict=true does not allow that.")
        self.add(sentence)

    @contextmanager
    def from_readers(self) -> Iterator[None]:
        """Turns the readers' warnings into notes."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield
        for warning in caught:
            if issubclass(warning.category, DataWarning):
                self.add(str(warning.message))
            else:
                warnings.warn(warning.message, stacklevel=3)
