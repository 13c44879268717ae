"""Times one round of a measure for each line of its input, with whichever ev2marl is installed.

A line is JSON: the name of a function below, and its arguments. The answer is JSON too: seconds,
and a figure by which to see that two sides did the same work.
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

Round = Callable[[int], tuple[float, Any]]


def batch(case: str, overrides: list[str], state: bool = False, **options: Any) -> Round:
    """A day of each site with random actions, per port."""
    env = ev2marl.batch_env(case, overrides, **options)
    shape = (env.site.steps, env.num_envs, len(env.possible_agents), env.site.widest)
    actions = np.random.default_rng(0).uniform(-1, 1, shape).astype("f4")

    def play(seed: int) -> tuple[float, Any]:
        env.reset(seed=seed * env.num_envs)
        for action in actions:
            info = env.step(action)[4]
            if state:
                env.state()
        return env.num_envs * env.site.ports, float(info["metrics"]["reward"].mean())

    return play


def parallel(stations: int, days: int) -> Round:
    """Days of `workplace` with random actions."""
    env = ev2marl.parallel_env("workplace", [f"topology.stations={stations}"])
    shares = np.random.default_rng(0).uniform(-1, 1, (96, stations, 1)).astype("f4")
    actions = [dict(zip(env.possible_agents, step, strict=True)) for step in shares]

    def play(seed: int) -> tuple[float, Any]:
        for day in range(days):
            env.reset(seed=seed * days + day)
            for action in actions:
                info = env.step(action)[4]
        return days, info[env.possible_agents[0]]["metrics"]["reward"]

    return play


def evaluate(policy: str, days: int) -> Round:
    """Test days of `workplace`, in one process. The first round only compiles."""

    def play(seed: int) -> tuple[float, Any]:
        table = ev2marl.evaluate("workplace", [policy], days if seed else 40, 0, ["workers=1"])
        return len(table), table[["reward", "need_met", "overload_kwh"]].to_numpy().tolist()

    return play


@functools.lru_cache(maxsize=2)
def rounds_of(line: str) -> Callable[[], dict[str, Any]]:
    """A function that times the measure's next round."""
    name, arguments = json.loads(line)
    is_wall_time = arguments.pop("wall_time", False)
    clock = time.perf_counter if is_wall_time else time.process_time
    measures: dict[str, Any] = {"batch": batch, "parallel": parallel, "evaluate": evaluate}
    play, seeds = measures[name](**arguments), itertools.count()

    def timed() -> dict[str, Any]:
        started = clock()
        units, figure = play(next(seeds))
        return {"seconds": (clock() - started) / units, "figure": figure}

    return timed


if __name__ == "__main__":
    for request in sys.stdin:
        print(json.dumps(rounds_of(request)()), flush=True)
