"""One policy on one task of the suite."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ev2marl.baselines import Policy
from ev2marl.baselines.learned.card import Card
from ev2marl.baselines.registry import build
from ev2marl.benchmarking.sight import sight_of
from ev2marl.config.suite import SEED, SuiteTask
from ev2marl.envs.setup import Setup, set_up
from ev2marl.evaluation.plan import make_plan
from ev2marl.evaluation.run import run
from ev2marl.evaluation.summary import VIOLATIONS
from ev2marl.support.errors import InputError

MEASURES = ("reward", "need_kwh", "need_met", *VIOLATIONS)
_TROUBLES = ["timed_out", "fallback"]


class Unscored(InputError):
    """A policy does not fit a task, or failed on one of its days."""


@dataclass(frozen=True)
class Entry:
    """A policy that fits a task, and the overrides under which it does."""

    name: str
    task: SuiteTask
    policy: Policy
    setup: Setup
    overrides: tuple[str, ...]

    @property
    def card(self) -> Card | None:
        """Its card, if ev2marl trained it."""
        card = getattr(getattr(self.policy, "policy", self.policy), "card", None)
        return card if isinstance(card, Card) else None


def enter(
    name: str, spec: Any, task: SuiteTask, overrides: Sequence[str] = (), observation: Any = None
) -> Entry:
    """Make the policy for a task, with the `observe` that it was trained with if it needs that."""

    def entry_with(*more: str) -> tuple[Entry, str | None]:
        # The score is the reward, so that is what the optimisers aim for.
        lines = (*task.overrides, "split=test", "policy.objective=reward", *more, *overrides)
        setup = set_up(task.case, lines, warn=False, observation=observation)
        policy = build(spec, setup.settings, setup.observation)
        objection = policy.objection(setup.source.site, setup.source.task)
        return Entry(name, task, policy, setup, lines), objection

    entry, objection = entry_with()
    trained_with = entry.policy.observe or (entry.card and entry.card.config.get("observe"))
    if objection and trained_with:
        entry, objection = entry_with(f"observe={trained_with}")
    if objection:
        raise Unscored(f"it {objection}")
    return entry


def play(entry: Entry, days: int | None = None, progress: bool | None = False) -> pd.DataFrame:
    """One row for each of the task's days, or for its first `days`."""
    task, policies = entry.task, {entry.name: entry.policy}
    plan = make_plan(task.case, policies, days or task.days, SEED, entry.overrides, {})
    try:
        # Without the control that a comparison adds.
        rows = run(dataclasses.replace(plan, policies=policies), None, progress)
    except (InputError, RuntimeError) as error:
        raise Unscored(str(error)) from error
    if "error" in rows:
        # A mean of the other days would reward failing on the hard ones.
        raise Unscored(f"it failed on some days: {rows['error'].dropna().iloc[0]}")
    troubles = rows[rows.columns.intersection(_TROUBLES)]
    # Rounded as they are stored, so that a policy ties with its stored self.
    kept = rows[["policy", "episode", "seed", *(m for m in MEASURES if m in rows)]].round(6)
    return kept.assign(
        solver_trouble=troubles.astype(bool).any(axis=1), sees=sight_of(entry.policy, entry.setup)
    )
