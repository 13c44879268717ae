"""A finished training run, read from its folder."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ev2marl.config import Settings
from ev2marl.envs.setup import set_up
from ev2marl.evaluation.stored import read_config, read_table, require_numbers
from ev2marl.generate.data import CURRENCY
from ev2marl.support.errors import InputError
from ev2marl.tasks.metrics import NEED_METRICS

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
        for name in progress.columns:
            # A run that an earlier release began has no need in its first rows.
            rows = progress.dropna(subset=name) if name in NEED_METRICS else progress
            require_numbers(rows, [name], folder / PROGRESS)
        steps, minutes, last = config.get("agent_steps"), config.get("minutes"), progress.max()
        if not isinstance(steps or minutes, int | float):
            raise InputError(f"The config in {folder} is not that of a training run.")
        # The file rounds its seconds.
        spent = last["agent_steps"] / steps if steps else (last["seconds"] + 0.01) / 60 / minutes
        if spent < 1:
            raise InputError(f"It has not finished: {spent:.0%} of its budget is spent.")
        return cls(config, progress)

    @cached_property
    def currency(self) -> str:
        """A run does not store it, so a user's file is asked again, or named if it cannot be."""
        file = self.config.get("replay") or self.config.get("prices")
        if not file:
            return CURRENCY
        settings = {
            key: value for key, value in self.config.items() if key in Settings.model_fields
        }
        try:
            source = file if self.config.get("replay") else settings
            return set_up(source, warn=False).source.site.currency
        except InputError:
            return f"currency of {Path(str(file)).name}"

    def measures(self, metric: str) -> bool:
        """Whether `progress` has the built-in metric, and not a user's own of that name."""
        return metric in self.progress and metric not in (self.config.get("metrics") or ())

    @property
    def kept(self) -> pd.DataFrame:
        """The one validation at which the policy that was kept stood."""
        return self.progress.loc[[self.progress["score"].idxmax()]]
