"""The features that `observe=queue` adds to each port.

Powers are in ratings of the port, and energies in steps at that rating, so that a rule or a network
carries over to other hardware. `amount` undoes their squeezing.
"""

from typing import Any, NamedTuple

from ev2marl.compiler.jit import inner
from ev2marl.core.layout import Record
from ev2marl.observations.block import Block, share, soft
from ev2marl.observations.local import PRICE_GAP_SCALE
from ev2marl.observations.queue.reports import ANY, BUY_BACK, CHEAPER, Terms

# The ratings and the steps at which a feature reads one half.
POWER_SCALE, STEPS_SCALE = 1.0, 4.0
# Shares of a setpoint are small beside a rating, so they are stretched.
FINER = 4.0

OWN = Block("own", "queue", observe=("queue",))
OWN_REVEALED = Block("own_revealed", "queue", observe=("queue",), needs_reveal=True)
PLACE = Block("place", "queue", observe=("queue",), is_message=True)
PLACE_REVEALED = Block("place_revealed", "queue", ("queue",), needs_reveal=True, is_message=True)


class InQueue(NamedTuple):
    """A port that holds an EV. Without `reveal` its battery is concealed."""

    port: Record  # KNOWN_PORT
    station: Record  # STATION
    report: Record  # REPORT
    place: Record  # PLACE
    under_peak: Record  # PLACE, were the standing peak the site's one limit; with a peak charge
    fleet: Record  # FLEET
    part: Record  # PART; zero unless the task is tracking
    t: int
    terms: Terms


def amount(feature: Any, scale: float) -> Any:
    """What `soft` made `feature` from."""
    return scale * feature / (1 + 1e-9 - abs(feature))


@inner
def as_power(at: InQueue, power_kw: float) -> float:
    """A power as a feature."""
    return soft(power_kw, POWER_SCALE * at.station.port_kw + 1e-9)


@inner
def as_energy(at: InQueue, energy_kwh: float) -> float:
    """An energy as a feature."""
    return soft(energy_kwh, STEPS_SCALE * at.station.port_kw * at.terms.step_hours + 1e-9)


@OWN.feature
def full_charge(at: InQueue) -> float:
    """The power that an action of 1 offers this EV."""
    return as_power(at, at.port.kw_per_a * at.station.port_max_charge_a)


@OWN.feature
def least_charge(at: InQueue) -> float:
    """The offer at the minimum current."""
    return as_power(at, at.port.kw_per_a * at.port.min_charge_a)


@OWN.feature
def offer_now(at: InQueue) -> float:
    """The most that is worth offering now, on the current that more urgent neighbours leave."""
    return as_power(at, at.report.offer_kw)


@OWN.feature
def take_now(at: InQueue) -> float:
    """What it takes of that, with the taper."""
    return as_power(at, at.report.take_kw)


@OWN.feature
def tracks(at: InQueue) -> bool:
    """Whether the task is to follow the setpoint."""
    return at.terms.is_tracking


@OWN_REVEALED.feature
def full_discharge(at: InQueue) -> float:
    """The power that an action of -1 asks of this EV."""
    return as_power(at, at.port.kw_per_a * at.station.port_max_discharge_a)


@OWN_REVEALED.feature
def least_discharge(at: InQueue) -> float:
    """What the minimum current asks."""
    return as_power(at, at.port.kw_per_a * at.port.min_discharge_a)


@OWN_REVEALED.feature
def feed_now(at: InQueue) -> float:
    """The most that it can give now, and still finish."""
    return as_power(at, at.report.feed_kw)


@OWN_REVEALED.feature
def must_now(at: InQueue) -> float:
    """The least offer with which it can still finish."""
    return as_power(at, at.report.must_kw)


@OWN_REVEALED.feature
def stored_steps(at: InQueue) -> float:
    """For how many steps it could feed back in full."""
    port = at.port
    stored_kwh = max(port.energy_kwh - port.min_kwh, 0.0) * port.discharge_efficiency
    return soft(stored_kwh, STEPS_SCALE * port.max_discharge_kw * at.terms.step_hours + 1e-9)


@OWN_REVEALED.feature
def spare_steps(at: InQueue) -> float:
    """The later steps of its stay, less those that it needs at full power."""
    return soft(at.report.spare_steps[ANY], STEPS_SCALE)


@OWN_REVEALED.feature
def spare_cheaper_steps(at: InQueue) -> float:
    """The same, counting only steps that are cheaper than this one."""
    return soft(at.report.spare_steps[CHEAPER], STEPS_SCALE)


@OWN_REVEALED.feature
def spare_buy_back_steps(at: InQueue) -> float:
    """The same, counting only those in which a kWh sold now is bought back at a gain."""
    return soft(at.report.spare_steps[BUY_BACK], STEPS_SCALE)


@OWN_REVEALED.feature
def dearer_steps(at: InQueue) -> float:
    """The steps that sell for more than this one, before the first to buy back in."""
    return soft(at.report.dearer_steps, STEPS_SCALE)


@OWN_REVEALED.feature
def resale_steps(at: InQueue) -> float:
    """The steps in which a kWh bought now sells at a gain, before the first cheaper one."""
    return soft(at.report.resale_steps, STEPS_SCALE)


