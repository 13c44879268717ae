"""What a network that is applied to each port reads from its station's observation."""

import functools
from collections.abc import Sequence

import numpy as np

from ev2marl.core.layout import Floats32, Integers
from ev2marl.core.site import Site
from ev2marl.observations.features import Features


@functools.cache
def port_input_names(features: Features) -> tuple[str, ...]:
    """The station's head, then the port's own block."""
    return features.head + features.port


@functools.lru_cache(maxsize=64)
def port_columns(features: Features, names: tuple[str, ...]) -> Integers:
    """Where each port of a station finds `names` in the station's row, as [slot, name]."""
    place, own = {name: column for column, name in enumerate(features.names)}, features.port
    columns = [
        [place[f"port{slot}_{name}" if name in own else name] for name in names]
        for slot in range(features.ports)
    ]
    return np.array(columns, np.int64)


class PortInputs:
    """Picks one row for each port from observations [env, station, feature].

    `columns[slot]` are the features that the port in that slot of its station reads.
    """

    def __init__(self, site: Site, columns: Integers, features_per_station: int) -> None:
        self._cells = site.port_station[:, None] * features_per_station + columns[site.port_slot]
        self._cells_per_env = len(site.agents) * features_per_station

    @classmethod
    def named(cls, site: Site, features: Features, names: Sequence[str]) -> "PortInputs":
        """Select by name, so that a network also runs where more is observed."""
        return cls(site, port_columns(features, tuple(names)), features.size)

    @classmethod
    def whole(cls, site: Site, size: int) -> "PortInputs":
        """All of a station's observation, for each of its ports."""
        return cls(site, np.tile(np.arange(size), (site.widest, 1)), size)

    def __call__(self, observations: Floats32, envs: Integers, ports: Integers) -> Floats32:
        return observations.take(self._cells[ports] + envs[:, None] * self._cells_per_env)
