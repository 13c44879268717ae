"""What the kernels that write observations are given: where features go, and scratch space."""

from typing import NamedTuple

import numpy as np

from ev2marl.core.layout import Floats32, Integers, Records, record
from ev2marl.core.site import Site
from ev2marl.tasks import features
from ev2marl.tasks.features import Features

MESSAGE_SIZE = len(features.MESSAGE)
PRICES_AT = len(features.CLOCK)
STATION_AT = PRICES_AT + len(features.PRICES)
MESSAGE_AT = STATION_AT + len(features.STATION)
SITE_AT = MESSAGE_AT + MESSAGE_SIZE
POOLED_AT = SITE_AT + len(features.SITE)

# The rating at which that feature reads one half.
RATING_SCALE_KW = 22.0
# A longer stay is judged by the prices of its next hours alone.
STAY_HOURS = 24

# What the stations of one transformer report to it.
TALLY = record(
    plugged="f8", plugged_kw="f8", wanting_kw="f8", steady_kw="f8", urgent_kw="f8", room_kw="f8"
)


class Sight(NamedTuple):
    """One layout of observations on one site."""

    reveal: bool
    has_setpoint: bool
    port_features: int
    hour_steps: int
    blank: Floats32  # [station, feature] an observation's parts that never change
    runs: Integers  # [run + 1] where each row of stations with one transformer and tariff begins
    heads: Floats32  # [transformer, feature] its message; row 0 also has what all share
    tallies: Records  # TALLY [transformer]
    cheaper: Integers  # [k] how many of the next k steps are cheaper than this one
    written_s: Integers  # [1] the time of day that `heads` holds


def sight_of(layout: Features, site: Site) -> Sight:
    """A new `Sight`. Threads must not share one."""
    transformers, stations = len(site.transformers), site.arrays.stations
    blank = np.zeros((len(stations), layout.size), np.float32)
    blank[:, STATION_AT] = stations["port_kw"] / (RATING_SCALE_KW + stations["port_kw"])
    ports_a = np.maximum(stations["ports"] * stations["port_max_charge_a"], 1e-9)
    blank[:, STATION_AT + 1] = np.minimum(stations["max_charge_a"] / ports_a, 1.0)
    blank[site.port_station, len(layout.head) + site.port_slot * len(layout.port)] = 1.0
    changes = (np.diff(stations["transformer"]) != 0) | (np.diff(stations["tariff"]) != 0)
    hour_steps = max(1, round(1 / site.step_hours))
    return Sight(
        reveal=layout.reveal,
        has_setpoint=site.has_setpoint,
        port_features=len(layout.port),
        hour_steps=hour_steps,
        blank=blank,
        runs=np.flatnonzero(np.r_[True, changes, True]),
        heads=np.zeros((transformers, len(layout.head)), np.float32),
        tallies=np.zeros(transformers, TALLY),
        cheaper=np.zeros(STAY_HOURS * hour_steps + 1, np.int64),
        written_s=np.full(1, -1, np.int64),
    )
