"""One policy playing one episode."""

import dataclasses
from datetime import datetime
from typing import Any

from ev2marl.baselines import Policy
from ev2marl.baselines.safe import Safe
from ev2marl.envs import results
from ev2marl.envs.simulation import Simulation
from ev2marl.envs.spaces import StationActions
from ev2marl.errors import InputError
from ev2marl.evaluation.plan import Day
from ev2marl.jit import stopwatch

Row = dict[str, Any]


def play(day: Day, name: str, policy: Policy) -> tuple[Row, Simulation]:
    """The row of results, and the finished simulation."""
    setup = day.setup
    if isinstance(policy, Safe):
        # The simulation's own layer does the same, and counts what it changes.
        safe = setup.settings.replace(safety=True, safety_reserve=policy.reserve)
        setup, policy = dataclasses.replace(setup, settings=safe), policy.policy
    simulation = Simulation(setup)
    site = simulation.site
    by_station = StationActions(site)

    simulation.reset(day.seed)
    with stopwatch() as seconds:
        try:
            policy.reset(day.seed)
            if policy.clairvoyant:
                policy.foresee(simulation.scenario(0))
            while not simulation.done:
                simulation.step(by_station.from_any(policy.act(simulation.view(0))))
        except InputError as error:
            where = f"Policy {name}, episode {day.episode}, step {simulation.t}"
            raise InputError(f"{where}: {error}") from error
        spent_s = seconds()
    start = datetime.fromtimestamp(int(simulation.episodes.start_s[0]), site.zone)
    row: Row = {"policy": name, "episode": day.episode, "seed": day.seed}
    row |= results.single_metrics(simulation)
    row |= {"seconds": spent_s, "start": start.isoformat(), "clairvoyant": policy.clairvoyant}
    row["safety"] = setup.settings.safety
    if day.replay is not None:
        row["replay"] = day.replay
    report = policy.report()
    for column in report.keys() & row.keys():
        raise InputError(f"Policy {name} reports {column!r}, which is already a column of results.")
    return row | report, simulation
