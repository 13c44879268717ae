"""What the kernels that write observations are given: where features go, and scratch space."""

from typing import NamedTuple, Self

import numpy as np

from ev2marl._compat import features
from ev2marl._compat.features import Features
from ev2marl.core.layout import Floats32, Integers, Records, record
from ev2marl.core.site import Site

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


class _SightFields(NamedTuple):
    reveal: bool
    has_setpoint: bool
    port_features: int
    hour_steps: int
    blank: Floats32  # [station, feature] an observation's parts that never change
    heads: Floats32  # [transformer, feature] its message; row 0 also has what all share
    tallies: Records  # TALLY [transformer]
    written_s: Integers  # [1] the time of day that `heads` holds
    runs: Integers  # [run + 1] where each row of stations with one transformer and tariff begins
    cheaper: Integers  # [k] how many of the next k steps are cheaper than this one


class Sight(_SightFields):
    """One layout of observations on one site. Unless told otherwise, each station is a run."""

    __slots__ = ()

    def __new__(
        cls,
        reveal: bool,
        has_setpoint: bool,
        port_features: int,
        hour_steps: int,
        blank: Floats32,
        heads: Floats32,
        tallies: Records,
        written_s: Integers,
        runs: Integers | None = None,
        cheaper: Integers | None = None,
    ) -> Self:
        runs = np.arange(len(blank) + 1) if runs is None else runs
        cheaper = np.zeros(STAY_HOURS * hour_steps + 1, np.int64) if cheaper is None else cheaper
        layout = (reveal, has_setpoint, port_features, hour_steps, blank)
        return super().__new__(cls, *layout, heads, tallies, written_s, runs, cheaper)


def sight_of(layout: Features, site: Site) -> Sight:
    """A new `Sight`. Threads must not share one."""
    transformers, stations = len(site.transformers), site.arrays.stations
    blank = np.zeros((len(stations), layout.size), np.float32)
    blank[:, STATION_AT] = stations["port_kw"] / (RATING_SCALE_KW + stations["port_kw"])
    ports_a = np.maximum(stations["ports"] * stations["port_max_charge_a"], 1e-9)
    blank[:, STATION_AT + 1] = np.minimum(stations["max_charge_a"] / ports_a, 1.0)
    blank[site.port_station, len(layout.head) + site.port_slot * len(layout.port)] = 1.0
    changes = (np.diff(stations["transformer"]) != 0) | (np.diff(stations["tariff"]) != 0)
    return Sight(
        reveal=layout.reveal,
        has_setpoint=site.has_setpoint,
        port_features=len(layout.port),
        hour_steps=max(1, round(1 / site.step_hours)),
        blank=blank,
        runs=np.flatnonzero(np.r_[True, changes, True]),
        heads=np.zeros((transformers, len(layout.head)), np.float32),
        tallies=np.zeros(transformers, TALLY),
        written_s=np.full(1, -1, np.int64),
    )
