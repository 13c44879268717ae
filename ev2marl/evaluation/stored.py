"""A comparison's folder: the names of its files, and reading it back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from ev2marl.evaluation.trace import Trace
from ev2marl.scenario import Scenario
from ev2marl.scenario.file import SUFFIX
from ev2marl.support.errors import InputError
from ev2marl.support.formats import Format
from ev2marl.tasks.metrics import METRIC_NAMES, NEED_METRICS

FORMAT, VERSION = "ev2marl-results", 2
_MANIFEST_FILE = Format(FORMAT, VERSION, "comparison's record", max_bytes=1_000_000)
RESULTS, CONFIG, MANIFEST, REPORT = "results.csv", "config.yaml", "run.json", "report.html"
NOTES, NOTES_HEADING = "assumed.txt", "# What ev2marl read and assumed"
FILES = (RESULTS, REPORT, CONFIG, MANIFEST)
REPLAYS, TRACES, FIGURES = "replays", "traces", "figures"
SAFETY_METRICS = ("safety_changed_kwh", "safety_changed_share")
_TEXTS = ("policy", "replay", "currency")
_REQUIRED = ["currency", "clairvoyant", "safety"]  # in every row that has results
_OPTIONAL = ["tracking_error_kw2", "tracking_error_kwh", "safety_changed_kwh"]
_FLAGS = ["clairvoyant", "safety"]  # not those that a policy reports, which may hold anything
# From pandas 3.1 on this is the default, and naming it is deprecated.
_IS_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _IS_OLD_PANDAS else {}
# Every page and figure holds this, which tells them from a user's files of the same name.
MAKER = "Made by ev2marl report"
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_RISKY = r"^(?=[ ']*[=+\-@\t\r])"


def scenario_path(folder: Path, episode: int) -> Path:
    """Where one day goes. The names sort in the order of episodes."""
    return folder / f"episode_{episode:06d}{SUFFIX}"


def trace_path(folder: Path, episode: int, policy_number: int) -> Path:
    """Where one policy's trace of one day goes."""
    return folder / TRACES / f"episode_{episode:06d}.policy_{policy_number:03d}.npz"


def holds(path: Path, text: str) -> bool:
    """Whether there is a file at `path` with `text` in it."""
    try:
        return text.encode() in path.read_bytes()
    except OSError:
        return False


def as_csv(table: pd.DataFrame) -> str:
    """CSV in which no text is taken for a formula by a spreadsheet."""
    inert = table.replace(_RISKY, "'", regex=True)
    inert.columns = table.columns.astype(str).str.replace(_RISKY, "'", regex=True)
    return inert.to_csv(index=False, lineterminator="\n")


def read_table(path: Path, needed: Sequence[str]) -> pd.DataFrame:
    """A table that `as_csv` wrote, which has rows and the `needed` columns."""
    texts = dict.fromkeys(_TEXTS, str)
    try:
        table: pd.DataFrame = pd.read_csv(
            path, dtype=texts, keep_default_na=False, na_values=[""], **_EXACT_FLOATS
        )
    except (OSError, ValueError) as error:
        raise _altered(path, str(error).strip()) from None
    if lacking := [name for name in needed if name not in table]:
        raise _altered(path, f"it has no column {lacking[0]}")
    if not isinstance(table.index, pd.RangeIndex):
        raise _altered(path, "its rows have more cells than it has headings")
    table = table.dropna(how="all").reset_index(drop=True)
    if table.empty:
        raise _altered(path, "it has no rows")
    escaped = "^'" + _RISKY.removeprefix("^")
    table.columns = table.columns.str.replace(escaped, "", regex=True)
    return table.replace(escaped, "", regex=True)


def require_numbers(table: pd.DataFrame, names: Sequence[str], path: Path) -> None:
    """Refuse text or a gap in these columns, where a mean would pass over it in silence."""
    finished = table[table["error"].isna()] if "error" in table else table
    for name in names:
        if name not in table:
            raise _altered(path, f"it has no column {name}")
        bad = finished[name][~np.isfinite(pd.to_numeric(finished[name], errors="coerce"))]
        if len(bad) or not pd.api.types.is_numeric_dtype(table[name]):
            found = f"row {bad.index[0] + 2} has {str(bad.iloc[0])!r}" if len(bad) else "text"
            raise _altered(path, f"{name} should hold numbers, but {found}")


