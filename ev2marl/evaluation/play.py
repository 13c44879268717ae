"""One policy playing one episode."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from ev2marl.baselines import Policy
from ev2marl.core.layout import Floats
from ev2marl.envs import results
from ev2marl.envs.simulation import Simulation
from ev2marl.envs.spaces import StationActions, numbers
from ev2marl.errors import InputError
from ev2marl.evaluation.plan import Day
from ev2marl.jit import stopwatch

Row = dict[str, Any]


def play(day: Day, name: str, policy: Policy) -> tuple[Row, Simulation]:
    """The row of results, and the finished simulation."""
    simulation = Simulation(day.setup)
    site = simulation.site
    by_station = StationActions(site)

    def as_array(actions: Any) -> Floats:
        if isinstance(actions, Mapping):
            return by_station.from_dict(actions)
        if getattr(actions, "ndim", 1) == 2:
            return by_station.from_array(actions[np.newaxis], 1)
        return numbers(actions, (site.ports,), "Its action")[np.newaxis]

    simulation.reset(day.seed)
    with stopwatch() as seconds:
        try:
            policy.reset(day.seed)
            if policy.clairvoyant:
                policy.foresee(simulation.scenario(0))
            while not simulation.done:
                simulation.step(as_array(policy.act(simulation.view(0))))
        except InputError as error:
            where = f"Policy {name}, episode {day.episode}, step {simulation.t}"
            raise InputError(f"{where}: {error}") from error
        spent_s = seconds()
    start = datetime.fromtimestamp(int(simulation.episodes.start_s[0]), site.zone)
    row: Row = {"policy": name, "episode": day.episode, "seed": day.seed}
    row |= results.single_metrics(simulation)
    row |= {"seconds": spent_s, "start": start.isoformat(), "clairvoyant": policy.clairvoyant}
    if day.replay is not None:
        row["replay"] = day.replay
    report = policy.report()
    for column in report.keys() & row.keys():
        raise InputError(f"Policy {name} reports {column!r}, which is already a column of results.")
    return row | report, simulation
