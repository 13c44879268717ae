"""How fast `torchrl_env` is beside TorchRL's own wrapper, and what the examples learn.

python -m experiments.trainers [--quick]
"""

import argparse
import time
import warnings
from statistics import median
from typing import Any

import torch
from torchrl.envs import PettingZooWrapper

import ev2marl
from ev2marl.integrations import torchrl_env
from experiments.writeup import machine, markdown, publish

CASE = "workplace"
ROUNDS = 7


def site_steps_a_second(env: Any, steps: int) -> float:
    """In CPU time, through `rollout`: a reset, random actions, and stacking the results."""
    began = time.process_time()
    played = int(env.rollout(steps).numel())
    return played / (time.process_time() - began)


def speed(quick: bool) -> list[str]:
    """The section on speed."""
    torch.set_num_threads(1)
    with warnings.catch_warnings(action="ignore"):  # of a PettingZoo newer than TorchRL tests
        single = ev2marl.parallel_env(CASE, ["split=train"])
        wrapper = PettingZooWrapper(single, return_state=True, categorical_actions=False)
    envs = {"TorchRL's `PettingZooWrapper` round `parallel_env`": wrapper}
    for count in (1, 256) if quick else (1, 16, 64, 256):
        envs[f"`torchrl_env`, `num_envs={count}`"] = torchrl_env(CASE, num_envs=count)
    envs["The same with `state=False`"] = torchrl_env(CASE, num_envs=256, state=False)
    steps, rounds = (4, 1) if quick else (96, ROUNDS)
    # The first round compiles and claims memory.
    rates = [[site_steps_a_second(e, steps) for e in envs.values()] for _ in range(1 + rounds)][1:]
    rows = []
    for k, name in enumerate(envs):
        ratios = [each[k] / each[0] for each in rates]
        rows.append(
            {
                "Env": name,
                "Site-steps a second": f"{median(each[k] for each in rates):,.0f}",
                "Times the wrapper": f"{median(ratios):,.0f}",
                "Range": f"{min(ratios):,.0f} to {max(ratios):,.0f}",
            }
        )
    method = (
        f"Each env plays a day of `{CASE}` through TorchRL's `rollout`, with random actions and "
        "the state, on one thread. That includes the reset and stacking the steps. The envs take "
        f"turns, and figures are medians of CPU time over {rounds} rounds, after one to warm up."
    )
    return ["## Speed in TorchRL", method, markdown(rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    head = ["# Other trainers", f"From `python -m experiments.trainers`, on {machine()}."]
    publish("trainers", [*head, *speed(quick)], quick)


if __name__ == "__main__":
    main()
