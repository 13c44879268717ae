"""A batch's `state()`: all that its stations see under `broadcast`, each value once."""

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.core.layout import Floats32, Indices
from ev2marl.envs.simulation import Simulation
from ev2marl.observations.features import Features


class CentralState:
    """Once it is asked for in every step, it is picked from the observations before they are lent.

    That spares observing a second time, which is needed once a caller may have edited them.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, shown = simulation, simulation.features
        self._features = Features.of(simulation.site, simulation.task, observe="broadcast")
        self._cells = self._features.distinct(simulation.site).astype(np.uint32)
        self.size = len(self._cells)
        self._shown_cells: Indices | None = None
        if set(self._features.names) <= set(shown.names):
            station, column = np.divmod(self._cells, self._features.size)
            columns = np.array([shown.names.index(name) for name in self._features.names])
            self._shown_cells = (station * shown.size + columns[column]).astype(np.uint32)
        self._is_wanted = False
        self._ready: Floats32 | None = None

    def __call__(self) -> Floats32:
        state, self._ready, self._is_wanted = self._ready, None, True
        if state is None:
            return _picked(self._simulation.observe(self._features), self._cells)
        return state

    def forget(self) -> None:
        """The simulation is about to move on."""
        self._ready = None

    def prepare(self) -> None:
        """It has just observed."""
        if self._is_wanted and self._shown_cells is not None:
            self._ready = _picked(self._simulation.observations, self._shown_cells)
        self._is_wanted = False


def _picked(observations: Floats32, cells: Indices) -> Floats32:
    state = np.empty((len(observations), len(cells)), np.float32)
    _pick(observations.reshape(len(observations), -1), cells, state)
    return state


@kernel
def _pick(rows: Floats32, cells: Indices, state: Floats32) -> None:
    for env in range(len(rows)):
        row, picked = rows[env], state[env]
        for k in range(len(cells)):
            picked[k] = row[cells[k]]
