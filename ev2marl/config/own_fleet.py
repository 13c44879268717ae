"""A user's own EV models, and keeping their `max_discharge_kw` against a case's `all_discharge`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ev2marl.config.schema import EvModel
from ev2marl.support.errors import DataWarning, InputError


def read_models(path: str) -> tuple[tuple[EvModel, ...], Sequence[str]]:
    """The models of a fleet file, and what was assumed about it."""
    from ev2marl.readers import read_records
    from ev2marl.readers.from_ev2gym.parts import has_key, read_ev_specs

    if has_key(path, "battery_capacity"):
        entries, said = read_ev_specs(path)
        return tuple(EvModel.from_dict(e, f"{path}, {e['name']!r}") for e in entries), said
    types = dict.fromkeys(EvModel.model_fields, float) | {"name": str, "phases": int}
    records = read_records(path, types)
    return tuple(EvModel.from_dict(fields, f"{path}, row {row}") for row, fields in records), ()


def states_discharge(model: EvModel) -> bool:
    """Whether `max_discharge_kw` was written, and not left to its default."""
    return "max_discharge_kw" in model.model_fields_set


def discharging(model: EvModel) -> EvModel:
    """The model as `all_discharge` makes it."""
    least_kw = min(model.min_discharge_kw, model.max_ac_kw)
    return model.replace(max_discharge_kw=model.max_ac_kw, min_discharge_kw=least_kw)


def keeping_own_discharge(fleet: Mapping[str, Any]) -> dict[str, Any]:
    """Values by dotted key that confine `all_discharge` to the models that state no limit."""
    try:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", DataWarning)
            if fleet.get("file"):
                models, _ = read_models(str(fleet["file"]))
            else:
                models = tuple(map(EvModel.from_dict, fleet["models"]))
    except (InputError, KeyError, TypeError):
        return {}  # Refused later, with the key's whole name.
    if not any(states_discharge(m) and m.max_discharge_kw != m.max_ac_kw for m in models):
        return {}
    if all(map(states_discharge, models)):
        return {"fleet.all_discharge": False}
    if any("${" in model.name for model in models):
        return {}  # A config cannot hold such a name, so the run says what was overruled.
    # One flag cannot tell the two kinds of model apart, so the config lists each with its limit.
    for warning in said:
        warnings.warn(warning.message, stacklevel=2)
    listed = [m if states_discharge(m) else discharging(m) for m in models]
    return {
        "fleet.all_discharge": False,
        "fleet.file": None,
        "fleet.models": [model.model_dump(exclude_none=True) for model in listed],
    }
