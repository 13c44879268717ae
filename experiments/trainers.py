"""How fast `torchrl_env` is beside TorchRL's own wrapper, and what the examples learn.

python -m experiments.trainers [--quick]
"""

import argparse
import contextlib
import runpy
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median
from typing import Any
from unittest import mock

import torch
from torchrl.envs import PettingZooWrapper

import ev2marl
from ev2marl.integrations import torchrl_env
from experiments.writeup import machine, markdown, publish

CASE = "workplace"
ROUNDS = 5
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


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


def scored(example: Path, quick: bool) -> dict[str, str]:
    """Runs an example in an empty folder, and gives its row of the table."""
    began, arguments = time.process_time(), [example.name, *["1"] * quick]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(sys.stderr),
        mock.patch.object(sys, "argv", arguments),
        mock.patch("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", folder),
    ):
        board = runpy.run_path(str(example))["board"]
    rows = board.by_task.set_index("policy")
    own, afap = rows.loc[board.own[0]], rows.loc["afap"]
    return {
        "Example": f"[{example.name}](../../examples/{example.name})",
        "Task": f"`{own['task']}`",
        "CPU seconds": f"{time.process_time() - began:.0f}",
        "Reward": f"{own['reward']:,.0f}",
        "`afap`'s": f"{afap['reward']:,.0f}",
        "Beats it": "yes" if own["reward"] > afap["reward"] else "no",
        "Gap closed, %": "{:.0f} ({:.0f} to {:.0f})".format(
            *100 * own[["gap_closed", "low", "high"]]
        ),
        "Need met, %": f"{100 * own['need_met']:.1f}",
    }


def examples(quick: bool) -> list[str]:
    """The section on what the examples learn."""
    method = (
        "Each example runs as it stands, with one training seed, and is scored by the "
        "[benchmark](../../docs/benchmark.md). Rewards are means per test day. Gap closed is 0 for "
        "the task's rule and 100 for the oracle, and its 95 % interval covers the days alone. "
        "The examples show how to connect a library, and are hardly tuned. "
        "RLlib's score varies widely from run to run, even with one seed."
    )
    rows = [scored(example, quick) for example in sorted(EXAMPLES.glob("with_*.py"))]
    return ["## The examples", method, markdown(rows)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    head = ["# Other trainers", f"From `python -m experiments.trainers`, on {machine()}."]
    publish("trainers", [*head, *speed(quick), *examples(quick)], quick)


if __name__ == "__main__":
    main()
