"""The scenario file's envelope: JSON with a format name and a version."""

import json
from typing import Any

from ev2marl.scenario.limits import MAX_SCENARIO_FILE_BYTES
from ev2marl.support.files import PathLike, write_atomically
from ev2marl.support.formats import Format

FORMAT, VERSION = "ev2marl-scenario", 1
_FILE = Format(FORMAT, VERSION, "scenario file", MAX_SCENARIO_FILE_BYTES)
SUFFIX = ".scenario.json"


def write(path: PathLike, fields: dict[str, Any]) -> None:
    """Write a scenario's fields, with a line for each transformer, station and session."""

    def text(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(text, value)) + "\n ]"
        return json.dumps(value, ensure_ascii=False)

    document = _FILE.mark | fields
    lines = (f' "{key}": {text(value)}' for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: PathLike) -> dict[str, Any]:
    """A scenario file's fields."""
    return _FILE.read(path)
