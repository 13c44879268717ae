"""What `observe=queue` adds under a peak charge: each port's place below the standing peak.

All the site's EVs and batteries queue for that room as they do for a limit's.
"""

from ev2marl.observations.block import Block
from ev2marl.observations.operator import prices_peak
from ev2marl.observations.queue.blocks import InQueue, as_energy, as_power
from ev2marl.observations.queue.reports import ANY, BUY_BACK, CHEAPER

PLACE = Block("peak_place", "queue", ("queue",), is_message=True, when=prices_peak)
PLACE_REVEALED = Block("peak_place_revealed", "queue", ("queue",), True, True, when=prices_peak)


@PLACE.feature
def peak_room(at: InQueue) -> float:
    """The room below the peak, less what all more urgent EVs can take."""
    return as_power(at, at.under_peak.draw_room_kw)


@PLACE.feature
def peak_take_before(at: InQueue) -> float:
    """What those can take."""
    return as_power(at, at.under_peak.take_before_kw)


@PLACE_REVEALED.feature
def peak_wanted_before(at: InQueue) -> float:
    """What those of them can take that are short of their target."""
    return as_power(at, at.under_peak.wanted_before_kw)


@PLACE_REVEALED.feature
def battery_feed(at: InQueue) -> float:
    """What the site's batteries can give now."""
    return as_power(at, at.under_peak.battery_feed_kw)


@PLACE_REVEALED.feature
def peak_excess(at: InQueue) -> float:
    """`excess`, for the room below the peak."""
    return as_energy(at, at.under_peak.excess_kwh[2 * ANY])


@PLACE_REVEALED.feature
def peak_excess_reserved(at: InQueue) -> float:
    """The same with the reserve."""
    return as_energy(at, at.under_peak.excess_kwh[2 * ANY + 1])


@PLACE_REVEALED.feature
def peak_cheaper_excess(at: InQueue) -> float:
    """`cheaper_excess`, for the room below the peak."""
    return as_energy(at, at.under_peak.excess_kwh[2 * CHEAPER])


@PLACE_REVEALED.feature
def peak_cheaper_excess_reserved(at: InQueue) -> float:
    """The same with the reserve."""
    return as_energy(at, at.under_peak.excess_kwh[2 * CHEAPER + 1])


@PLACE_REVEALED.feature
def peak_buy_back_excess(at: InQueue) -> float:
    """`buy_back_excess`, for the room below the peak."""
    return as_energy(at, at.under_peak.excess_kwh[2 * BUY_BACK])


@PLACE_REVEALED.feature
def peak_buy_back_excess_reserved(at: InQueue) -> float:
    """The same with the reserve."""
    return as_energy(at, at.under_peak.excess_kwh[2 * BUY_BACK + 1])
