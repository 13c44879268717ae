"""BenchMARL's MAPPO: python with_benchmarl.py [ITERATIONS]"""

import sys

from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import ev2marl
from ev2marl.integrations import benchmarl_callback, benchmarl_policy, benchmarl_task

config = ExperimentConfig.get_from_yaml()
config.max_n_frames, config.max_n_iters = None, int(sys.argv[1]) if sys.argv[1:] else 20
config.on_policy_n_envs_per_worker = 16
config.on_policy_collected_frames_per_batch = 16 * 85  # a day of each site
config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 4, 128
config.evaluation_interval = 5 * 16 * 85
config.lr, config.gamma, config.loggers = 1e-3, 0.5, ["csv"]
mappo, model = MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml()
mappo.lmbda, model.num_cells = 0.5, [64, 64]

task = benchmarl_task("tracking", ["credit=difference"])
experiment = Experiment(task, mappo, model, seed=0, config=config, callbacks=[benchmarl_callback()])
experiment.run()

policy = benchmarl_policy(experiment)
board = ev2marl.benchmark({"benchmarl_mappo": policy}, tasks=["tracking"])
print(board)
