"""Stable-Baselines3's PPO, shared by all stations: python with_sb3.py [ROLLOUTS]"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import ev2marl
from ev2marl.integrations import sb3_callback, sb3_env

rollouts = int(sys.argv[1]) if sys.argv[1:] else 40
env = VecNormalize(sb3_env("workplace", num_envs=16))  # 16 sites of 20 stations: 320 sub-envs
model = PPO("MlpPolicy", env, n_steps=96, batch_size=2048, n_epochs=4, learning_rate=2e-3, seed=0)
model.verbose = 1
model.learn(rollouts * 96 * env.num_envs, callback=sb3_callback(), log_interval=10)

policy = ev2marl.per_agent(model)
print(ev2marl.evaluate("workplace", {"m": policy, "afap":"afap"}, overrides=["split=validation"]).groupby("policy")[["reward","need_met","overload_kwh"]].mean())
