"""Times the parts of a batch's day, with one thread and with two in turn, in one process.

Usage: time_threads.py DAYS. The last line printed is JSON: seconds a site, [day, threads, part].
"""

import json
import sys
import time
from typing import Any

import numpy as np

import ev2marl

BATCH = 1024


def day_s(env: Any, seed: int, actions: Any) -> list[float]:
    """The reset, all steps but the last, and the last with its metrics."""
    marks = [time.perf_counter()]
    env.reset(seed=seed * BATCH)
    marks.append(time.perf_counter())
    for action in actions[:-1]:
        env.step(action)
    marks.append(time.perf_counter())
    env.step(actions[-1])
    return list(np.diff([*marks, time.perf_counter()]) / BATCH)


def main() -> None:
    envs = [ev2marl.batch_env("workplace", num_envs=BATCH, threads=count) for count in (1, 2)]
    actions = np.random.default_rng(0).uniform(-1, 1, (96, BATCH, 20, 1)).astype("f4")
    days = [[day_s(env, seed, actions) for env in envs] for seed in range(int(sys.argv[1]) + 1)]
    print(json.dumps({"parts": days[1:]}))


if __name__ == "__main__":
    main()
