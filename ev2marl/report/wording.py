"""What a page tells a reader who has not seen the docs."""

from collections.abc import Iterable, Sequence

from ev2marl.baselines import BUILT_IN
from ev2marl.evaluation.summary import VIOLATIONS
from ev2marl.report.columns import COLUMNS, GAP_CLOSED
from ev2marl.report.comparison import Comparison
from ev2marl.report.tables import SLACK_KWH, columns_of
from ev2marl.support.errors import counted

SERVED = 0.99
INTRODUCTION = (
    "Electric vehicles (EVs) come and go at a charging site, and a policy decides at each step "
    "how fast each one charges or gives energy back. An episode is one simulated day, or other "
    "stretch of time. Every policy of a run met the same episodes: the same EVs, prices and load."
)
NOT_THE_REWARD = (
    "It plans for the task whatever the reward is set to, so its reward need not be the highest."
)
_MARKS = {
    "central": "One controller decides for all stations, from what is known of all of them. Your "
    "own policy has this mark only if it sets central = True.",
    "clairvoyant": "Knew the whole site and episode in advance, as no real controller can.",
    "safety": "Its actions were repaired centrally to respect limits and deadlines, so part of its "
    "score is the safety layer's.",
    "timed out": "In that many episodes its solver ran out of time, so a faster computer may "
    "give other results.",
    "fell back": "In that many episodes its solver had no plan at times, and a simple rule acted.",
    "failed": "That many episodes ended in an error, and are left out of its means.",
}


def aim(comparison: Comparison) -> str:
    """The task, with what this site adds to it."""
    shown, is_paid = {column.metric for column in comparison.columns}, comparison.kind.rewards_money
    additions = {
        "Cables, fuses and any voltages have limits too.": is_paid and "overcurrent_ah" in shown,
        "Raising the site's peak is charged for in the reward, but not in profit.": (
            "peak_rise_kw" in shown
        ),
        "Drivers may leave before they said they would, which shortchanges them under a policy "
        "that takes them at their word, as mpc does.": (
            is_paid and comparison.settings.uncertainty.stated_departure
        ),
    }
    return " ".join([comparison.kind.aim, *filter(additions.get, additions)])


def verdict(comparison: Comparison) -> str:
    """The best reward, and the best mean among policies that did the job, if there is a choice."""
    if len(comparison.policies) == 1:
        return ""
    if not comparison.results["sessions"].any():
        return "No EV came on these days, so the policies had nothing to decide."
    return f"{_best_reward(comparison)} {_best_within_limits(comparison)}".strip()


def _contenders(comparison: Comparison) -> list[str]:
    complete = filter(comparison.is_complete, comparison.policies)
    return [policy for policy in complete if not comparison.is_clairvoyant(policy)]


def _best_reward(comparison: Comparison) -> str:
    rewards = {p: comparison.estimate(p, "reward")[0] for p in _contenders(comparison)}
    if not rewards:
        return ""
    text = COLUMNS["reward"].text
    best = text(max(rewards.values()))
    leaders = " and ".join(comparison.label(p) for p in rewards if text(rewards[p]) == best)
    return f"Without seeing the future, {leaders} had the highest mean reward: {best}."


def _best_within_limits(comparison: Comparison) -> str:
    goal, sign = comparison.goal, comparison.kind.goal_sign
    served = SERVED if comparison.kind.serves_drivers else 0
    limits = {column.metric: VIOLATIONS[column.metric] for column in comparison.violations}
    scores = {
        policy: comparison.estimate(policy, goal.metric)[0]
        for policy in _contenders(comparison)
        if comparison.estimate(policy, comparison.service.metric)[0] >= served
        and not any(comparison.estimate(policy, key)[0] >= most for key, most in limits.items())
    }
    terms = f"averaged under {SLACK_KWH} kWh of overload"
    wired = " or ".join(column.heading.lower() for column in comparison.violations[1:])
    terms += f" and next to no {wired}" * bool(wired)
    service = comparison.service.heading.lower()
    terms += f" with at least {served * 100:g} % {service}" * bool(served)
    if not scores:
        return f"No policy that cannot see the future {terms}."
    best = goal.text(sign * max(sign * score for score in scores.values()))
    leaders = " and ".join(comparison.label(p) for p in scores if goal.text(scores[p]) == best)
    return (
        f"Of the policies that cannot see the future and {terms}, {leaders} had the "
        f"{'highest' if sign > 0 else 'lowest'} mean {goal.heading.lower()}: {best} "
        f"{goal.unit_in(comparison.currency)} over {counted(comparison.days, 'episode')}. "
        "A small lead may be chance."
    )


def policy_terms(comparisons: Sequence[Comparison]) -> dict[str, str]:
    """What each built-in policy does, and what each mark beside a name means."""
    named = [(policy, c.label(policy)) for c in comparisons for policy in c.policies]
    terms = {policy: BUILT_IN[policy][0] for policy, _ in named if policy in BUILT_IN}
    marks = " ".join(label.removeprefix(policy) for policy, label in named)
    return terms | {f"({mark})": meaning for mark, meaning in _MARKS.items() if mark in marks}


def column_terms(comparisons: Sequence[Comparison]) -> dict[str, str]:
    """What each column holds."""
    reward, *others = columns_of(comparisons)
    return {column.heading: column.meaning for column in (reward, GAP_CLOSED, *others)} | {
        "±": "Half the width of Student's 95 % confidence interval for the mean. It narrows with "
        "more episodes, and a single episode has none."
    }


def information(observe: object, credit: object) -> str:
    """What station agents saw, and what they were paid."""
    return (
        f"Stations saw what observe={observe} shows, unless a note below says otherwise, and the "
        f"reward was split among them by credit={credit}. "
        "Tables give the whole site's reward, which no credit changes."
    )


def unlike_lengths(hours: Iterable[float]) -> str:
    """That a sweep's episodes have these lengths."""
    return (
        f"Episodes differ in length ({', '.join(f'{h:g} h' for h in sorted(hours))}), so totals "
        "do not compare across runs. An episode lasts steps times step_minutes."
    )


def failures(comparison: Comparison) -> list[str]:
    """One sentence for each policy that failed."""
    failed = comparison.results.reindex(columns=["policy", "episode", "error"]).dropna()
    return [
        f"{policy} failed in {counted(len(rows), 'episode')}, first in episode "
        f"{rows['episode'].iloc[0]}: {rows['error'].iloc[0]!s:.300}"
        for policy, rows in failed.groupby("policy", sort=False)
    ]
