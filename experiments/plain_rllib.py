"""RLlib's own PPO on `parallel_env`, as a start for your own set-up.

python -m experiments.plain_rllib [--iterations N]
"""

import argparse
from typing import Any

from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import ev2marl
from ev2marl.support.cluster import ray_session
from ev2marl.wrappers import SeedOnce


def make_config(case: str, overrides: list[str]) -> Any:
    """PPO with one set of weights for all stations. Ray must be running."""

    def make_env(runner: Any) -> Any:
        # The default split also holds the days that policies are tested on.
        env = ev2marl.parallel_env(case, ["split=train", *overrides])
        # With batch_mode="complete_episodes", RLlib passes the same seed at every reset.
        return ParallelPettingZooEnv(SeedOnce(env, worker=runner.worker_index))

    register_env("charging", make_env)
    return (
        PPO.get_default_config()
        .environment("charging")
        .env_runners(num_env_runners=0)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64], fcnet_activation="relu"))
        .training(
            train_batch_size_per_learner=960,  # steps of the site, each a row for every station
            minibatch_size=512,
            num_epochs=2,
            lr=1e-3,
            lambda_=0.8,
            vf_clip_param=1e4,
        )
        .debugging(seed=0)
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=20)
    iterations = parser.parse_args(arguments).iterations
    # Like ray.init(), but nothing leaves this machine.
    with ray_session():
        algorithm = make_config("workplace", ["topology.stations=5"]).build_algo()
        for iteration in range(1, iterations + 1):
            returns = algorithm.train()["env_runners"]["episode_return_mean"]
            print(f"Iteration {iteration}: the team's mean return is {returns:.1f}")
        algorithm.stop()


if __name__ == "__main__":
    main()
