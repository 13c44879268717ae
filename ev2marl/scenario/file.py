"""The scenario file's envelope: JSON with a format name and a version."""

import dataclasses
import json
from typing import Any

from ev2marl.scenario.limits import MAX_SCENARIO_FILE_BYTES
from ev2marl.scenario.task import Task
from ev2marl.support.files import PathLike, write_atomically
from ev2marl.support.formats import Format

FORMAT, VERSION = "ev2marl-scenario", 2
_FILE = Format(FORMAT, VERSION, "scenario file", MAX_SCENARIO_FILE_BYTES)
SUFFIX = ".scenario.json"

# The keys that version 1 lacks, in any part of a file. One that uses none is written as version 1.
_KEYS_OF_VERSION_2 = {
    *("stated_departure", "price_releases", "charge_price_forecast", "discharge_price_forecast"),
    *("load_error_correlation", "pv_error_correlation", "battery", "carbon_g_per_kwh"),
    *("peak_per_kw", "peak_so_far_kw", "carbon_per_kg", "battery_shortfall_per_kwh"),
    *("network", "current_limits", "pilots_a", "phase_order", "line_to_line"),
    *("load_nodes", "pv_nodes", "overcurrent_per_ah", "voltage_per_pu_h"),
}


def write(path: PathLike, fields: dict[str, Any]) -> None:
    """Write a scenario's fields, with a line for each transformer, station and session."""

    def text(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(text, value)) + "\n ]"
        return json.dumps(value, ensure_ascii=False)

    if task := fields.get("task"):
        usual = {(key, Task.model_fields[key].default) for key in _KEYS_OF_VERSION_2 & set(task)}
        fields = fields | {"task": dict(item for item in task.items() if item not in usual)}
    version = VERSION if _needs_version_2(fields) else 1
    document = dataclasses.replace(_FILE, version=version).mark | fields
    lines = (f' "{key}": {text(value)}' for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _needs_version_2(part: Any) -> bool:
    if isinstance(part, list):
        return bool(part) and isinstance(part[0], dict) and any(map(_needs_version_2, part))
    if not isinstance(part, dict):
        return False
    is_new = part.get("observe") == "queue" or not _KEYS_OF_VERSION_2.isdisjoint(part)
    return is_new or any(map(_needs_version_2, part.values()))


def read(path: PathLike) -> dict[str, Any]:
    """A scenario file's fields."""
    return _FILE.read(path)
