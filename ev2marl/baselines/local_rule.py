"""The baseline `local_rule`."""

from typing import Any

import numpy as np

from ev2marl.baselines.learned.alone import checked_row, queue_layout
from ev2marl.baselines.learned.inputs import port_columns, port_input_names
from ev2marl.baselines.policy import Policy
from ev2marl.baselines.stations.rule import actions_of
from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations.features import Features
from ev2marl.tasks.view import View


class LocalRule(Policy):
    """Each station follows `rule.py` within its guard, on its own row of `observe=queue`."""

    observe = "queue"

    def act(self, view: View) -> Floats:
        features = Features.of(view.site, view.task, observe="queue")
        by_station = _actions(view.queue_observations, features)
        return by_station[view.site.port_station, view.site.port_slot]

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        row = checked_row(observation)
        return _actions(row[np.newaxis], queue_layout(row))[0]

    def report(self) -> dict[str, float | int | str | bool]:
        return {"observe": self.observe}


def _actions(rows: Floats32, features: Features) -> Floats:
    """From [station, feature] to [station, port]."""
    names = port_input_names(features)
    by_port = rows[:, port_columns(features, names)]
    plugged, actions = by_port[..., names.index("plugged")] > 0, np.zeros(by_port.shape[:2])
    if plugged.any():
        actions[plugged] = actions_of(by_port[plugged], names)
    return actions
