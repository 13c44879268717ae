"""The baseline `local_rule`."""

from typing import Any

import numpy as np

from ev2marl.baselines.learned.alone import checked_row
from ev2marl.baselines.learned.inputs import port_columns, port_input_names
from ev2marl.baselines.learned.layouts import RowLayouts
from ev2marl.baselines.policy import Policy
from ev2marl.baselines.stations.rule import TUNED, Constants, actions_of
from ev2marl.config import Settings
from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations.features import Features
from ev2marl.tasks.view import View


class LocalRule(Policy):
    """Each station follows `rule.py` within its guard, on its own row of `observe=queue`."""

    observe = "queue"
    plays_batches = True

    def __init__(self, settings: Settings | None = None) -> None:
        self._layouts = RowLayouts(settings)

    def act(self, view: View) -> Floats:
        features = Features.of(view.site, view.task, observe="queue")
        by_station = station_actions(view.queue_observations, features)
        return by_station[..., view.site.port_station, view.site.port_slot]

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        row = checked_row(observation)
        return station_actions(row, self._layouts.of_queue(row))

    def report(self) -> dict[str, float | int | str | bool]:
        return {"observe": self.observe}


def station_actions(rows: Floats32, features: Features, tuned: Constants = TUNED) -> Floats:
    """From observations [..., feature] to actions [..., port]."""
    names = port_input_names(features)
    columns = port_columns(features, names)
    plugged = rows[..., columns[:, names.index("plugged")]] > 0
    actions = np.zeros(plugged.shape)
    if plugged.any():
        station, slot = np.nonzero(plugged.reshape(-1, features.ports))
        by_port = rows.take(station[:, np.newaxis] * features.size + columns[slot])
        actions[plugged] = actions_of(by_port, names, tuned=tuned)
    return actions
