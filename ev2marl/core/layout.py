"""The arrays that kernels work on.

Each is a NumPy record array: a kernel reads `port.energy_kwh`, and Python reads the same field of
every port at once as `ports["energy_kwh"]`. What one port needs lies together in memory.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ev2marl.compiler.bundles import bundle

Records = NDArray[Any]
Record = Any
Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]

NEVER = 2**31 - 1
LINE_BYTES = 64


def record(**fields: Any) -> np.dtype[Any]:
    """A record type with the given fields."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Records:
    """Zeros that begin on a cache line. Ports, meters and logs are whole lines long."""
    size_bytes = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size_bytes + LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % LINE_BYTES)


STATION = record(
    transformer="i4",
    tariff="i4",  # its row of prices; 0 is the site's
    first_port="i4",
    ports="i4",
    first_loading="i4",  # its rows of LOADING
    end_loading="i4",
    phases="i4",
    is_dc="?",
    is_battery="?",
    voltage_v="f8",
    max_charge_a="f8",
    max_discharge_a="f8",
    port_min_charge_a="f8",
    port_max_charge_a="f8",
    port_min_discharge_a="f8",
    port_max_discharge_a="f8",
    port_kw="f8",  # one port's rating, with an EV that uses every phase
)

# A shared limit, as `limits.Limit` declares it.
LIMIT = record(
    max_kw="f8",
    min_kw="f8",
    stations="i4",
    ports="i4",
    rated_ev_kw="f8",
    first_transformer="i4",  # of those whose load and PV pass it
    end_transformer="i4",
)

# One station under one limit, which this share of its power passes.
LOADING = record(station="i4", limit="i4", share="f8")

SESSION = record(
    port="i4",  # counted over the whole site
    arrival="i4",
    departure="i4",
    phases="i4",
    model="i4",  # index into the episode's model names
    number="i4",  # its place in the scenario's list
    stated_departure="i4",  # 0 if the driver states the true one
    is_battery="?",  # a site battery, which is there all episode and in no scenario's list
    arrival_kwh="f8",
    desired_kwh="f8",
    capacity_kwh="f8",
    min_kwh="f8",
    max_ac_kw="f8",
    max_dc_kw="f8",
    max_discharge_kw="f8",
    min_ac_kw="f8",
    min_dc_kw="f8",
    min_discharge_kw="f8",
    charge_efficiency="f8",
    discharge_efficiency="f8",
    transition_soc="f8",
)

PRICE = record(charge="f8", discharge="f8", charge_sum_before="f8")

RELEASE = record(announced="i4", start="i4")

GRID = record(
    load_kw="f8",
    pv_kw="f8",
    load_forecast_kw="f8",
    pv_forecast_kw="f8",
    reduction_kw="f8",  # all demand response in this step, announced or not
    first_announced="i4",  # of the events that cover this step
    last_announced="i4",
)

EVENT = record(announced="i4", start="i4", end="i4", reduction_kw="f8")

# What a station always knows of its EV, and what the two can do together.
OBSERVED_FIELDS = {
    "plugged": "?",
    "is_battery": "?",
    "phases": "i1",  # in use; 3 on DC, which draws on all alike
    "station": "i4",
    "arrival": "i4",
    "power_kw": "f8",  # in the last step, grid side, negative when discharging
    "given_kwh": "f8",  # since arrival, grid side, net
    "kw_per_a": "f8",
    "ev_max_kw": "f8",  # the EV's own AC or DC limit
    "max_charge_kw": "f8",  # the least of the EV's, the port's and the station's limits
    "max_discharge_kw": "f8",
    "min_charge_a": "f8",  # the greater of the port's and the EV's minimum
    "min_discharge_a": "f8",
}

# What the EV and its driver tell it, with `reveal`.
REVEALED_FIELDS = {
    "energy_kwh": "f8",
    "arrival_kwh": "f8",
    "desired_kwh": "f8",
    "capacity_kwh": "f8",
    "full_kwh": "f8",  # from here on it counts as full
    "min_kwh": "f8",
    "charge_efficiency": "f8",
    "discharge_efficiency": "f8",
    "transition_soc": "f8",
    "steady_to_kwh": "f8",  # at the most power, where the taper sets in or the target is reached
    "tapering_hours": "f8",  # from there to the target
    "stated_departure": "i4",  # which may be past, or beyond the end; `next_event` unplugs it
    "departure": "i4",  # the deadline: the same, but after this step and within the episode
}

# One port. A field that is in neither list above never reaches a policy: see `known.py`.
PORT = record(
    # A hidden field comes first, or Numba would take the known ones for a base class, and warn.
    session="i4",  # the one plugged in, or else the next
    **OBSERVED_FIELDS,
    **REVEALED_FIELDS,
    next_event="i4",  # the step of the next arrival or departure
    trace_at="i8",  # trace_kwh[trace_at + t] is this battery after step t
)

# One station in the last step.
METER = record(
    power_kw="f8",
    charged_kwh="f8",
    discharged_kwh="f8",
    throughput_kwh="f8",
    profit="f8",
    unmet_kwh="f8",
    dissatisfaction="f8",
    battery_shortfall_kwh="f8",
)

# The site's highest import so far, and how the last step came to it.
PEAK = record(
    standing_kw="f8",
    before_kw="f8",  # as it stood before that step
    drawn_kw="f8",  # in that step, by the stations that took power
)

# One limit in the last step.
FLOW = record(
    drawn_kw="f8",  # by its stations that took power
    fed_kw="f8",  # by its stations that gave power, as a magnitude
    room_up_kw="f8",  # EV power above this overloads it
    room_down_kw="f8",  # EV power below this overloads it
)

# One site in one step.
LOG = record(
    ev_power_kw="f8",
    site_power_kw="f8",
    charged_kwh="f8",
    discharged_kwh="f8",
    profit="f8",
    overload_kwh="f8",
    unowned_overload_kw="f8",  # of limits that no station loads, which falls on all alike
    reward="f8",
)


@bundle
class Episodes(NamedTuple):
    """One scenario per env. Nothing writes to these once drawn. `time` runs past `steps`."""

    start_s: Integers  # [env] seconds since 1970, UTC
    wall_clock_s: Integers  # [env, time] the same, as the site's clock shows it
    prices: Records  # PRICE [env, tariff, time]
    setpoint_kw: Floats  # [env, time], zeros if there is none
    grid: Records  # GRID [env, transformer, time]
    events: Records  # EVENT [env, transformer, slot], unused slots have end == 0
    sessions: Records  # SESSION [session], by env, then port, then arrival
    first_session: Integers  # [env + 1]
    # These are empty unless the site has them.
    carbon_g_per_kwh: Floats = np.zeros((0, 0))  # [env, time]
    price_forecasts: Records = np.zeros((0, 0, 0), PRICE)  # as `prices`
    releases: Records = np.zeros((0, 0), RELEASE)  # [env, slot] in order; unused ones are NEVER
    error_left: Floats = np.zeros((0, 0, 0))  # [transformer, steps ahead, load or PV]
