"""The JSON files that ev2marl writes and reads back. Each names its format and its version."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ev2marl.support.errors import InputError
from ev2marl.support.files import PathLike


@dataclass(frozen=True)
class Format:
    """One kind of file. `noun` is what messages call it."""

    name: str
    version: int
    noun: str
    max_bytes: int

    @property
    def mark(self) -> dict[str, Any]:
        """The keys that open such a file."""
        return {"format": self.name, "version": self.version}

    def read(self, path: PathLike) -> dict[str, Any]:
        """The file's other keys, once its format and version are known to be ours."""
        document = self.parse(Path(path))
        if not isinstance(document, dict) or document.pop("format", None) != self.name:
            raise InputError(f'{path} is not a {self.noun}: it lacks "format": "{self.name}".')
        version = document.pop("version", None)
        if type(version) not in (int, float) or version % 1 or version < 1:
            known = f"the number {' or '.join(map(str, range(1, self.version + 1)))}"
            raise InputError(f'{path}: "version" should be {known}, but is {version!r}.')
        if version > self.version:
            raise InputError(
                f"{path} has format version {version}, which is newer than this ev2marl reads "
                f"(version {self.version}). Upgrade ev2marl."
            )
        return document

    def parse(self, path: Path) -> Any:
        """Whatever JSON the file holds."""
        try:
            if path.stat().st_size > self.max_bytes:
                raise ValueError(f"it exceeds the limit of {self.max_bytes:,} bytes")
            # Given bytes, json detects UTF-8, UTF-16 and their byte-order marks.
            return json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
        except OSError as error:
            raise InputError(f"Cannot read {self.noun} {path}: {error.strerror}.") from None
        except json.JSONDecodeError as error:
            where = f"line {error.lineno}, column {error.colno}"
            raise InputError(f"{path} is not valid JSON at {where}: {error.msg}.") from None
        except UnicodeDecodeError:
            raise InputError(f"{path} is not UTF-8 text. Save it as JSON in UTF-8.") from None
        except RecursionError:
            raise InputError(f"{path} is nested too deeply to be a {self.noun}.") from None
        except ValueError as error:
            raise InputError(f"Cannot read {self.noun} {path}: {error}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} is given twice in one object")
    return fields
