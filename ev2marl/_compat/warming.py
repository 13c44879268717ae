"""`envs.warming`: the functions of `envs.prefetching` under their released names."""

from ev2marl.envs import prefetching
from ev2marl.envs.prefetching import *  # noqa: F403

warm_observation = prefetching.observation
warm_state = prefetching.state
warm_prices = prefetching.prices
warm_grid = prefetching.grid
warm_sessions = prefetching.sessions
