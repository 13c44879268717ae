"""The gap that each policy of a comparison closed, and what a reader must know about it."""

import math
from dataclasses import dataclass

import pandas as pd

from ev2marl.evaluation.gap import gap_closed
from ev2marl.evaluation.summary import summarise
from ev2marl.report.comparison import Comparison


@dataclass(frozen=True)
class Gap:
    """`closed` has each policy's share, its half-width and its days. If empty, `note` says why."""

    closed: dict[str, tuple[float, float, int]]
    note: str


def gap_of(comparison: Comparison) -> Gap:
    """Each share is over the days that the policy, the rule and the oracle all finished."""
    rule = comparison.kind.gap_rule
    rewards = comparison.results.pivot_table("reward", "episode", "policy")
    # A user may give any policy the oracle's name.
    found = {rule: rule in rewards, "oracle": comparison.is_clairvoyant("oracle")}
    if lacking := [name for name, played in found.items() if not played]:
        return Gap({}, f"No gap closed: it needs results of {' and '.join(lacking)} as well.")
    rewards = rewards.dropna(subset=[rule, "oracle"])
    if rewards.empty:
        return Gap({}, f"No gap closed: {rule} and oracle finished no day in common.")
    closed = {}
    for policy in rewards.columns:
        days = rewards.dropna(subset=policy)
        if len(days):
            closed[policy] = (*gap_closed(days[policy], days[rule], days["oracle"]), len(days))
    if math.isnan(closed["oracle"][0]):
        return Gap({}, f"No gap closed: oracle's mean reward is not above that of {rule}.")
    note = f"Gap closed runs from {rule} (0 %) to oracle (100 %) in mean reward, on the same days."
    gaps = pd.DataFrame({"policy": "", "gap": rewards["oracle"] - rewards[rule]})
    mean, half_width = summarise(gaps).to_numpy()[0]
    if half_width >= mean:
        note += " That gap may itself be chance, so shares are less sure than shown; add episodes."
    if comparison.settings.reward:
        note += " The oracle ignores your own reward, so 100 % is no bound."
    return Gap(closed, note)