@OWN_REVEALED.feature
def best_gain(at: InQueue) -> float:
    """What a kWh gains that is sold now, and bought back in the stay's cheapest step."""
    return soft(at.report.best_gain, PRICE_GAP_SCALE)


@PLACE.feature
def rank(at: InQueue) -> Any:
    """The share of its transformer's EVs that are more urgent."""
    return at.place.rank


@PLACE.feature
def recent_share(at: InQueue) -> Any:
    """The share of all its EVs that came lately, which hints at how many more will."""
    return at.place.recent_share


@PLACE.feature
def draw_room(at: InQueue) -> float:
    """The headroom, less what all more urgent EVs can take."""
    return as_power(at, at.place.draw_room_kw)


@PLACE.feature
def take_before(at: InQueue) -> float:
    """What those can take."""
    return as_power(at, at.place.take_before_kw)


@PLACE.feature
def surplus(at: InQueue) -> float:
    """PV beyond the limit, less what those can take."""
    return as_power(at, at.place.surplus_kw)


@PLACE.feature
def setpoint_share(at: InQueue) -> float:
    """The setpoint over what the site's EVs can take."""
    return soft(at.fleet.setpoint_kw, at.fleet.take_kw + 1e-9)


@PLACE.feature
def setpoint_by_rise(at: InQueue) -> float:
    """The EV's part of the setpoint, were that split by how much it rose as each EV arrived."""
    return as_power(at, FINER * at.part.now_kw)


@PLACE.feature
def setpoint_rise(at: InQueue) -> float:
    """How much it rose as this EV arrived."""
    return as_power(at, FINER * at.part.rise_kw)


@PLACE.feature
def given_against_setpoint(at: InQueue) -> float:
    """The energy that it has had, less its part of the setpoint so far."""
    return as_energy(at, FINER * (at.port.given_kwh - at.part.so_far_kwh) * at.terms.is_tracking)


@PLACE.feature
def wanting_share(at: InQueue) -> float:
    """The share of the site's EVs that can take power."""
    return share(at.fleet.wanting, at.fleet.evs)


@PLACE.feature
def given_against_others(at: InQueue) -> float:
    """The energy that it has had, less the mean of those."""
    return as_energy(
        at, FINER * (at.port.given_kwh - at.fleet.given_kwh / max(at.fleet.wanting, 1))
    )


@PLACE.feature
def parked_against_others(at: InQueue) -> float:
    """The same for the steps that it has been parked."""
    return soft(
        at.t - at.port.arrival - at.fleet.parked_steps / max(at.fleet.wanting, 1), STEPS_SCALE
    )


@PLACE_REVEALED.feature
def feed_room(at: InQueue) -> float:
    """The room to feed back, less what all less urgent EVs can give."""
    return as_power(at, at.place.feed_room_kw)


@PLACE_REVEALED.feature
def feed_after(at: InQueue) -> float:
    """What those can give."""
    return as_power(at, at.place.feed_after_kw)


@PLACE_REVEALED.feature
def feed_all(at: InQueue) -> float:
    """What all of its transformer's EVs can give."""
    return as_power(at, at.place.feed_all_kw)


@PLACE_REVEALED.feature
def uncovered(at: InQueue) -> float:
    """Other load beyond the limit, less what those can give."""
    return as_power(at, at.place.uncovered_kw)


@PLACE_REVEALED.feature
def all_have_premium(at: InQueue) -> Any:
    """Whether every EV of its transformer sells for more than it buys, after losses and wear."""
    return at.place.all_have_premium


@PLACE_REVEALED.feature
def need_before(at: InQueue) -> float:
    """The energy that the more urgent EVs need."""
    return as_energy(at, at.place.need_before_kwh)


@PLACE_REVEALED.feature
def need_after(at: InQueue) -> float:
    """The energy that the less urgent EVs need."""
    return as_energy(at, at.place.need_after_kwh)


@PLACE_REVEALED.feature
def excess(at: InQueue) -> float:
    """The most by which the energy due exceeds the later room, once some of it is this EV's."""
    return as_energy(at, at.place.excess_kwh[2 * ANY])


@PLACE_REVEALED.feature
def excess_reserved(at: InQueue) -> float:
    """The same, with part of the later room kept for EVs yet to come."""
    return as_energy(at, at.place.excess_kwh[2 * ANY + 1])


@PLACE_REVEALED.feature
def cheaper_excess(at: InQueue) -> float:
    """`excess`, counting only steps that are cheaper than this one."""
    return as_energy(at, at.place.excess_kwh[2 * CHEAPER])


@PLACE_REVEALED.feature
def cheaper_excess_reserved(at: InQueue) -> float:
    """The same with the reserve."""
    return as_energy(at, at.place.excess_kwh[2 * CHEAPER + 1])


@PLACE_REVEALED.feature
def buy_back_excess(at: InQueue) -> float:
    """`excess`, counting only steps in which a kWh sold now is bought back at a gain."""
    return as_energy(at, at.place.excess_kwh[2 * BUY_BACK])


@PLACE_REVEALED.feature
def buy_back_excess_reserved(at: InQueue) -> float:
    """The same with the reserve."""
    return as_energy(at, at.place.excess_kwh[2 * BUY_BACK + 1])
