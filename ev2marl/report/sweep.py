"""A sweep's folder: its runs, the settings that tell them apart, and what is missing."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ev2marl.config.overrides import parse
from ev2marl.evaluation.stored import CONFIG, MANIFEST, RESULTS, StoredRun
from ev2marl.report.comparison import Comparison, comparisons_of
from ev2marl.report.single import traced_site
from ev2marl.report.trained import PROGRESS, TrainedRun
from ev2marl.support.errors import InputError
from ev2marl.support.nested import leaves

LAUNCHED = "multirun.yaml"
_MOST_KEYS = 4
# These decide where a run goes and what it keeps, or are columns already.
_IGNORED = {"out", "overwrite", "workers", "ray_address", "figures", "report_episodes"}
_IGNORED |= {"save_replays", "policies"}


@dataclass(frozen=True)
class Sweep:
    """Runs are named by their folders."""

    folder: Path
    compared: dict[str, list[Comparison]]
    trained: dict[str, TrainedRun]
    missing: list[str]  # a sentence for each run that is left out
    settings: dict[str, dict[str, Any]]  # each run's values of every key in which runs differ
    keys: list[str]  # enough of those to tell the runs apart
    hours: dict[str, float] = field(default_factory=dict)  # of an episode, where that is known
    information: list[str] = field(default_factory=list)  # `observe` and `credit`, where shared

    @property
    def other_keys(self) -> list[str]:
        """Those that differ too."""
        return [key for key in next(iter(self.settings.values())) if key not in self.keys]

    def values(self, run: str) -> list[str]:
        """A run's values of `keys`, as text."""
        return [as_text(self.settings[run][key]) for key in self.keys]

    def name(self, run: str) -> str:
        """Such as `2: stations=100, seed=0`."""
        pairs = zip(self.keys, self.values(run), strict=True)
        said = ", ".join(f"{key.removesuffix('.name').split('.')[-1]}={v}" for key, v in pairs)
        return f"{run}: {said}" if said else run


def run_folders(folder: Path) -> list[Path]:
    """The numbered subfolders, in order."""
    numbered = [path for path in folder.glob("*") if path.name.isdecimal() and path.is_dir()]
    return sorted(numbered, key=lambda path: int(path.name))


def read_sweep(folder: Path) -> Sweep:
    """Read every numbered subfolder that holds a finished run."""
    compared, trained, configs, missing = {}, {}, {}, []
    hours = {}
    swept, count = _launched(folder)
    paths = run_folders(folder)
    for path in paths:
        try:
            if (path / RESULTS).exists():
                run = StoredRun.load(path)
                compared[path.name], configs[path.name] = comparisons_of(run), run.config
                hours[path.name] = _episode_hours(run.config, run)
            elif (path / PROGRESS).exists():
                trained[path.name] = TrainedRun.load(path)
                configs[path.name] = trained[path.name].config
                hours[path.name] = _episode_hours(configs[path.name])
            else:
                raise InputError("It has not finished.")
        except InputError as error:
            missing.append(f"Run {path.name} is left out. {error}")
    if unstarted := sorted(set(range(count)) - {int(path.name) for path in paths}):
        listed = ", ".join(map(str, unstarted))
        missing.append(f"Of the {count} runs in {LAUNCHED}, these have not started: {listed}.")
    if not configs:
        unfinished = (folder / MANIFEST).exists() or (folder / CONFIG).exists()
        raise InputError(
            f"{folder} holds no finished run. "
            + (
                " ".join(missing)
                or ("Run its command again to finish it." * unfinished)
                or "Name the out= folder of `ev2marl compare`, or of a sweep with -m."
            )
        )
    flat = {name: _flattened(config) for name, config in configs.items()}
    every_key = dict.fromkeys(key for config in flat.values() for key in config)
    differing = [k for k in every_key if len({as_text(c.get(k)) for c in flat.values()}) > 1]
    settings = {name: {key: config.get(key) for key in differing} for name, config in flat.items()}
    keys = _distinguishing_keys(differing, list(settings.values()), swept)
    first = next(iter(flat.values()))
    shared = [key for key in ("observe", "credit") if key in first and key not in differing]
    # A scenario file brings its own.
    replayed = any(config.get("replay") for config in flat.values())
    information = [f"{key}={first[key]}" for key in shared if not replayed]
    known = {name: length for name, length in hours.items() if length}
    return Sweep(folder, compared, trained, missing, settings, keys, known, information)


def _episode_hours(config: Mapping[str, Any], run: StoredRun | None = None) -> float | None:
    if config.get("replay") or config.get("ev2gym"):
        site = traced_site(run) if run else None
        return site.steps * site.step_hours if site else None
    steps, minutes = config.get("steps"), config.get("step_minutes")
    return (
        steps * minutes / 60
        if isinstance(steps, int) and isinstance(minutes, int | float)
        else None
    )


def as_text(value: Any) -> str:
    """A setting's value, as a user would write it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _flattened(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in leaves(config, keep_empty=False) if key not in _IGNORED}


def _distinguishing_keys(
    differing: list[str], settings: Sequence[Mapping[str, Any]], swept: Sequence[str]
) -> list[str]:
    """All of a few keys. Of many, as when `case` is swept, those that each split the runs more."""
    if len(differing) <= _MOST_KEYS:
        return differing

    def kinds(keys: Sequence[str]) -> int:
        return len({tuple(as_text(run[key]) for key in keys) for run in settings})

    chosen = [key for key in differing if key.removesuffix(".name") in swept]
    for key in sorted(differing, key=lambda key: (key.split(".")[0] not in swept, key != "case")):
        if kinds([*chosen, key]) > kinds(chosen):
            chosen.append(key)
    return chosen


def _launched(folder: Path) -> tuple[list[str], int]:
    """The keys that Hydra swept and the number of runs, as far as it has left word of them."""
    try:
        lines = yaml.safe_load((folder / LAUNCHED).read_bytes())["hydra"]["overrides"]["task"]
        swept = [override for override in map(parse, lines) if override.is_sweep_override()]
        count = math.prod(len(list(override.sweep_string_iterator())) for override in swept)
    except Exception:  # any other launcher's file is as good as none
        return [], 0
    return [override.key_or_group for override in swept], count
