"""What the studies share: their options, and steps that are kept so that a study can resume."""

import argparse
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import ev2marl
from ev2marl.cli.main import main as command
from ev2marl.evaluation.stored import as_csv, read_results
from ev2marl.support.cluster import ray_session
from ev2marl.support.files import write_atomically
from experiments.writeup import RESULTS, publish


@dataclass(frozen=True)
class Study:
    """One run of a study. Policies and results already in `work` are reused."""

    name: str
    work: Path
    quick: bool

    def trained(self, label: str, overrides: Sequence[str], episodes: int | None = 20) -> str:
        """The folder of the policy that `ev2marl train` makes from `overrides`.

        It is validated four times on so many `episodes`, or with None as the defaults say.
        """
        out = self.work / "training" / label
        if not (out / "finished").exists():
            checks = (
                ("episodes=2", "times=1")
                if self.quick
                else (f"episodes={episodes}", "times=4")[: 2 * bool(episodes)]
            )
            command(["train", *overrides, *(f"validation.{c}" for c in checks), f"out={out}"])
            (out / "finished").touch()
        return str(out / "policy")

    def played(
        self, label: str, case: str, policy: Any, episodes: int, overrides: Sequence[str] = ()
    ) -> pd.DataFrame:
        """One policy's results, in one process so that its `seconds` are those of one core."""
        path = self.work / "results" / f"{label}.csv"
        if not path.exists():
            table = ev2marl.evaluate(case, [policy], episodes, 0, [*overrides, "workers=1"])
            if "error" in table:
                raise SystemExit(f"{label} failed: {table['error'].dropna().iloc[0]}")
            write_atomically(path, as_csv(table))
        return read_results(path)

    def rival(
        self, case: str, policy: Any, days: int, stations: int = 20, name: str | None = None
    ) -> pd.DataFrame:
        """A built-in policy's first test days. Studies share these, as the planners are slow."""
        shared = replace(self, work=self.work.parent / ("rivals" + "_quick" * self.quick))
        sized = [f"topology.stations={stations}"] * (stations != 20)
        label = f"{case}_{stations}_{name or policy}" if sized else f"{case}_{name or policy}"
        kept = (shared.work / "results").glob(f"{label}_[0-9]*.csv")
        most = max([days, *(int(path.stem.rpartition("_")[2]) for path in kept)])
        # Tracking hides what `mpc` plans with.
        shown = ["reveal=true"] * (policy == "mpc")
        return shared.played(f"{label}_{most}", case, policy, most, [*sized, *shown]).head(days)

    def picture(self, figure: Figure, about: str, suffix: str = "") -> str:
        """Save the study's figure, and give the Markdown that shows it."""
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=110)
        write_atomically(
            (self.work if self.quick else RESULTS) / f"{self.name}{suffix}.png", content.getvalue()
        )
        return f"![{about}]({self.name}{suffix}.png)"

    def publish(self, sections: Sequence[str]) -> None:
        """Print the page, and keep it unless the run is a quick one."""
        publish(self.name, sections, self.quick)


def conduct(name: str, description: str | None, run: Callable[[Study], None]) -> None:
    """Read `--quick` and `--work`, and run a study."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a tiny run that publishes nothing")
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("outputs/studies"),
        help="keeps policies and results, which a second run reuses; delete it to start afresh",
    )
    options = parser.parse_args()
    # One Ray for all trainings: each start takes seconds, and after many Ray may crash at exit.
    with ray_session():
        run(Study(name, options.work / (name + "_quick" * options.quick), options.quick))


def gap_text(share: float, half_width: float) -> str:
    """Gap closed and the half-width of its interval, in %."""
    return f"{100 * share:z,.0f}" + f" ± {100 * half_width:,.0f}" * (not math.isnan(half_width))


def need_met(table: pd.DataFrame) -> float:
    """Over all days, each weighed by its need."""
    return float((table["need_met"] * table["need_kwh"]).sum() / table["need_kwh"].sum())


def interval(values: pd.Series, decimals: int = 1) -> str:
    """A mean, with the half-width of its 95 % interval if there are several values."""
    summary = ev2marl.summarise(pd.DataFrame({"policy": "", "value": values.to_numpy(float)}))
    mean, half_width = summary.to_numpy()[0]
    text = f"{mean:z,.{decimals}f}"
    return text if math.isnan(half_width) else f"{text} ± {half_width:,.{decimals}f}"
