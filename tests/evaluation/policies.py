"""Users' policies for tests, importable by name in other processes."""

import os
import signal
from pathlib import Path

import numpy as np

from ev2marl import Policy


def half_power(view):
    return np.full(view.site.ports, 0.5)


class FailsOnOddSeeds(Policy):
    def reset(self, seed):
        self.seed = seed

    def act(self, view):
        return np.full(view.site.ports, 1 / (1 - self.seed % 2))


def crashes(view):
    os._exit(1)


class KillsItsRun(Policy):
    """Logs each episode to the file in $TALLY, and kills its own process in the fourth of all."""

    def reset(self, seed):
        tally = Path(os.environ["TALLY"])
        with tally.open("a") as file:
            file.write(f"{seed}\n")
        if len(tally.read_text().split()) == 4:
            os.kill(os.getpid(), signal.SIGKILL)

    def act(self, view):
        return half_power(view)
