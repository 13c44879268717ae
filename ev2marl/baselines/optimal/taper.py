"""The charging taper as straight lines.

Let a battery lack `x` kWh and be offered `q` kW, battery side, for `h` hours. If it takes the offer
for `s` hours and then follows the taper, whose rate is `r`, it gains

    x - (x - q s) exp(-r (h - s)).

The true gain is the least of these over `s`, so it is concave in `(x, q)`. Each `s` gives a
tangent, which never allows too little. Chords between the points of contact never allow too much.
"""

from typing import NamedTuple

import numpy as np

from ev2marl.core.layout import Floats, Integers, Records

MOST_PIECES = 16


class Lines(NamedTuple):
    """Gains of `per_lack * x + per_offer * q`."""

    cell: Integers
    per_lack: Floats
    per_offer: Floats


def rate_per_hour(evs: Records) -> Floats:
    """`r` for each EV; infinite without a taper."""
    tapered_kwh = evs["capacity_kwh"] * (1 - evs["transition_soc"])
    gain_kw = evs["charge_efficiency"] * evs["ev_max_kw"]
    tapers = (tapered_kwh > 0) & (gain_kw > 0)
    rate = np.full(len(evs), np.inf)
    np.divide(gain_kw, tapered_kwh, out=rate, where=tapers)
    return rate


def tangent(rate: Floats, hours: Floats, switch: Floats) -> tuple[Floats, Floats]:
    """The factors of `x` and `q` in the tangent at `s = switch`."""
    kept = np.exp(-rate * (hours - switch))
    return 1 - kept, switch * kept


def chord(rate: Floats, hours: Floats, early: Floats, late: Floats) -> tuple[Floats, Floats]:
    """The factors of `x` and `q` in the chord from `s = early` to `s = late`."""
    left_hours = np.exp(-rate * (hours - early)) / rate
    kept = left_hours * np.expm1(rate * (late - early)) / (late - early)
    return 1 - kept, kept * (early + 1 / rate) - left_hours


def knee_lines(
    rate: Floats,
    hours: Floats,
    most_kw: Floats,
    least_lack_kwh: Floats,
    tolerance_kwh: float,
    playable: bool,
) -> Lines:
    """Chords if `playable`, or else tangents, for the cells in which a taper can set in.

    They are exact for a battery that has had full power all along, which may be its only way to
    reach its target.
    """
    soonest = least_lack_kwh / np.maximum(most_kw, 1e-12) - 1 / rate
    cell = np.flatnonzero(np.isfinite(rate) & (most_kw > 0) & (soonest < hours))
    rate, hours, soonest = rate[cell], hours[cell], np.maximum(soonest[cell], 0)
    span = hours - soonest
    error_kwh = most_kw[cell] * span * -np.expm1(-rate * span) / 8
    pieces = np.clip(np.ceil(np.sqrt(error_kwh / tolerance_kwh)), 1, MOST_PIECES).astype(np.int64)
    owner = np.repeat(np.arange(len(cell)), pieces)
    place = np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner]
    width = np.maximum(span / pieces, 1e-9)[owner]
    early = soonest[owner] + place * width
    if playable:
        return Lines(cell[owner], *chord(rate[owner], hours[owner], early, early + width))
    inside = early > 0
    owner = owner[inside]
    return Lines(cell[owner], *tangent(rate[owner], hours[owner], early[inside]))
