"""What a station sees by itself: the clock, its prices, its hardware and its ports."""

from typing import Any

import numpy as np

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner
from ev2marl.core.layout import Record, Records
from ev2marl.observations.block import AtPort, AtTariff, Block, share, soft

# The quantity at which a feature with no natural bound reads one half.
PRICE_SCALE = 0.2
PRICE_GAP_SCALE = 0.03
ENERGY_SCALE_KWH = 20.0
TIME_SCALE_HOURS = 4.0
LAXITY_SCALE_HOURS = 1.0
RATING_SCALE_KW = 22.0

CLOCK = Block("clock", "site")
PRICES = Block("prices", "tariff")
STATION = Block("station", "station")
PORT = Block("port", "port")
REVEALED = Block("revealed", "port", needs_reveal=True)


@CLOCK.feature
def time_sin(site: Record) -> Any:
    """The sine of the time of day."""
    return site.time_sin


@CLOCK.feature
def time_cos(site: Record) -> Any:
    """Its cosine."""
    return site.time_cos


@CLOCK.feature
def weekend(site: Record) -> Any:
    """Whether it is Saturday or Sunday. 1970 began on a Thursday."""
    return (site.clock_s // 86_400 + 3) % 7 >= 5


@CLOCK.feature
def episode_left(site: Record) -> Any:
    """The days until the episode ends, at most 1."""
    return min(site.left_hours / 24, 1.0)


@inner
def _mean_price(prices: Records, start: int, end: int) -> Any:
    end = natural(min(end, len(prices) - 1))
    return (prices[end].charge_sum_before - prices[start].charge_sum_before) / (end - start)


@inner
def _price_change(at: AtTariff, from_hours: int, to_hours: int) -> float:
    start, end = at.t + 1 + from_hours * at.hour_steps, at.t + 1 + to_hours * at.hour_steps
    return soft(_mean_price(at.prices, start, end) - at.prices[at.t].charge, PRICE_GAP_SCALE)


@PRICES.feature
def charge_price(at: AtTariff) -> float:
    """The buying price."""
    return soft(at.prices[at.t].charge, PRICE_SCALE)


@PRICES.feature
def discharge_price(at: AtTariff) -> float:
    """The selling price."""
    return soft(at.prices[at.t].discharge, PRICE_SCALE)


@PRICES.feature
def price_next_1h(at: AtTariff) -> float:
    """The mean buying price of the next hour, less that of now."""
    return _price_change(at, 0, 1)


@PRICES.feature
def price_1h_to_3h(at: AtTariff) -> float:
    """The same for the two hours after that."""
    return _price_change(at, 1, 3)


@PRICES.feature
def price_3h_to_6h(at: AtTariff) -> float:
    """And for the three after those."""
    return _price_change(at, 3, 6)


@STATION.feature
def port_rating(stations: Records) -> Any:
    """One port's power."""
    return soft(stations["port_kw"], RATING_SCALE_KW)  # type: ignore[arg-type]


@STATION.feature
def station_share(stations: Records) -> Any:
    """The station's current limit over the sum of its ports'."""
    ports_a = np.maximum(stations["ports"] * stations["port_max_charge_a"], 1e-9)
    return np.minimum(stations["max_charge_a"] / ports_a, 1.0)


@PORT.feature
def exists(at: AtPort) -> bool:
    """Whether the port is real and not padding. This one alone is also set for an empty port."""
    return True


@PORT.feature
def plugged(at: AtPort) -> bool:
    """Whether an EV is there."""
    return True


@PORT.feature
def full(at: AtPort) -> Any:
    """Whether its battery is full."""
    return at.port.energy_kwh >= at.port.full_kwh


@PORT.feature
def energy_given(at: AtPort) -> float:
    """Its net energy from the grid so far."""
    return soft(at.port.given_kwh, ENERGY_SCALE_KWH)


@PORT.feature
def time_parked(at: AtPort) -> float:
    """The time since it arrived."""
    return soft((at.t - at.port.arrival) * at.step_hours, TIME_SCALE_HOURS)


@PORT.feature
def last_power(at: AtPort) -> float:
    """Its power in the last step, over the port's rating."""
    return share(at.port.power_kw, at.station.port_kw)


@REVEALED.feature
def soc(at: AtPort) -> Any:
    """Its state of charge."""
    return at.port.energy_kwh / at.port.capacity_kwh


@REVEALED.feature
def need(at: AtPort) -> float:
    """The energy from here to its target."""
    return soft(at.need_kwh, ENERGY_SCALE_KWH)


@REVEALED.feature
def time_left(at: AtPort) -> float:
    """The time until its stated departure; negative once that has passed."""
    return soft((at.port.stated_departure - at.t) * at.step_hours, TIME_SCALE_HOURS)


@REVEALED.feature
def laxity(at: AtPort) -> float:
    """The time that it could still wait."""
    return soft(at.laxity_hours, LAXITY_SCALE_HOURS)


@REVEALED.feature
def steady_action(at: AtPort) -> float:
    """The constant action that would finish just in time, taper aside."""
    return share(at.steady_kw, at.port.kw_per_a * at.station.port_max_charge_a)


@REVEALED.feature
def most_charge(at: AtPort) -> float:
    """The most that it takes here, over the port's rating."""
    return share(at.port.max_charge_kw, at.station.port_kw)


@REVEALED.feature
def most_discharge(at: AtPort) -> float:
    """The most that it gives here, over the port's rating."""
    return share(at.port.max_discharge_kw, at.station.port_kw)


@REVEALED.feature
def price_against_stay(at: AtPort) -> float:
    """The buying price, less its mean over the rest of the stay."""
    gap = at.prices[at.t].charge - _mean_price(at.prices, at.t, at.t + at.stay)
    return soft(gap, PRICE_GAP_SCALE)


@REVEALED.feature
def cheaper_share_of_stay(at: AtPort) -> Any:
    """The share of the stay's remaining steps that are cheaper than this one."""
    return at.cheaper[at.stay] / at.stay
