"""Reading a command's arguments."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from ev2marl.support.errors import InputError

_FLAGS_WITH_A_VALUE = ("--cfg", "-c", "--package", "-p")
_FLAGS = ("-m", "--multirun", "--resolve", *_FLAGS_WITH_A_VALUE)


def flags_and_settings(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Hydra's own options, and the rest."""
    flags: list[str] = []
    settings: list[str] = []
    for argument in arguments:
        if argument in _FLAGS or (flags and flags[-1] in _FLAGS_WITH_A_VALUE):
            flags.append(argument)
        elif argument.startswith("-"):
            raise InputError(
                f"There is no option {argument}. Settings are written key=value, as in episodes=10."
            )
        elif settings and settings[-1].count("[") > settings[-1].count("]") and "=" not in argument:
            # The shell splits policies=[a, b] at its space.
            settings[-1] += f" {argument}"
        else:
            settings.append(argument)
    return flags, settings


def own_keys(arguments: Sequence[str], *names: str) -> tuple[dict[str, Any], list[str]]:
    """For a command with no sweeps: the values of `names`, and the rest as overrides."""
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


def default_folder(parent: str = "outputs") -> Path:
    """Where Hydra would put a run."""
    return Path(parent, f"{datetime.now():%Y-%m-%d}", f"{datetime.now():%H-%M-%S}")
