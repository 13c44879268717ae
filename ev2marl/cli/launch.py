"""Handing a command to Hydra, which gives it sweeps, launchers and an output folder."""

import functools
import importlib.util
import itertools
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest import mock

import hydra
import loky
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import IntervalSweep, Override
from hydra.errors import HydraException
from omegaconf import DictConfig

from ev2marl.cli.arguments import default_folder, flags_and_settings
from ev2marl.cli.messages import INTERRUPTED, plain_messages
from ev2marl.cli.search import is_search, print_best, search_defaults
from ev2marl.config.compose import compose_file, groups
from ev2marl.config.overrides import parse, quoted, written
from ev2marl.support.errors import InputError
from ev2marl.support.files import bundled

Job = Callable[[list[str], Path], float | None]
"""Takes one run's overrides and its output folder, and gives what a search should raise."""

_LENGTH_KEYS = ("case", "steps", "step_minutes", "sessions", "ev2gym")


class _RunFailed(Exception):
    """A run has said why it failed. Unlike `SystemExit`, this lets the rest of a sweep go on."""


def launch(job: Job, arguments: Sequence[str], config_name: str = "command") -> None:
    """Run `job` on `conf/CONFIG_NAME.yaml`, once or for each point of a sweep."""
    flags, given = flags_and_settings(arguments)
    sweep = bool({"-m", "--multirun"} & set(flags))
    lines = quoted(given, sweep)
    overrides = [parse(line) for line in lines]
    by_key = {override.key_or_group: override for override in overrides}
    lines += search_defaults(by_key, config_name == "command", sweep)
    _check(config_name, overrides, sweep)
    if sweep:
        _warn_of_unlike_lengths(config_name, overrides)
    folder = None
    if "out" in by_key and by_key["out"].value() is not None:
        if by_key["out"].is_sweep_override():
            raise InputError("out takes one folder; a sweep makes a folder in it for each run.")
        folder = Path(str(by_key["out"].value())).expanduser().absolute()
        lines.append(f"hydra.{'sweep' if sweep else 'run'}.dir={written(str(folder))}")
    elif is_search(by_key) and "hydra.sweep.dir" not in by_key:
        folder = default_folder("multirun").absolute()
        lines.append(f"hydra.sweep.dir={written(str(folder))}")
    launcher = by_key["hydra/launcher"].value() if sweep and "hydra/launcher" in by_key else "basic"
    if launcher != "basic" and "workers" not in by_key and config_name == "command":
        # The launcher already fills the cores.
        lines.append("workers=1")

    with ExitStack() as stack:
        if launcher == "ray":
            _start_ray(stack, by_key)
            lines = [line for line in lines if not line.startswith("ray_address=")]
        stack.enter_context(mock.patch.object(sys, "argv", ["ev2marl", *flags, *lines]))
        # Without this, Hydra prints each error its own way and exits.
        stack.enter_context(mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"))
        try:
            hydra.main(str(bundled("conf")), config_name, "1.3")(_Task(job, sweep))()
        except _RunFailed as failure:
            raise SystemExit(failure.args[0]) from None
        except HydraException as error:
            raise InputError(str(error).split("\nConfig search path")[0].strip()) from None
        except OSError as error:
            if error.filename is None:
                raise
            raise InputError(f"Cannot use {error.filename}: {error.strerror}.") from None
    if folder and is_search(by_key):
        print_best(folder)


def _check(config_name: str, overrides: list[Override], sweep: bool) -> None:
    """Compose before Hydra does, to explain a bad key or option in our own words."""
    first_run = []
    for override in overrides:
        if override.is_hydra_override():
            continue
        line = str(override.input_line)
        if sweep and override.is_discrete_sweep():
            key = override.get_key_element()
            line, *others = (f"{key}={value}" for value in override.sweep_string_iterator())
            for other in others if key in groups() else ():
                compose_file(config_name, [other])
        elif isinstance(interval := override.value(), IntervalSweep):
            line = f"{override.get_key_element()}={interval.start}"
        first_run.append(line)
    compose_file(config_name, first_run)


def _warn_of_unlike_lengths(config_name: str, overrides: list[Override]) -> None:
    """No run of a sweep knows of the others, so this is said before the first."""
    choices = [
        [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        if override.is_discrete_sweep()
        else [str(override.input_line)]
        for override in overrides
        if override.key_or_group in _LENGTH_KEYS
    ]
    hours = set()
    for lines in itertools.product(*choices):
        # A run with a bad value will say so itself.
        with suppress(InputError, TypeError):
            config = compose_file(config_name, lines)
            hours.add(config.steps * config.step_minutes / 60)
    if len(hours) > 1:
        from ev2marl.report.wording import unlike_lengths

        print(f"Warning: {unlike_lengths(hours)}", file=sys.stderr)


def _start_ray(stack: ExitStack, by_key: dict[str, Override]) -> None:
    """Start Ray before its launcher would, as Ray's own defaults reach off the machine."""
    if importlib.util.find_spec("hydra_plugins.hydra_ray_launcher") is None:
        raise InputError(
            'The Ray launcher is not installed. In a clone: pip install ".[ray-launcher]"'
        )
    from ev2marl.support.cluster import ray_session

    given = by_key.get("ray_address") or by_key.get("hydra.launcher.ray.init.address")
    address = given.value() if given else None
    if not address and loky.cpu_count() < 2:
        raise InputError("With one core there is nothing to spread. Leave hydra/launcher out.")
    stack.enter_context(
        ray_session(str(address) if address else None, None if address else loky.cpu_count())
    )


class _Task:
    """The function that Hydra calls. It is an object so that launchers can pickle it."""

    def __init__(self, job: Job, sweep: bool) -> None:
        functools.update_wrapper(self, job)
        self._job, self._sweep, self._working_folder = job, sweep, Path.cwd()

    def __call__(self, _config: DictConfig) -> float | None:
        run = HydraConfig.get()
        # A launcher's process may start elsewhere, where relative paths would mean other files.
        if self._working_folder.is_dir():
            os.chdir(self._working_folder)
        try:
            with plain_messages():
                return self._job(list(run.overrides.task), Path(run.runtime.output_dir))
        except SystemExit as stop:
            if stop.code == INTERRUPTED or not self._sweep:
                raise
            raise _RunFailed(stop.code) from None
