"""Tune the constants of `local_rule` on train days, by CMA-ES: `python -m experiments.tune_rule`.

It starts from those in `baselines/stations/rule.py`, and prints better ones if it finds any. The
constants for a selling premium and for tracking act on other cases, and stay as they are.
"""

import argparse

import cma
import numpy as np

import ev2marl
from ev2marl.baselines.local_rule import station_actions
from ev2marl.baselines.stations.rule import TUNED, Constants
from ev2marl.core.layout import Floats
from ev2marl.observations.features import Features

# Each case's days per trial, and the EUR a day from `least_laxity` to the oracle, which weighs it.
CASES = {"workplace": (300, 6.25), "residential": (100, 7.1), "public": (100, 19.5)}
NAMES = Constants._fields[: Constants._fields.index("trade_reserve")]


def constants(steps: Floats) -> Constants:
    """`TUNED`, moved by so many of each constant's usual steps."""
    sizes = [0.5 if name.endswith("_steps") else 0.25 for name in NAMES]
    moved = np.array(TUNED[: len(NAMES)]) + steps * sizes
    return TUNED._replace(**dict(zip(NAMES, moved.round(2).tolist(), strict=True)))


def mean_reward(env: ev2marl.batch_env, seed: int, tuned: Constants) -> float:
    """Over one batch of days."""
    (seen, info), features = env.reset(seed=seed), Features.of(env.site, env.task)
    while not info:
        seen, _, _, _, info = env.step(station_actions(seen, features, tuned))
    return float(info["metrics"]["reward"].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one generation, on two days a case")
    quick = parser.parse_args().quick
    envs = {
        ev2marl.batch_env(
            case, ["observe=queue", "split=train"], num_envs=2 if quick else days
        ): gap
        for case, (days, gap) in CASES.items()
    }
    search = cma.CMAEvolutionStrategy([0.0] * len(NAMES), 0.5, {"seed": 1, "verbose": -9})
    for generation in range(1 if quick else 24):
        trials = search.ask()
        # All trials of a generation play the same days, and each generation new ones.
        losses = [
            -sum(mean_reward(env, 1000 * generation, tried) / gap for env, gap in envs.items())
            for tried in map(constants, trials)
        ]
        search.tell(trials, losses)
    print(constants(search.mean))


if __name__ == "__main__":
    main()
