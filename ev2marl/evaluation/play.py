"""Policies playing one episode."""

import dataclasses
import traceback
import warnings
from collections.abc import Iterator, Mapping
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
from ev2marl.envs.spaces import StationActions
from ev2marl.evaluation.plan import Day
from ev2marl.evaluation.trace import Trace
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.tasks.metrics import NEED_METRICS

Row = dict[str, Any]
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


def play_all(day: Day, policies: Mapping[str, Policy]) -> list[Played]:
    """Each policy's episode. One that fails gets a row with an `error` and no metrics."""
    played = []
    for name, policy in policies.items():
        row: Row = {"policy": name, "episode": day.episode, "seed": day.seed}
        trace, bad_input, details, hopeless = None, False, "", False
        with warnings.catch_warnings(record=True) as caught:
            try:
                scores, trace = _play(day, name, policy)
                row |= scores
            except InputError as error:
                row["error"], bad_input, hopeless = str(error), True, isinstance(error, NotAPolicy)
            except Exception as error:
                row["error"], details = f"{type(error).__name__}: {error}", traceback.format_exc()
        said = [(str(warning.message), warning.category) for warning in caught]
        played.append(Played(row, trace, said, bad_input, details, hopeless))
    return played


def decisions(policy: Policy, simulation: Simulation, seed: int) -> Iterator[Floats]:
    """A policy's actions for each step of a batch of one. The caller resets it and steps it."""
    by_station = StationActions(simulation.site)
    policy.reset(seed)
    if policy.clairvoyant:
        policy.foresee(simulation.scenario(0))
    while not simulation.done:
        yield by_station.from_any(policy.act(simulation.view(0)))


def _play(day: Day, name: str, policy: Policy) -> tuple[Row, Trace | None]:
    setup = day.setup
    if isinstance(policy, Safe):
        # The simulation's own layer does the same, and counts what it changes.
        safe = setup.settings.replace(safety=True, safety_reserve=policy.reserve)
        setup, policy = dataclasses.replace(setup, settings=safe), policy.policy
    simulation = Simulation(setup)
    terms: dict[str, Floats] = {}
    largest = 0.0
    simulation.reset(day.seed)
    with stopwatch() as seconds:
        for actions in decisions(policy, simulation, day.seed):
            simulation.step(actions)
            largest = max(largest, np.abs(actions).max())
            for term, shares in simulation.reward_terms().items() if day.traced else ():
                terms[term] = terms.get(term, 0.0) + shares[0]
        spent_s = seconds()
    if largest > SURELY_NOT_A_SHARE:
        message = (
            f"The actions of {name} go far beyond 1, and were clipped. An action is a share of the "
            "port's current; view.actions_for turns kW into one."
        )
        warnings.warn(message, DataWarning, stacklevel=1)

    start = datetime.fromtimestamp(int(simulation.episodes.start_s[0]), simulation.site.zone)
    row: Row = dict(results.single_metrics(simulation))
    row |= {"seconds": spent_s, "start": start.isoformat(), "currency": simulation.site.currency}
    row |= {"clairvoyant": policy.clairvoyant, "safety": setup.settings.safety}
    if day.replay is not None:
        row["replay"] = day.replay
    for column, value in policy.report().items():
        if column in NEED_METRICS and column not in setup.metrics:
            del row[column]  # it returns at the end, where a user's columns are
        if column in row or column in RESULT_COLUMNS:
            raise InputError(f"It reports {column!r}, which is already a column of the results.")
        row[column] = value.item() if isinstance(value, np.generic) else value
    row.setdefault("central", _is_central(policy))
    return row, Trace.of(name, simulation, terms) if day.traced else None


def _is_central(policy: Policy) -> bool:
    """Whether one controller decides for all stations. A user's policy says so with `central`."""
    if isinstance(policy, Safe):
        return _is_central(policy.policy)
    if isinstance(policy, Optimiser):
        from ev2marl.baselines.optimal.stations import Selfish  # this imports OR-Tools

        return not isinstance(policy, Selfish)
    declared = getattr(policy.own if isinstance(policy, Adapted) else policy, "central", False)
    return isinstance(policy, Sharing) or declared is True
