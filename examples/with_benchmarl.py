"""BenchMARL's MAPPO: python with_benchmarl.py [ITERATIONS]"""

import sys

from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import ev2marl
from ev2marl.integrations import benchmarl_callback, benchmarl_policy, benchmarl_task

config = ExperimentConfig.get_from_yaml()
config.max_n_frames, config.max_n_iters = None, int(sys.argv[1]) if sys.argv[1:] else 40
config.on_policy_n_envs_per_worker = 32
config.on_policy_collected_frames_per_batch = 32 * 96  # a day of each site
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 3, 256
config.evaluation_interval = 10 * 32 * 96
config.lr, config.loggers = 2e-3, ["csv"]
mappo, model = MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml()
mappo.lmbda, model.num_cells = 0.95, [64, 64]

task = benchmarl_task("workplace")
experiment = Experiment(task, mappo, model, seed=0, config=config, callbacks=[benchmarl_callback()])
experiment.run()

policy = benchmarl_policy(experiment)
print(ev2marl.evaluate("workplace", {"m": policy, "afap":"afap"}, overrides=["split=validation"]).groupby("policy")[["reward","need_met","overload_kwh"]].mean())
