"""Times one round of a measure for each line of its input, with whichever ev2marl is installed.

A line is JSON: the name of a function below, and its arguments. The answer is in seconds.
"""

import functools
import itertools
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import ev2marl

# From a seed to the units of work that were done.
Round = Callable[[int], int]


def batch(
    case: str,
    overrides: list[str],
    state: bool = False,
    days: int = 1,
    steps: int = 96,
    **options: Any,
) -> Round:
    """The first `steps` of days with random actions, per port."""
    env = ev2marl.batch_env(case, overrides, **options)
    shape = (steps, env.num_envs, len(env.possible_agents), env.site.widest)
    actions = np.random.default_rng(0).uniform(-1, 1, shape).astype("f4")

    def play(seed: int) -> int:
        for day in range(days):
            env.reset(seed=(seed * days + day) * env.num_envs)
            for action in actions:
                env.step(action)
                if state:
                    env.state()
        return days * env.num_envs * env.site.ports

    return play


def parallel(stations: int, days: int) -> Round:
    """Days of `workplace` with random actions, per port."""
    env = ev2marl.parallel_env("workplace", [f"topology.stations={stations}"])
    shares = np.random.default_rng(0).uniform(-1, 1, (96, stations, 1)).astype("f4")
    actions = [dict(zip(env.possible_agents, step, strict=True)) for step in shares]

    def play(seed: int) -> int:
        for day in range(days):
            env.reset(seed=seed * days + day)
            for action in actions:
                env.step(action)
        return days * stations

    return play


def evaluate(policy: str, days: int) -> Round:
    """Test days of `workplace`, in one process. The first round only compiles."""

    def play(seed: int) -> int:
        table = ev2marl.evaluate("workplace", [policy], days if seed else 40, 0, ["workers=1"])
        return len(table)

    return play


@functools.lru_cache(maxsize=2)
def rounds_of(line: str) -> Callable[[], float]:
    """A function that times the measure's next round."""
    name, arguments = json.loads(line)
    is_wall_time = arguments.pop("wall_time", False)
    clock = time.perf_counter if is_wall_time else time.process_time
    measures: dict[str, Any] = {"batch": batch, "parallel": parallel, "evaluate": evaluate}
    play, seeds = measures[name](**arguments), itertools.count()

    def timed() -> float:
        started = clock()
        units: int = play(next(seeds))
        return (clock() - started) / units

    return timed


if __name__ == "__main__":
    for request in sys.stdin:
        print(rounds_of(request)(), flush=True)