def read_results(path: Path) -> pd.DataFrame:
    """The rows of `results.csv`, checked against what a spreadsheet or an edit can do to them."""
    table = read_table(path, ["policy", "episode", "seed", "seconds", *_REQUIRED])
    require_numbers(table, [name for name in METRIC_NAMES if name not in _OPTIONAL], path)
    # Stored results may lack these, and after the reward they are a user's own.
    require_numbers(table, [name for name in NEED_METRICS if name in table.loc[:, :"reward"]], path)
    for name in table.columns.intersection(_OPTIONAL):
        require_numbers(table.dropna(subset=name), [name], path)
    numbers = table[["episode", "seed"]].apply(pd.to_numeric, errors="coerce")
    if table["policy"].isna().any() or (numbers % 1 != 0).any(axis=None):
        raise _altered(path, "a row lacks its policy, or a whole number for its episode or seed")
    if (numbers["seed"] % 10**8 == 0).all():
        raise _altered(path, "the seeds were rounded; format that column as whole numbers")
    table[["episode", "seed"]] = numbers.astype("int64")
    if (repeated := table.duplicated(["policy", "episode"])).any():
        policy, episode = table[["policy", "episode"]][repeated].iloc[0]
        raise _altered(path, f"{policy} has episode {episode} twice")
    played = table.dropna(subset="reward")
    if played.empty or played[_REQUIRED].isna().any(axis=None):
        raise _altered(path, "a row is cut short, or none has results")
    currencies = played.groupby("episode")["currency"].nunique()
    if currencies.max() > 1:
        raise _altered(path, f"the rows of episode {currencies.idxmax()} differ in currency")
    for name in table.columns.intersection(_FLAGS):
        if not table[name].dropna().isin([True, False]).all():
            raise _altered(path, f"{name} should hold True or False")
    return table


def _altered(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} is not as ev2marl wrote it: {reason}. If a spreadsheet saved it again, save it "
        "as CSV in UTF-8, with commas between cells and points in numbers."
    )


def read_config(folder: Path) -> dict[str, Any]:
    """The settings that a run stored."""
    try:
        config = yaml.safe_load((folder / CONFIG).read_bytes())
    except (OSError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"Cannot read {folder / CONFIG}: {error}") from None
    if not isinstance(config, dict):
        raise InputError(f"{folder / CONFIG} does not hold a config.")
    return config


def read_manifest(folder: Path) -> dict[str, Any]:
    """What `run.json` says, once its version is known to be one that we read."""
    return _MANIFEST_FILE.mark | _MANIFEST_FILE.read(folder / MANIFEST)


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
        return cls(folder, read_config(folder), read_results(folder / RESULTS))

    def own_metrics(self) -> list[str]:
        """The names of the user's metrics. One that was given in code is not in the config."""
        manifest = read_manifest(self.folder) if (self.folder / MANIFEST).exists() else {}
        if isinstance(listed := manifest.get("metrics"), list):
            return list(map(str, listed))
        # Release 0.1 lists none, and puts nothing else between these two columns.
        between = self.results.loc[:, "reward":"seconds"].columns[1:-1]
        return [name for name in between if name not in SAFETY_METRICS]

    def notes(self) -> list[str]:
        """What the run said of its files and settings before it began."""
        path = self.folder / NOTES
        if not holds(path, NOTES_HEADING):
            return []
        return path.read_text("utf-8", "replace").splitlines()[1:]

    def traced_scenarios(self) -> list[Path]:
        """The files of the days that `report_episodes` chose."""
        return sorted((self.folder / TRACES).glob(f"episode_*{SUFFIX}"))

    def traced_days(self) -> list[TracedDay]:
        """Those days, with what each policy did."""
        days = []
        for path in self.traced_scenarios():
            stem = path.name.removesuffix(SUFFIX)
            traces = [Trace.load(file) for file in sorted(path.parent.glob(f"{stem}.*.npz"))]
            days.append(TracedDay(int(stem.removeprefix("episode_")), Scenario.load(path), traces))
        return days
