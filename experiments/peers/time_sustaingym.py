"""Times whole days of SustainGym's PettingZoo env. Runs in SustainGym's own venv.

Usage: time_sustaingym.py DAYS. The last line printed is JSON.
"""

import json
import sys
import time

import numpy as np
from sustaingym.envs.evcharging import GMMsTraceGenerator, MultiAgentEVChargingEnv


def main() -> None:
    # Its projection of actions needs a MOSEK licence, and leaving it out only makes it faster.
    days = GMMsTraceGenerator("caltech", "Summer 2019", seed=0)
    env = MultiAgentEVChargingEnv(days, project_action_in_env=False)
    agents = list(env.possible_agents)
    shares = np.random.default_rng(0).uniform(0, 1, (288, len(agents)))
    actions = [dict(zip(agents, step, strict=True)) for step in shares]
    seconds = []
    for day in range(int(sys.argv[1]) + 1):
        started = time.perf_counter()
        env.reset(seed=day)
        for action in actions:
            env.step(action)
        seconds.append(time.perf_counter() - started)
    print(json.dumps({"seconds": seconds[1:], "stations": len(agents)}))


if __name__ == "__main__":
    main()
