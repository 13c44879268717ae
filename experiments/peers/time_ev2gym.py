"""Times whole days of ev2gym on a site like ours. Runs in ev2gym's own venv.

Usage: time_ev2gym.py TASK STATIONS DAYS. The last line printed is JSON.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import ev2gym
import numpy as np
import yaml
from ev2gym.models.ev2gym_env import EV2Gym
from ev2gym.rl_agent import reward, state


def make(task: str, stations: int, folder: Path) -> Any:
    """Its example config for the task, resized to match `workplace` or `paper_tracking`."""
    package = Path(ev2gym.__path__[0])
    example = {"profit": "V2GProfitPlusLoads", "tracking": "PublicPST"}[task]
    config = yaml.safe_load((package / "example_config_files" / f"{example}.yaml").read_text())
    config["simulation_length"] = 96
    config["number_of_charging_stations"] = stations
    config["number_of_transformers"] = -(-stations // 20)
    config["transformer"]["max_power"] = 80 if task == "profit" else 100
    (folder / "site.yaml").write_text(yaml.safe_dump(config))
    # Its configs name data files relative to the working folder.
    (folder / "ev2gym").symlink_to(package)
    os.chdir(folder)
    if task == "tracking":
        return EV2Gym("site.yaml", seed=0)
    return EV2Gym(
        "site.yaml",
        seed=0,
        state_function=state.V2G_profit_max_loads,
        reward_function=reward.ProfitMax_TrPenalty_UserIncentives,
    )


def main() -> None:
    task, stations, days = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    actions = np.random.default_rng(0).uniform(-(task == "profit"), 1, (96, stations))
    seconds, evs = [], []
    with tempfile.TemporaryDirectory() as folder:
        env = make(task, stations, Path(folder))
        for day in range(days + 1):
            started = time.perf_counter()
            env.reset(seed=day)
            for action in actions:
                env.step(action.copy())
            seconds.append(time.perf_counter() - started)
            evs.append(len(env.EVs))
    print(json.dumps({"seconds": seconds[1:], "evs": float(np.mean(evs[1:]))}))


if __name__ == "__main__":
    main()
