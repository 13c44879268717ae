"""Handing a command to Hydra, which gives it sweeps, launchers and an output folder."""

import functools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from ev2marl.cli.main import plain_messages
from ev2marl.config.compose import compose_file
from ev2marl.config.overrides import parse, quoted, written
from ev2marl.errors import InputError
from ev2marl.files import bundled

Job = Callable[[list[str], Path], None]
"""Takes one run's overrides and its output folder."""

_FLAGS_WITH_A_VALUE = ("--cfg", "-c", "--package", "-p")
_FLAGS = ("-m", "--multirun", "--resolve", *_FLAGS_WITH_A_VALUE)


def launch(job: Job, arguments: Sequence[str], config_name: str = "command") -> None:
    """Run `job` on `conf/CONFIG_NAME.yaml`, once or for each point of a sweep."""
    flags: list[str] = []
    given = []
    for argument in arguments:
        if argument in _FLAGS or (flags and flags[-1] in _FLAGS_WITH_A_VALUE):
            flags.append(argument)
        elif argument.startswith("-"):
            raise InputError(
                f"There is no option {argument}. Settings are written key=value, as in episodes=10."
            )
        else:
            given.append(argument)
    sweep = bool({"-m", "--multirun"} & set(flags))
    overrides = quoted(given, sweep)
    _check(config_name, overrides, sweep)
    for override in map(parse, list(overrides)):
        if override.key_or_group == "out" and override.value() is not None:
            if override.is_sweep_override():
                raise InputError("out takes one folder; a sweep makes a folder in it for each run.")
            folder = written(str(Path(str(override.value())).expanduser()))
            overrides.append(f"hydra.{'sweep' if sweep else 'run'}.dir={folder}")

    own_arguments = sys.argv
    sys.argv = ["ev2marl", *flags, *overrides]
    try:
        hydra.main(str(bundled("conf")), config_name, "1.3")(_Task(job))()
    finally:
        sys.argv = own_arguments


def _check(config_name: str, overrides: list[str], sweep: bool) -> None:
    """Compose once before Hydra does, to explain a bad key in our own words."""
    first_run = []
    for override in map(parse, overrides):
        if override.is_hydra_override():
            continue
        line = str(override.input_line)
        if sweep and override.is_discrete_sweep():
            line = f"{override.get_key_element()}={next(iter(override.sweep_string_iterator()))}"
        first_run.append(line)
    compose_file(config_name, first_run)


class _Task:
    """The function that Hydra calls. It is an object so that launchers can pickle it."""

    def __init__(self, job: Job) -> None:
        functools.update_wrapper(self, job)

    def __call__(self, _config: DictConfig) -> None:
        run = HydraConfig.get()
        with plain_messages():
            self.__wrapped__(list(run.overrides.task), Path(run.runtime.output_dir))  # type: ignore[attr-defined]
