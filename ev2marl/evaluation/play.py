"""Policies playing days: one at a time, or many at once with the same results."""

import dataclasses
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from ev2marl.baselines import Policy
from ev2marl.baselines.heuristics import Sharing
from ev2marl.baselines.optimal.base import Optimiser
from ev2marl.baselines.policy import Adapted, NotAPolicy
from ev2marl.baselines.safe import Safe
from ev2marl.compiler.jit import stopwatch
from ev2marl.core.layout import Floats
from ev2marl.envs import results
from ev2marl.envs.setup import RESULT_COLUMNS
from ev2marl.envs.simulation import Simulation
from ev2marl.envs.spaces import StationActions, numbers
from ev2marl.evaluation.plan import Day
from ev2marl.evaluation.trace import Trace
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.tasks.custom import is_batched
from ev2marl.tasks.metrics import NEED_METRICS

Row = dict[str, Any]
Batch = tuple[Day, ...]
"""Days that share their setup, and that the report does not draw."""

SURELY_NOT_A_SHARE = 3.0


@dataclass(frozen=True)
class Played:
    """One policy's episode, in a form that can travel back from another process."""

    row: Row
    trace: Trace | None
    warnings: list[tuple[str, type[Warning]]]
    # For a policy that failed: whether by bad input, and else the traceback.
    bad_input: bool = False
    traceback: str = ""
    ends_the_run: bool = False


def play_all(day: Day | Batch, policies: Mapping[str, Policy]) -> list[Played]:
    """Each policy's episodes. One that fails gets a row with an `error` and no metrics."""
    days = (day,) if isinstance(day, Day) else day
    return [played for name, policy in policies.items() for played in _try(days, name, policy)]


def plays_batches(policy: Policy, day: Day) -> bool:
    """Whether it can play this day in a batch."""
    # A reward function of one day may remember its last step, which would be another day's.
    has_plain_reward = day.setup.reward is not None and not is_batched(day.setup.reward)
    own = policy.policy if isinstance(policy, Safe) else policy
    return own.plays_batches is True and not (own.clairvoyant or day.traced or has_plain_reward)


def label_of(day: Day, name: str) -> Row:
    """The columns that say what a row is of."""
    return {"policy": name, "episode": day.episode, "seed": day.seed}


def decisions(policy: Policy, simulation: Simulation, seed: int) -> Iterator[Floats]:
    """A policy's actions for each step of a batch of one. The caller resets it and steps it."""
    by_station = StationActions(simulation.site)
    policy.reset(seed)
    if policy.clairvoyant:
        policy.foresee(simulation.scenario(0))
    while not simulation.done:
        yield by_station.from_any(policy.act(simulation.view(0)))


def _decisions_at_once(
    policy: Policy, simulation: Simulation, seeds: list[int]
) -> Iterator[Floats]:
    policy.reset(seeds)  # type: ignore[arg-type]
    shape = (len(seeds), simulation.site.ports)
    while not simulation.done:
        yield numbers(policy.act(simulation.view(None)), shape, "actions[day, port]")


def _try(days: Sequence[Day], name: str, policy: Policy) -> list[Played]:
    failure: Exception | None = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            rows, trace = _play(days, name, policy)
        except Exception as error:
            failure = error
    said = [(str(warning.message), warning.category) for warning in caught]
    if failure is None:
        return [Played(row, trace, [] if k else said) for k, row in enumerate(rows)]
    reason = f"{type(failure).__name__}: {failure}"
    if len(days) > 1:
        # So that only the days on which it fails are lost.
        first, *others = (played for day in days for played in _try([day], name, policy))
        if not any("error" in played.row for played in (first, *others)):
            message = f"{name} failed on a batch, so it played the days one by one. {reason}"
            first.warnings.append((message, DataWarning))
        return [first, *others]
    row = label_of(days[0], name)
    if isinstance(failure, InputError):
        hopeless = isinstance(failure, NotAPolicy)
        return [Played(row | {"error": str(failure)}, None, said, True, ends_the_run=hopeless)]
    details = "".join(traceback.format_exception(failure))
    return [Played(row | {"error": reason}, None, said, traceback=details)]


def _play(days: Sequence[Day], name: str, policy: Policy) -> tuple[list[Row], Trace | None]:
    setup, traced, seeds = days[0].setup, days[0].traced, [day.seed for day in days]
    if isinstance(policy, Safe):
        # The simulation's own layer does the same, and counts what it changes.
        safe = setup.settings.replace(safety=True, safety_reserve=policy.reserve)
        setup, policy = dataclasses.replace(setup, settings=safe), policy.policy
    simulation = Simulation(setup, len(days))
    simulation.reset(seeds)
    if len(days) == 1:
        steps = decisions(policy, simulation, seeds[0])
    else:
        steps = _decisions_at_once(policy, simulation, seeds)
    terms: dict[str, Floats] = {}
    largest = 0.0
    with stopwatch() as seconds:
        for actions in steps:
            simulation.step(actions)
            largest = max(largest, np.abs(actions).max())
            for term, shares in simulation.reward_terms().items() if traced else ():
                terms[term] = terms.get(term, 0.0) + shares[0]
        spent_s = seconds()
    if largest > SURELY_NOT_A_SHARE:
        message = (
            f"The actions of {name} go far beyond 1, and were clipped. An action is a share of the "
            "port's current; view.actions_for turns kW into one."
        )
        warnings.warn(message, DataWarning, stacklevel=1)

    columns = _columns(simulation, policy, spent_s / len(days), days[0].replay)
    rows = [
        label_of(day, name) | dict(zip(columns, values, strict=True))
        for day, *values in zip(days, *columns.values(), strict=True)
    ]
    return rows, Trace.of(name, simulation, terms) if traced else None


def _columns(
    simulation: Simulation, policy: Policy, spent_s: float, replay: str | None
) -> dict[str, list[Any]]:
    """The results of a finished batch, each with one value for each day."""
    setup, site, days = simulation.setup, simulation.site, simulation.num_envs
    columns = {name: values.tolist() for name, values in results.metrics(simulation).items()}
    starts = (datetime.fromtimestamp(s, site.zone) for s in simulation.episodes.start_s.tolist())
    columns |= {"seconds": [spent_s] * days, "start": [start.isoformat() for start in starts]}
    alike = {"currency": site.currency, "clairvoyant": policy.clairvoyant}
    alike |= {"safety": setup.settings.safety} | ({} if replay is None else {"replay": replay})
    columns |= {name: [value] * days for name, value in alike.items()}
    for name, value in policy.report().items():
        if name in NEED_METRICS and name not in setup.metrics:
            del columns[name]  # it returns at the end, where a user's columns are
        if name in columns or name in RESULT_COLUMNS:
            raise InputError(f"It reports {name!r}, which is already a column of the results.")
        values = value if days > 1 and isinstance(value, list) else [value] * days
        columns[name] = [each.item() if isinstance(each, np.generic) else each for each in values]
    columns.setdefault("central", [is_central(policy)] * days)
    return columns


def is_central(policy: Policy) -> bool:
    """Whether one controller decides for all stations. A user's policy says so with `central`."""
    if isinstance(policy, Safe):
        return is_central(policy.policy)
    if isinstance(policy, Optimiser):
        from ev2marl.baselines.optimal.stations import Selfish  # this imports OR-Tools

        return not isinstance(policy, Selfish)
    declared = getattr(policy.own if isinstance(policy, Adapted) else policy, "central", False)
    return isinstance(policy, Sharing) or declared is True
