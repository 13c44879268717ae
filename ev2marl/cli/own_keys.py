"""The arguments of a command that runs once, without Hydra's sweeps."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from ev2marl.support.errors import InputError


def own_keys(arguments: Sequence[str], *names: str) -> tuple[dict[str, Any], list[str]]:
    """The values of the keys in `names`, and the other arguments as overrides."""
    from ev2marl.cli.launch import flags_and_settings
    from ev2marl.config.overrides import parse, quoted

    flags, settings = flags_and_settings(arguments)
    if flags:
        raise InputError(f"This command has no option {flags[0]}. It takes key=value.")
    keys, overrides = {}, []
    for line in quoted(settings):
        override = parse(line)
        if override.is_sweep_override():
            raise InputError(f"{line} has several values. Write a list as [a,b].")
        if override.key_or_group in names:
            keys[override.key_or_group] = override.value()
        else:
            overrides.append(line)
    return keys, overrides


def flag(keys: Mapping[str, Any], name: str) -> bool:
    """A key that is true or false, and false unless given."""
    value = keys.get(name, False)
    if not isinstance(value, bool):
        raise InputError(f"{name} should be true or false, not {value!r}.")
    return value


def default_folder() -> Path:
    """Where Hydra would put a run."""
    return Path("outputs", f"{datetime.now():%Y-%m-%d}", f"{datetime.now():%H-%M-%S}")
