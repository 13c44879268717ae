"""The baselines' results on the suite, which ship in `data/benchmark/`, one file for each task."""

from pathlib import Path

import numpy as np
import pandas as pd

from ev2marl.benchmarking.entry import MEASURES
from ev2marl.config.suite import VERSION, SuiteTask
from ev2marl.evaluation.stored import read_table, require_numbers
from ev2marl.support.files import bundled, write_atomically

FOLDER = bundled("data") / "benchmark" / f"v{VERSION}"
ORACLE = "oracle"


def read(task: SuiteTask) -> pd.DataFrame:
    """One row for each baseline and day; none if nothing is stored."""
    path = _path(task)
    if not path.exists():
        return pd.DataFrame({"policy": []}, dtype=str)
    rows = read_table(path, ["policy", "episode", "seed", "reward", "sees"])
    require_numbers(rows, [name for name in MEASURES if name in rows], path)
    return rows


def write(task: SuiteTask, rows: pd.DataFrame) -> None:
    """Replace a task's file. With no rows, there is none."""
    if rows.empty:
        _path(task).unlink(missing_ok=True)
        return
    write_atomically(_path(task), rows.to_csv(index=False, lineterminator="\n"))


def agrees(played: pd.DataFrame, stored: pd.DataFrame, tolerance: float = 1e-5) -> bool:
    """Whether one policy's first days, as just played, are those that are stored."""
    kept = stored[stored["policy"] == played["policy"].iloc[0]].head(len(played))
    names = [name for name in MEASURES if name in played]
    if kept["seed"].tolist() != played["seed"].tolist() or not set(names) <= set(kept):
        return False
    return bool(np.allclose(played[names], kept[names], rtol=tolerance, atol=tolerance))


def _path(task: SuiteTask) -> Path:
    return FOLDER / f"{task.name}.csv"
