"""Agent-steps a second in training, sampling and learning together, on one core.

python -m experiments.training_speed [--quick]

A full run writes results/training_speed.md; a quick one only prints.
"""

import argparse
import time
from collections.abc import Callable

from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from ev2marl.support.cluster import ray_session
from ev2marl.training.job import make_job
from ev2marl.training.libraries import open_trainer
from ev2marl.training.options import Ppo
from experiments.plain_rllib import make_config
from experiments.writeup import machine, markdown, publish

CASE = "workplace"
WRAPPER = "RLlib's PettingZoo wrapper, shared weights"
RUNS = {
    "`mappo`": ["algo=mappo"],
    "`ippo`": ["algo=ippo"],
    "`mappo safety=true`": ["algo=mappo", "safety=true"],
    "`independent_ppo`": ["algo=independent_ppo"],
    "`pooled_ppo`": ["algo=pooled_ppo"],
    "`central_ppo`": ["algo=central_ppo"],
}
Rates = tuple[float, float]


def rates(step: Callable[[], int], seconds: float) -> Rates:
    """Agent-steps per second of wall time and of CPU time, after one step to warm up."""
    step()
    began, began_cpu, agent_steps = time.perf_counter(), time.process_time(), 0
    while not agent_steps or time.perf_counter() - began < seconds:
        agent_steps += step()
    wall_s, cpu_s = time.perf_counter() - began, time.process_time() - began_cpu
    return agent_steps / wall_s, agent_steps / cpu_s


def ours(overrides: list[str], seconds: float) -> Rates:
    with open_trainer(make_job([f"case={CASE}", *overrides])) as trainer:
        return rates(lambda: trainer.step(0.0), seconds)


def through_the_wrapper(seconds: float) -> Rates:
    """With `mappo`'s network, passes and minibatch."""
    job = make_job([f"case={CASE}"])
    assert isinstance(job.algo, Ppo)
    sizes = DefaultModelConfig(fcnet_hiddens=list(job.algo.hidden), fcnet_activation="relu")
    config = (
        make_config(CASE, [])
        .rl_module(model_config=sizes)
        .training(
            num_epochs=job.algo.epochs, minibatch_size=job.algo.minibatch_rows, use_kl_loss=False
        )
    )
    # RLlib compares the minibatch, in rows, with the batch, in steps of the site.
    algorithm = config.experimental(_validate_config=False).build_algo()
    stations = len(job.setup.source.site.agents)

    def step() -> int:
        return stations * int(algorithm.train()["env_runners"]["num_env_steps_sampled"])

    try:
        return rates(step, seconds)
    finally:
        algorithm.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="`mappo` and the wrapper, one step")
    quick = parser.parse_args().quick
    runs, seconds = (dict(list(RUNS.items())[:1]), 0.0) if quick else (RUNS, 6.0)
    with ray_session():
        measured = {name: ours(overrides, seconds) for name, overrides in runs.items()}
        measured[WRAPPER] = through_the_wrapper(2 * seconds)
    rows = [
        {
            "Path": name,
            "Agent-steps a second": f"{wall:,.0f}",
            "Per CPU second": f"{cpu:,.0f}",
            "Times the wrapper": f"{wall / measured[WRAPPER][0]:.1f}",
        }
        for name, (wall, cpu) in measured.items()
    ]
    about = (
        f"`python -m experiments.training_speed` trains on `{CASE}` with one thread, on "
        f"{machine()}. An agent-step is one station in one simulated step, whether or not it has "
        "an EV. The wrapper has the network, passes and minibatch of `mappo`."
    )
    publish("training_speed", ["# Training speed", about, markdown(rows)], quick)


if __name__ == "__main__":
    main()
