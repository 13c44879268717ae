"""Times whole episodes of ev2marl in a process of their own.

Usage: time_ev2marl.py VIEW CASE EPISODES [OVERRIDE ...], where VIEW is parallel, flat, batch,
batch:THREADS or start. The last line printed is JSON. One more episode is played to trace its
memory, which is slow, unless TIME_ONLY is set in the environment.
"""

import json
import os
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

BATCH = 1024
DISTINCT_ACTIONS = 96


def first_step_s() -> float:
    """From before the import to after the first step."""
    started = time.perf_counter()
    import ev2marl

    env = ev2marl.parallel_env("workplace")
    env.reset(seed=0)
    env.step({agent: [1.0] for agent in env.agents})
    return time.perf_counter() - started


def episode_player(view: str, case: str, overrides: list[str]) -> Callable[[int], float]:
    """A function that plays one episode with random actions, and gives its EVs per site."""
    import numpy as np

    import ev2marl

    kind, _, threads = view.partition(":")
    site = ev2marl.batch_env(case, overrides).site
    envs = BATCH if kind == "batch" else 1
    shape = (DISTINCT_ACTIONS, envs, len(site.agents), 1)
    shares = np.random.default_rng(0).uniform(site.arrays.lowest_action, 1, shape).astype("f4")
    env: Any
    actions: list[Any]
    if kind == "batch":
        env = ev2marl.batch_env(case, overrides, num_envs=envs, threads=int(threads or 1))
        actions = list(shares)
    elif kind == "flat":
        env, actions = ev2marl.flat_env(case, overrides), [step.ravel() for step in shares]
    else:
        env = ev2marl.parallel_env(case, overrides)
        actions = [dict(zip(site.agents, step[0], strict=True)) for step in shares]

    def play(seed: int) -> float:
        env.reset(seed=seed * envs)
        for t in range(site.steps):
            info = env.step(actions[t % DISTINCT_ACTIONS])[4]
        return float(np.mean(info.get(site.agents[0], info)["metrics"]["sessions"]))

    return play


def main() -> None:
    view, case, episodes, *overrides = sys.argv[1:]
    if view == "start":
        print(json.dumps({"seconds": [first_step_s()]}))
        return
    play = episode_player(view, case, overrides)
    sites = BATCH if view.startswith("batch") else 1
    seconds, evs = [], []
    for seed in range(int(episodes) + 1):
        started = time.perf_counter()
        evs.append(play(seed))
        seconds.append((time.perf_counter() - started) / sites)
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = {"seconds": seconds[1:], "evs": sum(evs) / len(evs)}
    result["process_mb"] = resident / (1e6 if sys.platform == "darwin" else 1e3)
    if not os.environ.get("TIME_ONLY"):
        tracemalloc.start()
        play(1)
        result["episode_mb"] = tracemalloc.get_traced_memory()[1] / 1e6
    print(json.dumps(result))


if __name__ == "__main__":
    main()
