"""The files that a comparison leaves in its output folder."""

from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ev2marl.config import Settings
from ev2marl.config.compose import config_of
from ev2marl.errors import InputError
from ev2marl.files import write_atomically
from ev2marl.scenario import Scenario
from ev2marl.scenario.file import SUFFIX


def as_csv(table: pd.DataFrame) -> str:
    """CSV in which no text is taken for a formula by a spreadsheet."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        return f"'{cell}" if risky else cell

    texts = {
        str(name): table[name].map(inert) for name in table.select_dtypes(exclude=["number", bool])
    }
    return table.assign(**texts).rename(columns=inert).to_csv(index=False, lineterminator="\n")


class Output:
    """An output folder. It refuses to replace the results of a different run unasked."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder = folder
        self.results = folder / "results.csv"
        text = yaml.safe_dump(config_of(settings), sort_keys=False, allow_unicode=True)
        stored = folder / "config.yaml"
        if not settings.overwrite:
            for path in (self.results, stored):
                if path.exists() and not (stored.exists() and stored.read_bytes() == text.encode()):
                    raise InputError(
                        f"{path} is from a different run. "
                        "Choose another out=, or set overwrite=true."
                    )
        write_atomically(stored, text)

    def save_replay(self, episode: int, scenario: Scenario) -> None:
        """Keep one day. The names sort in the order of episodes."""
        scenario.save(self.folder / "replays" / f"episode_{episode:06d}{SUFFIX}")

    def save_results(self, table: pd.DataFrame) -> None:
        """Write `results.csv`."""
        write_atomically(self.results, as_csv(table))
