"""The scenario file's envelope: JSON with a format name and a version."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from ev2marl.errors import InputError
from ev2marl.files import PathLike, write_atomically
from ev2marl.scenario.limits import MAX_SCENARIO_FILE_BYTES

FORMAT = "ev2marl-scenario"
VERSION = 1
SUFFIX = ".scenario.json"


def write(path: PathLike, fields: dict[str, Any]) -> None:
    """Write a scenario's fields, with a line for each transformer, station and session."""

    def text(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(text, value)) + "\n ]"
        return json.dumps(value, ensure_ascii=False)

    document = {"format": FORMAT, "version": VERSION, **fields}
    lines = (f' "{key}": {text(value)}' for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: PathLike) -> dict[str, Any]:
    """A scenario file's fields, once its format and version are known to be ours."""
    document = _parse(Path(path))
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f'{path} is not a scenario file: it lacks "format": "{FORMAT}".')
    version = document.pop("version", None)
    if (
        isinstance(version, bool)
        or not isinstance(version, int | float)
        or version % 1
        or version < 1
    ):
        raise InputError(f'{path}: "version" should be {VERSION}, but is {version!r}.')
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this ev2marl reads "
            f"(version {VERSION}). Upgrade ev2marl."
        )
    return document


def _parse(path: Path) -> Any:
    try:
        if path.stat().st_size > MAX_SCENARIO_FILE_BYTES:
            raise ValueError(f"it exceeds the limit of {MAX_SCENARIO_FILE_BYTES:,} bytes")
        # Given bytes, json detects UTF-8, UTF-16 and their byte-order marks.
        return json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except OSError as error:
        raise InputError(f"Cannot read scenario file {path}: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as JSON in UTF-8.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a scenario file.") from None
    except ValueError as error:
        raise InputError(f"Cannot read scenario file {path}: {error}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} is given twice in one object")
    return fields
