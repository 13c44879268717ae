"""What an env's arguments mean: a case, config, scenario or file, plus overrides and functions."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ev2marl.config import Config, Settings, cases, compose, settings_of
from ev2marl.config.compose import overridden_keys
from ev2marl.config.implied import FILE_KEYS
from ev2marl.config.overrides import parse, quoted
from ev2marl.config.schema import TASK_KEYS, Split
from ev2marl.config.usual import changed_keys
from ev2marl.envs.idle import idle_notes
from ev2marl.generate import Generator, Replay, Source
from ev2marl.scenario import Scenario
from ev2marl.support.errors import DataWarning, InputError, suggest
from ev2marl.support.files import PathLike
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction, resolve
from ev2marl.tasks.metrics import METRIC_NAMES

Case = str | PathLike | Config | Scenario

# The top-level keys that decide what happens on a day, which a scenario has already fixed.
DAY_KEYS = {
    *("case", "steps", "step_minutes", "start", "timezone", "split", "calendar"),
    *("topology", "fleet", "behaviour", "market", "grid", "uncertainty", "network"),
    *(*FILE_KEYS, "fit", "borrow", "read"),
}
RESULT_COLUMNS = (
    "policy",
    "episode",
    "seed",
    "seconds",
    "start",
    "currency",
    "error",
    "clairvoyant",
    "safety",
    "replay",
)


@dataclass(frozen=True)
class Setup:
    """All that a `Simulation` is made from."""

    source: Source
    settings: Settings
    observation: ObservationFunction | None
    reward: RewardFunction | None
    metrics: Mapping[str, MetricFunction]


def set_up(
    case: Case,
    overrides: Sequence[str] | None = None,
    *,
    default_split: Split = "all",
    warn: bool = True,
    observation: ObservationFunction | None = None,
    reward: RewardFunction | None = None,
    metrics: Mapping[str, MetricFunction] | None = None,
) -> Setup:
    """Interpret an env's arguments. Functions given in code win over those in the config.

    What was assumed about the user's files, and which settings have no effect, is one
    `DataWarning`. With `warn` off, it is left in a generator's `notes`.
    """
    overrides = quoted(overrides or ())
    source: Source
    if isinstance(case, Scenario) or names_a_path(case):
        scenario = case if isinstance(case, Scenario) else Scenario.load(str(case))
        scenario, settings = _replayed(scenario, overrides)
        source = Replay(scenario)
        own_keys = set(overridden_keys(overrides))
        if own_keys and (
            idle := idle_notes(settings, source.site, own_keys & changed_keys(settings))
        ):
            warnings.warn("\n".join(idle), DataWarning, stacklevel=3)
    else:
        settings = read_settings(case, overrides)
        if settings.replay is not None:
            raise InputError("An env takes a scenario file as its first argument, not as replay=.")
        source = Generator(settings, default_split)
        own_keys = changed_keys(settings).union(overridden_keys(overrides))
        source.notes += idle_notes(settings, source.site, own_keys)
        settings = source.settings
        if warn and source.notes:
            warnings.warn("\n".join(source.notes), DataWarning, stacklevel=3)

    observation = _function(observation or settings.observation, "observation")
    reward = _function(reward or settings.reward, "reward")
    if reward is not None and source.task.credit == "difference":
        raise InputError(
            "credit=difference needs the built-in reward, whose counterfactual is known. "
            "With your own reward function, use credit=local or credit=team."
        )
    functions = {}
    for name, spec in {**settings.metrics, **(metrics or {})}.items():
        if name in METRIC_NAMES + RESULT_COLUMNS:
            raise InputError(f"metrics.{name} is a built-in result; give yours another name.")
        functions[name] = _function(spec, f"metrics.{name}")
    return Setup(source, settings, observation, reward, functions)


def names_a_path(case: Case) -> bool:
    """Whether `case` is the path of scenario files rather than a case's name."""
    if isinstance(case, str) and case not in cases():
        if not (Path(case).exists() or Path(case).suffix or os.sep in case):
            raise InputError(f"There is no case or file named {case!r}. {suggest(case, cases())}")
        return True
    return isinstance(case, os.PathLike)


def read_settings(case: Any, overrides: Sequence[str]) -> Settings:
    """The settings of a case name or a config."""
    if not isinstance(case, str | Mapping):
        raise InputError(
            f"The case should be a name, a config, a Scenario or a path, but is {case!r:.60}."
        )
    return settings_of(compose(case, overrides))


def _replayed(scenario: Scenario, overrides: Sequence[str]) -> tuple[Scenario, Settings]:
    """The scenario under the overrides, which win over its own task."""
    task = scenario.effective_task.model_dump()
    for override in map(parse, overrides):
        if override.key_or_group.split(".")[0] in DAY_KEYS:
            raise InputError(
                f"{override.input_line} cannot apply to a replay, whose day is fixed by its "
                "scenario. Leave it out, or edit the scenario."
            )
    stored = {key: task.pop(key) for key in TASK_KEYS}
    stored |= {"task": task, "degradation": scenario.degradation.model_dump()}
    settings = read_settings(stored, overrides)
    return scenario.replace(task=settings.task, degradation=settings.degradation), settings


def _function(spec: Any, key: str) -> Any:
    function = resolve(spec, key)
    if function is not None and not callable(function):
        raise InputError(f"{key} should be a function, but is {function!r:.60}.")
    return function
