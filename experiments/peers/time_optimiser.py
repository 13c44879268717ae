"""Times one optimiser on stored days, with only what every release offers.

Usage: time_optimiser.py POLICY CASE DAYS FOLDER. The first run stores the case's first test days
in FOLDER, so that another release can play the same. The last line printed is JSON.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import ev2marl

WARMING_STEPS = 4


def stored_days(case: str, count: int, folder: Path) -> list[Path]:
    files = [folder / f"{case}_{day}.scenario.json" for day in range(count)]
    if not files[-1].exists():
        env = ev2marl.flat_env(case, ["split=test"])
        seeds = ev2marl.evaluate(case, ["idle"], count, 0, ["workers=1"])["seed"]
        for file, seed in zip(files, seeds, strict=True):
            env.reset(seed=int(seed))
            env.scenario.save(file)
    return files


def play(file: Path, policy: Any, steps: int | None = None) -> dict[str, Any]:
    env, reward = ev2marl.flat_env(file), 0.0
    env.reset(seed=0)
    started = time.process_time()
    policy.reset(0)
    if policy.clairvoyant:
        policy.foresee(env.scenario)
    for _ in range(steps or env.scenario.steps):
        reward += float(env.step(policy.act(env.view()))[1])
    return dict({"cpu_s": time.process_time() - started, "reward": reward} | policy.report())


def main(name: str, case: str, count: str, folder: str) -> None:
    files = stored_days(case, int(count), Path(folder))
    policy = ev2marl.make_policy(name, [f"case={case}"])
    # Kernels are loaded, and the train days drawn, before any day is timed.
    ev2marl.evaluate("workplace", [name], 2, 0, ["workers=1"])
    play(files[0], policy, WARMING_STEPS)
    print(json.dumps({"days": [play(file, policy) for file in files]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
