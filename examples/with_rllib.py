"""RLlib's PPO, shared by all stations: python with_rllib.py [ITERATIONS]"""

import sys

from ray.rllib.algorithms.ppo import PPOConfig

import ev2marl
from ev2marl.integrations import rllib_callback, rllib_env, rllib_policy
from ev2marl.support.cluster import ray_session

config = (
    PPOConfig()
    .environment(rllib_env("tracking", ["credit=difference"]))
    .env_runners(num_env_runners=0)
    .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .training(train_batch_size_per_learner=8 * 85, minibatch_size=512, num_epochs=4, lr=2e-3)
    .training(gamma=0.5, lambda_=0.5, use_kl_loss=False, vf_clip_param=1e6)
    .callbacks(rllib_callback())
    .debugging(seed=0)
)
with ray_session():  # like ray.init(), but nothing leaves this machine
    algorithm = config.build_algo()
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else 16):
        print(algorithm.train()["env_runners"]["metrics"]["reward"])
    policy = rllib_policy(algorithm)
    algorithm.stop()

board = ev2marl.benchmark({"rllib_ppo": policy}, tasks=["tracking"])
print(board)
