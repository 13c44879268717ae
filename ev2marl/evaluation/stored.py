"""A comparison's folder: the names of its files, and reading it back."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ev2marl.errors import InputError
from ev2marl.evaluation.trace import Trace
from ev2marl.scenario import Scenario
from ev2marl.scenario.file import SUFFIX

FORMAT, VERSION = "ev2marl-results", 1
RESULTS, CONFIG, MANIFEST, REPORT = "results.csv", "config.yaml", "run.json", "report.html"
FILES = (RESULTS, REPORT, CONFIG, MANIFEST)
REPLAYS, TRACES, FIGURES = "replays", "traces", "figures"
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_RISKY = r"^(?=[ ']*[=+\-@\t\r])"


def scenario_path(folder: Path, episode: int) -> Path:
    """Where one day goes. The names sort in the order of episodes."""
    return folder / f"episode_{episode:06d}{SUFFIX}"


def trace_path(folder: Path, episode: int, policy_number: int) -> Path:
    """Where one policy's trace of one day goes."""
    return folder / TRACES / f"episode_{episode:06d}.policy_{policy_number:03d}.npz"


def as_csv(table: pd.DataFrame) -> str:
    """CSV in which no text is taken for a formula by a spreadsheet."""
    inert = table.replace(_RISKY, "'", regex=True)
    inert.columns = table.columns.astype(str).str.replace(_RISKY, "'", regex=True)
    return inert.to_csv(index=False, lineterminator="\n")


def read_results(path: Path) -> pd.DataFrame:
    """The table that `as_csv` wrote."""
    texts = dict.fromkeys(("policy", "replay", "currency"), str)
    try:
        table = pd.read_csv(
            path, dtype=texts, keep_default_na=False, na_values=[""], float_precision="round_trip"
        )
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    if not {"policy", "episode", "seed"} <= set(table) or table.empty:
        raise InputError(
            f"{path} is not as `ev2marl compare` wrote it: it lacks rows, or the columns policy, "
            "episode and seed. If a spreadsheet saved it again, save it with commas."
        )
    escaped = "^'" + _RISKY.removeprefix("^")
    table.columns = table.columns.str.replace(escaped, "", regex=True)
    return table.replace(escaped, "", regex=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    """What `run.json` says, once its version is known to be one that we read."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} was not written by `ev2marl compare`. Choose another folder.")
    if manifest.get("version") != VERSION:
        raise InputError(f"{path} has format version {manifest.get('version')}. Upgrade ev2marl.")
    return manifest


@dataclass(frozen=True)
class TracedDay:
    """One day that was kept in detail."""

    episode: int
    scenario: Scenario
    traces: list[Trace]  # in the order of policies, less any that failed


@dataclass(frozen=True)
class StoredRun:
    """A finished comparison, read from its folder."""

    folder: Path
    config: dict[str, Any]
    results: pd.DataFrame

    @classmethod
    def load(cls, folder: Path) -> "StoredRun":
        """Read the folder that holds `results.csv`."""
        read_manifest(folder)
        try:
            config = yaml.safe_load((folder / CONFIG).read_bytes())
        except (OSError, yaml.YAMLError, RecursionError) as error:
            raise InputError(f"Cannot read {folder / CONFIG}: {error}") from None
        if not isinstance(config, dict):
            raise InputError(f"{folder / CONFIG} does not hold a config.")
        return cls(folder, config, read_results(folder / RESULTS))

    def traced_days(self) -> list[TracedDay]:
        """The days that `report_episodes` chose."""
        days = []
        for path in sorted((self.folder / TRACES).glob(f"episode_*{SUFFIX}")):
            stem = path.name.removesuffix(SUFFIX)
            traces = [Trace.load(file) for file in sorted(path.parent.glob(f"{stem}.*.npz"))]
            days.append(TracedDay(int(stem.removeprefix("episode_")), Scenario.load(path), traces))
        return days
