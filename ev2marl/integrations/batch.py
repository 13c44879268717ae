"""`batch_env`, with what learning libraries ask of it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ev2marl.core.layout import Flags
from ev2marl.envs import results
from ev2marl.envs.batch import BatchChargingEnv
from ev2marl.envs.setup import Case
from ev2marl.envs.simulation import Simulation
from ev2marl.integrations.days import for_training


class TrainingBatch(BatchChargingEnv):
    """A `batch_env` that plays training days unless told otherwise."""

    def __init__(self, case: Case, overrides: Sequence[str] | None, **options: Any) -> None:
        super().__init__(*for_training(case, overrides), **options)
        setup = self._simulation.setup
        self.settings, self.observation = setup.settings, setup.observation

    def metric_names(self) -> list[str]:
        """Those that an episode ends with."""
        setup = self._simulation.setup
        # The user's functions may not expect an episode without steps.
        probe = Simulation(dataclasses.replace(setup, metrics={}))
        probe.reset(0)
        return list(dict.fromkeys([*results.metrics(probe), *setup.metrics]))

    def plugged(self) -> Flags:
        """[env, agent, port]: whether the port holds an EV, so that its action counts."""
        site = self.site
        mask = np.zeros((self.num_envs, len(site.agents), site.widest), np.bool_)
        mask[:, site.port_station, site.port_slot] = self._simulation.state.ports["plugged"]
        return mask


def by_site(metrics: dict[str, NDArray[Any]]) -> list[dict[str, float]]:
    """A batch's metrics as plain numbers."""
    rows = zip(*(values.tolist() for values in metrics.values()), strict=True)
    return [dict(zip(metrics, row, strict=True)) for row in rows]
