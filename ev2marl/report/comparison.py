"""The rows of a run that can be averaged together."""

import inspect
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ev2marl.core.site import Site
from ev2marl.evaluation.stored import CONFIG, RESULTS, StoredRun, require_numbers
from ev2marl.evaluation.summary import VIOLATIONS, marked, measures_need, summarise
from ev2marl.report.columns import COLUMNS, Column
from ev2marl.report.stated import Stated
from ev2marl.scenario.task_kinds import TASK_KINDS, TaskKind, default_task
from ev2marl.support import errors
from ev2marl.tasks.ledger import ALL_TERMS

_ONLY_IF_USED = ("unsolved_steps", "energy_discharged_kwh")


@dataclass(frozen=True)
class Comparison:
    """Policies on days that have one task and one currency."""

    settings: Stated
    results: pd.DataFrame
    task: str
    currency: str
    part: str  # which of the run's days these are; empty for all

    @cached_property
    def policies(self) -> list[str]:
        return list(self.results["policy"].unique())

    @cached_property
    def days(self) -> int:
        return int(self.results["episode"].nunique())

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.results)

    @cached_property
    def columns(self) -> list[Column]:
        """Those that have something to show, the user's metrics included."""
        own = list(self.settings.metrics)
        hidden = own + ["need_met"] * (not measures_need(self.results))
        built_in = [column for column in COLUMNS.values() if column.metric not in hidden]
        # A cost term that has no column of its own is explained by its docstring.
        built_in += [
            Column(term.metric, term.metric, meaning=inspect.getdoc(term) or "")
            for term in ALL_TERMS
            if term.metric and term.metric not in (*COLUMNS, *own)
        ]
        numbers = self.results.select_dtypes("number")
        return [
            column
            for column in (*built_in, *(Column(name, name) for name in own))
            if column.metric in numbers
            and numbers[column.metric].notna().any()
            and (column.metric not in _ONLY_IF_USED or numbers[column.metric].any())
        ]

    @property
    def service(self) -> Column:
        """How well drivers were served: `need_met`, if these results have it."""
        return COLUMNS["need_met" if COLUMNS["need_met"] in self.columns else "satisfaction"]

    @property
    def violations(self) -> list[Column]:
        """The ways to break a limit that these sites have."""
        return [COLUMNS[metric] for metric in VIOLATIONS if COLUMNS[metric] in self.columns]

    @property
    def strains(self) -> list[Column]:
        """Those, and the rise of a peak that is charged for."""
        peak = COLUMNS["peak_rise_kw"]
        return self.violations + [peak] * (peak in self.columns)

    @property
    def kind(self) -> TaskKind:
        return TASK_KINDS[self.task]

    @property
    def goal(self) -> Column:
        return COLUMNS[self.kind.goal]

    def title(self, site: Site | None) -> str:
        """What was run. The config cannot tell the size of a site that a user's file describes."""
        settings, episodes = self.settings, errors.counted(self.days, "episode")
        if "replay" in self.results:
            source = settings.replay or "Scenario files"
            return f"{source}: {episodes} replayed, {self.part or self.task + ' task'}"
        if site is not None:
            batteries = sum(bool(station.battery) for station in site.stations)
            stations = errors.counted(len(site.agents) - batteries, "station")
            if batteries:
                stations += " and a battery" if batteries == 1 else f" and {batteries} batteries"
            episodes = f"{stations}, {episodes} of {site.steps * site.step_hours:g} h"
        return f"{settings.source}: {self.task} task, {episodes}, {settings.days}"

    def rows(self, policy: str) -> pd.DataFrame:
        """The episodes that `policy` finished."""
        return self.results[(self.results["policy"] == policy) & self.results["reward"].notna()]

    def is_complete(self, policy: str) -> bool:
        """Whether `policy` finished every day."""
        return len(self.rows(policy)) == self.days

    def is_clairvoyant(self, policy: str) -> bool:
        return bool(self.rows(policy)["clairvoyant"].any())

    def label(self, policy: str) -> str:
        return marked(policy, self.results)

    def estimate(self, policy: str, metric: str) -> tuple[float, float]:
        """The mean, and the half-width of its 95 % interval."""
        mean, half_width = self.summary[metric].loc[policy].to_numpy(float).tolist()
        return mean, half_width


def comparisons_of(run: StoredRun) -> list[Comparison]:
    """The whole run, or its parts if it replayed days whose results cannot be averaged."""
    settings, results = Stated.from_dict(run.config, str(run.folder / CONFIG)), run.results
    settings = settings.replace(metrics=dict.fromkeys([*settings.metrics, *run.own_metrics()]))
    replayed = "replay" in results
    # Only among replays can some days have a setpoint and others none.
    tracked = [name for name in COLUMNS if "tracking" in name and name in results] * (not replayed)
    require_numbers(results, [*settings.metrics, *tracked], run.folder / RESULTS)
    played = results[results["reward"].notna()]
    has_setpoint = played.reindex(columns=["tracking_error_kw2"]).iloc[:, 0].notna()
    tracking = has_setpoint & TASK_KINDS[settings.task.name].needs_setpoint
    if replayed and settings.reward is None and has_setpoint.any():
        # Each file has its own task, and only under tracking is the reward minus the error.
        tracking = has_setpoint & np.isclose(played["reward"], -played["tracking_error_kw2"])
    by_day = pd.DataFrame({"tracking": tracking, "setpoint": has_setpoint}).groupby(
        played["episode"]
    )
    days = by_day.all().assign(currency=played.groupby("episode")["currency"].first())
    # A day on which every policy failed goes with its neighbour.
    days = days.reindex(sorted(results["episode"].unique())).ffill().bfill()
    groups = list(days.groupby(["tracking", "setpoint", "currency"], sort=False))
    comparisons = []
    for (is_tracking, setpoint, currency), members in groups:
        task: str = settings.task.name
        if TASK_KINDS[task].needs_setpoint != is_tracking:
            task = default_task(bool(is_tracking))
        part = f"{task} task{' with a setpoint' * (setpoint != is_tracking)} in {currency}"
        rows = results[results["episode"].isin(members.index)]
        comparisons.append(
            Comparison(settings, rows, task, str(currency), part * (len(groups) > 1))
        )
    return comparisons
