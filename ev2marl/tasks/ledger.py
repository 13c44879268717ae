"""From a task's terms to the team reward, each agent's credit, and the terms' metrics."""

from typing import Any, NamedTuple

import numpy as np

from ev2marl.compiler.bundles import bundle
from ev2marl.compiler.jit import inlined, inner, kernel, tupled, unrolled
from ev2marl.core.layout import Episodes, Floats
from ev2marl.core.site import Site, SiteArrays
from ev2marl.core.state import State
from ev2marl.scenario import Task
from ev2marl.tasks.terms import ALWAYS_REPORTED, TASKS, OwnTerm, SharedTerm, Step, has_term

LOCAL, TEAM, DIFFERENCE = range(3)
_KINDS = dict.fromkeys(kind for kinds in TASKS.values() for kind in kinds)
_OWN = [kind for kind in _KINDS if issubclass(kind, OwnTerm)]
_SHARED = [kind for kind in _KINDS if issubclass(kind, SharedTerm)]
ALL_TERMS = [*_OWN, *_SHARED]


@bundle
class Ledger(NamedTuple):
    """One episode's accounts, over `ALL_TERMS`."""

    credit: int
    dissatisfaction_decay: float
    weights: tuple[float, ...]  # zero for the terms of other tasks
    amounts: Floats  # [env, term] so far


def new_ledger(task: Task, envs: int) -> Ledger:
    """The accounts before the first step."""
    credit = {"local": LOCAL, "team": TEAM, "difference": DIFFERENCE}[task.credit]
    weights = tuple(float(kind().weight(task)) * has_term(task, kind) for kind in ALL_TERMS)
    return Ledger(credit, task.dissatisfaction_decay, weights, np.zeros((envs, len(weights))))


def term_metrics(ledger: Ledger, task: Task, site: Site) -> dict[str, Floats]:
    """The metrics that terms declare, each over envs."""
    return {
        kind.metric: ledger.amounts[:, k].copy()
        for k, kind in enumerate(ALL_TERMS)
        if kind.metric and kind().is_measured(task, site)
    }


def amounts_by_station(site: SiteArrays, episodes: Episodes, state: State, t: int) -> Floats:
    """Each station's part of each amount in step `t`, as [term, env, station]."""
    amounts = np.empty((len(ALL_TERMS), *state.meters.shape))
    _split(site, episodes, state, t, amounts)
    return amounts


def _payer(kind: type[SharedTerm]) -> Any:
    term, shares_vanish = ALL_TERMS.index(kind), kind.shares_vanish
    is_always_measured = kind in ALWAYS_REPORTED
    total, share, added = kind.total, kind.share, kind.added

    @inner
    def pay_shared(step: Step, ledger: Ledger, env: int, rewards: Floats) -> None:
        weight = ledger.weights[term]
        if not (weight or is_always_measured):
            return
        amount = total(step)
        ledger.amounts[env, term] += amount
        step.log.reward += weight * amount
        if weight and ledger.credit == DIFFERENCE:
            for s in range(len(rewards)):
                rewards[s] += weight * added(step, s)
        elif weight and ledger.credit == LOCAL and (amount or not shares_vanish):
            for s in range(len(rewards)):
                rewards[s] += weight * share(step, s)

    return pay_shared


_own_amounts = tupled([kind.amount for kind in _OWN], "step, s")
_NO_AMOUNTS = (0.0,) * len(_OWN)
_plus = unrolled("a, b", ["return " + "".join(f"a[{k}] + b[{k}], " for k in range(len(_OWN)))])
_add_to = unrolled("a, b", [f"a[{k}] += b[{k}]" for k in range(len(_OWN))])
_dot = unrolled("a, b", ["return " + " + ".join(f"a[{k}] * b[{k}]" for k in range(len(_OWN)))])
_parts = tupled([kind.amount for kind in _OWN] + [kind.share for kind in _SHARED], "step, s")
_pay_shared = tupled([_payer(kind) for kind in _SHARED], "step, ledger, env, rewards")


@inlined
def _step_of(site: SiteArrays, episodes: Episodes, state: State, env: int, t: int) -> Step:
    setpoint_kw, hour = episodes.setpoint_kw[env, t], episodes.wall_clock_s[env, t] % 86_400 / 3600
    carbon = episodes.carbon_g_per_kwh[env, t] if len(episodes.carbon_g_per_kwh) else 0.0
    meters, flows, log = state.meters[env], state.flows[env], state.log[t, env]
    return Step(site, meters, flows, log, setpoint_kw, hour, state.peaks[env], carbon)


@inner
def pay(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    ledger: Ledger,
    env: int,
    t: int,
    rewards: Floats,
) -> None:
    """Log the team reward of step `t`, which has just run, and fill each agent's `rewards`."""
    step, team, sums = _step_of(site, episodes, state, env, t), 0.0, _NO_AMOUNTS
    for s in range(len(rewards)):
        rewards[s] = 0.0
    for k in range(state.awake_count[env]):
        s = state.awake[env, k]
        amounts = _own_amounts(step, s)
        rewards[s] = paid = _dot(ledger.weights, amounts)
        team, sums = team + paid, _plus(sums, amounts)
    if state.awake_count[env]:
        _add_to(ledger.amounts[env], sums)
    step.log.reward = team
    _pay_shared(step, ledger, env, rewards)
    for s in range(len(rewards) if ledger.credit == TEAM else 0):
        rewards[s] = step.log.reward


@kernel
def _split(site: SiteArrays, episodes: Episodes, state: State, t: int, amounts: Floats) -> None:
    for env in range(amounts.shape[1]):
        step = _step_of(site, episodes, state, env, t)
        for s in range(amounts.shape[2]):
            for term, amount in enumerate(_parts(step, s)):
                amounts[term, env, s] = amount
