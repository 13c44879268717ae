"""The names and order of an agent's observation. `docs/environments.md` defines each feature."""

from dataclasses import dataclass

import numpy as np

from ev2marl.core.layout import Integers
from ev2marl.core.site import Site

OBSERVATION_VERSION = 1

CLOCK = ("time_sin", "time_cos", "weekend", "episode_left")
PRICES = ("charge_price", "discharge_price", "price_next_1h", "price_1h_to_3h", "price_3h_to_6h")
STATION = ("port_rating", "station_share")
MESSAGE = (
    "headroom_per_port",
    "headroom_per_ev",
    "export_room_per_ev",
    "least_headroom_1h",
    "mean_headroom_4h",
    "occupancy",
    "last_power_per_ev",
    "steady_demand_per_ev",
    "urgent_demand_per_ev",
    "setpoint_per_port",
    "setpoint_per_ev",
    "last_error_per_ev",
)
SITE = ("site_headroom_per_port", "site_last_power_per_port")
PORT_ALWAYS = ("exists", "plugged", "full", "energy_given", "time_parked", "last_power")
PORT_REVEALED = (
    "soc",
    "need",
    "time_left",
    "laxity",
    "steady_action",
    "most_charge",
    "most_discharge",
    "price_against_stay",
    "cheaper_share_of_stay",
)


@dataclass(frozen=True)
class Features:
    """An observation is the clock, prices, station, any messages, and a block for each port."""

    observe: str
    reveal: bool
    ports: int

    @property
    def port(self) -> tuple[str, ...]:
        """The block that each port has."""
        return PORT_ALWAYS + (PORT_REVEALED if self.reveal else ())

    @property
    def messages(self) -> tuple[str, ...]:
        """What reaches a station from outside, and so can be lost or delayed."""
        pooled = SITE + tuple(f"site_mean_{name}" for name in self.port[1:])
        return {"local": (), "broadcast": MESSAGE, "global": MESSAGE + pooled}[self.observe]

    @property
    def head(self) -> tuple[str, ...]:
        """All that comes before the ports."""
        return CLOCK + PRICES + STATION + self.messages

    @property
    def size(self) -> int:
        """How many features a station has."""
        return len(self.head) + self.ports * len(self.port)

    @property
    def message_columns(self) -> slice:
        """Where `messages` are."""
        return slice(len(self.head) - len(self.messages), len(self.head))

    @property
    def names(self) -> tuple[str, ...]:
        """Every feature, in order."""
        return self.head + tuple(f"port{p}_{name}" for p in range(self.ports) for name in self.port)

    def distinct(self, site: Site) -> Integers:
        """Where each distinct value lies in a site's flattened observations.

        The order is the clock, each tariff's prices, each transformer's message, any site-wide
        features, and then each real port.
        """
        names, stations = self.names, site.arrays.stations

        def cells(rows: Integers, block: tuple[str, ...]) -> Integers:
            columns = np.array([names.index(name) for name in block if name in names], np.int64)
            return np.add.outer(rows * len(names), columns).ravel()

        def first_with_each(field: str) -> Integers:
            return np.unique(stations[field], return_index=True)[1]

        first = np.zeros(1, np.int64)
        port_at = site.port_station * len(names) + len(self.head) + site.port_slot * len(self.port)
        blocks = [
            cells(first, CLOCK),
            cells(first_with_each("tariff"), PRICES),
            cells(first_with_each("transformer"), MESSAGE),
            cells(first, self.messages[len(MESSAGE) :]),
            np.add.outer(port_at, np.arange(1, len(self.port))).ravel(),
        ]
        return np.concatenate(blocks)
