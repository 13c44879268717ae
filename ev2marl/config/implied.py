"""The settings that a user's files imply. They lie above the case and below the user's own."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

import yaml

from ev2marl.support.files import bundled
from ev2marl.support.nested import leaves

DEFAULT_CASE = "workplace"
# These cases are real sites, whose stations a log of that site names.
_REAL_SITES = ("caltech",)
SERIES_KEYS = ("prices", "load", "pv", "setpoint", "carbon")
FILE_KEYS = ("sessions", "ev2gym", *SERIES_KEYS)
# A current means nothing without these, so whoever sets one has described the ports.
_PORT_KEYS = ("topology.kind", "topology.voltage_v", "topology.phases")


def names_a_file(config: Mapping[Any, Any], keys: Collection[str]) -> bool:
    """Whether any of `keys` does. `carbon` may be a number instead."""
    return any(config.get(key) and not isinstance(config[key], int | float) for key in keys)


def case_name(config: Mapping[Any, Any]) -> str | None:
    """What `case` becomes once the files have had their say, if they describe a site."""
    return "ev2gym" if config.get("ev2gym") else "log" if config.get("sessions") else None


def implied(config: Mapping[Any, Any], chosen: Collection[str]) -> dict[str, Any]:
    """Values by dotted key. Keys and groups in `chosen` are the user's, and are left alone."""
    sections, values = _sections(), dict[str, Any]()
    log, ev2gym = config.get("sessions"), config.get("ev2gym")
    if ev2gym:
        from ev2marl.readers.from_ev2gym.config import translate

        values |= sections["ev2gym"] | translate(str(ev2gym)).settings
    if log and not ev2gym and config.get("case") not in _REAL_SITES:
        values |= sections["log_site"]
        if any(key in chosen for key in _PORT_KEYS):
            del values["topology.port_max_charge_a"]
        if config.get("case") == DEFAULT_CASE and "case" not in chosen:
            values |= sections["bare_site"]
    if log:
        values |= sections["log"]
        minutes = config.get("step_minutes")
        if "step_minutes" in chosen and isinstance(minutes, int | float) and 0 < minutes <= 1440:
            # Fewer steps would leave part of every logged day out.
            values["steps"] = round(1440 / minutes)
    if (log and not config.get("fit")) or names_a_file(config, SERIES_KEYS):
        values |= sections["series"]
    if config.get("setpoint"):
        values |= sections["setpoint"]
    if "topology.transformer_kw_per_port" in chosen:
        values.pop("topology.transformer_max_kw", None)
    if "fleet.min_soc" in chosen:
        values.pop("fleet.min_kwh", None)
    if "topology.stations" in chosen:
        values.pop("topology.file", None)
    if "fleet.models" in chosen:
        values.pop("fleet.file", None)
    values = {
        key: value
        for key, value in values.items()
        if not any(f"{key}.".startswith(f"{own}.") for own in chosen)
    }
    return values | ({"case": name} if (name := case_name(config)) else {})


@functools.cache
def _sections() -> dict[str, dict[str, Any]]:
    text = (bundled("conf") / "implied.yaml").read_text(encoding="utf-8")
    return {name: dict(leaves(section)) for name, section in yaml.safe_load(text).items()}
