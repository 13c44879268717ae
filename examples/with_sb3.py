"""Stable-Baselines3's PPO, shared by all stations: python with_sb3.py [ROLLOUTS]"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import ev2marl
from ev2marl.integrations import sb3_callback, sb3_env

rollouts = int(sys.argv[1]) if sys.argv[1:] else 30
# 8 sites of 20 stations are 160 sub-envs. Each station is paid for the error that it removes.
env = VecNormalize(sb3_env("tracking", ["credit=difference"], num_envs=8), gamma=0.5)
settings = {"n_steps": 85, "batch_size": 850, "n_epochs": 4, "gamma": 0.5, "learning_rate": 1e-3}
model = PPO("MlpPolicy", env, **settings, policy_kwargs={"log_std_init": -1}, seed=0, verbose=1)
model.learn(rollouts * 85 * env.num_envs, callback=sb3_callback(), log_interval=10)

policy = ev2marl.per_agent(model)
board = ev2marl.benchmark({"sb3_ppo": policy}, tasks=["tracking"])
print(board)
