"""A finished training run, read from its folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ev2marl.errors import InputError
from ev2marl.evaluation.stored import read_config, read_table, require_numbers

PROGRESS = "progress.csv"
_NEEDED = ("agent_steps", "seconds", "score", "reward", "profit", "satisfaction", "overload_kwh")


@dataclass(frozen=True)
class TrainedRun:
    config: dict[str, Any]
    progress: pd.DataFrame  # one row per validation

    @classmethod
    def load(cls, folder: Path) -> "TrainedRun":
        """Read the folder that holds `progress.csv`, unless its budget is not spent yet."""
        config, progress = read_config(folder), read_table(folder / PROGRESS, _NEEDED)
        require_numbers(progress, list(progress.columns), folder / PROGRESS)
        steps, minutes, last = config.get("agent_steps"), config.get("minutes"), progress.max()
        if not isinstance(steps or minutes, int | float):
            raise InputError(f"The config in {folder} is not that of a training run.")
        # The file rounds its seconds.
        spent = last["agent_steps"] / steps if steps else (last["seconds"] + 0.01) / 60 / minutes
        if spent < 1:
            raise InputError(f"It has not finished: {spent:.0%} of its budget is spent.")
        return cls(config, progress)

    @property
    def kept(self) -> pd.DataFrame:
        """The one validation at which the policy that was kept stood."""
        return self.progress.loc[[self.progress["score"].idxmax()]]
