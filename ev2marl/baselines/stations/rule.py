"""The power that a port wishes for, from its own features.

It charges what does not fit into the cheaper room that is left, and sells what it can buy back.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.stations.guard import Ports, guarded
from ev2marl.core.layout import Floats, Floats32
from ev2marl.core.site import Site
from ev2marl.observations.local import TIME_SCALE_HOURS
from ev2marl.observations.queue.blocks import FINER, amount

# How far advice of 1 moves the margins, in steps, and the reserve.
ADVICE_STEPS, ADVICE_RESERVE = 2.0, 0.8
# And how far it moves a hedging rule's lean.
HEDGE_ADVICE = 3.0


class Constants(NamedTuple):
    """Tuned together on the train days of several cases, by `experiments/tune_rule.py`."""

    # How much of the reserve for later EVs it heeds: always, and with many free ports and arrivals.
    reserve: float = 0.15
    reserve_when_empty: float = 0.13
    reserve_when_filling: float = 1.3
    deadline_reserve: float = -0.05  # this much more for deadlines
    buy_back_reserve: float = 0.12  # and for buying back
    cheaper_margin_steps: float = -0.45
    deadline_margin_steps: float = 0.75
    shared_margin_steps: float = 1.2
    buy_back_margin_steps: float = 1.4
    others_share: float = 0.8  # of what those before or after it can do, the part it counts on
    sale_share: float = 1.3  # of a dearer step, the part that it expects to sell in
    rival_share: float = 0.65  # and the part that the others will
    trade_reserve: float = 0.47
    setpoint_fraction: float = 0.95
    rise_share: float = 0.3  # of its power, the part that follows `setpoint_by_rise`
    peak_raise: float = 0.25  # ratings above the peak, per step of excess and hour left
    # Zero trusts stated departures. Else how far it leans toward charging at once, without advice.
    hedge: float = 0.0


TUNED = Constants()


def constants_to_advise(site: Site) -> Constants:
    """Those of the rule that a network learns to advise on `site`."""
    return TUNED._replace(hedge=1.0) if site.states_departures else TUNED


def actions_of(
    rows: Floats32,
    names: Sequence[str],
    advice: Floats32 | float = 0.0,
    tuned: Constants = TUNED,
    advises_peak: bool = True,
) -> Floats:
    """The guarded action for each port's row. `advice` from -1 to 1 delays or hastens it.

    Only advice that knows of a peak charge may raise the peak.
    """
    ports = Ports(rows, names)
    wish = wished(ports, np.clip(advice, -1, 1).astype(np.float64), tuned, advises_peak)
    return guarded(ports, wish, trusts_departures=not tuned.hedge)


def wished(ports: Ports, advice: Floats, tuned: Constants, advises_peak: bool = True) -> Floats:
    """Each port's power, in ratings."""
    if ports["tracks"].any():
        return np.asarray(_to_track(ports, tuned) * (1 + 3 * advice).clip(0))
    if not ports.has("spare_steps"):
        wish = ports.power("offer_now") * (1 + 2 * advice).clip(0, 1)
        room = np.maximum(ports.power("peak_room"), 0) if ports.has("peak_room") else np.inf
        return np.asarray(np.minimum(wish, room) * (1 - ports["is_battery"]))
    wish, trades = _to_save(ports, advice, tuned), ports["all_have_premium"] > 0
    if trades.any():
        wish = np.where(trades, _to_trade(ports, advice, tuned), wish)
    if tuned.hedge:
        wish = _hedged(ports, wish, tuned.hedge + HEDGE_ADVICE * advice)
    if ports.has("peak_room"):
        wish = _under_peak(ports, wish, advice * advises_peak, tuned)
    return np.asarray(wish)


def _excess(ports: Ports, name: str, reserve: Floats) -> Floats:
    """Under a peak charge, the worse of the limits' and the peak's."""
    excesses = []
    for shown in filter(ports.has, (name, f"peak_{name}")):
        plain = ports.steps(shown)
        excesses.append(plain + reserve * (ports.steps(f"{shown}_reserved") - plain))
    return np.asarray(functools.reduce(np.maximum, excesses))


def _hedged(ports: Ports, wish: Floats, lean: Floats) -> Floats:
    """A `lean` of 1 charges at once, lest the EV leave early, and one of -1 bets that it stays."""
    at_once = np.maximum(wish, ports.power("offer_now") * (ports["need"] > 1e-6))
    hedged = wish + lean.clip(0, 1) * (at_once - wish) + lean.clip(-1, 0) * np.maximum(wish, 0)
    return np.where(ports["is_battery"] > 0, wish, hedged)


def _under_peak(ports: Ports, wish: Floats, advice: Floats, tuned: Constants) -> Floats:
    """EVs count on the batteries, and raise the peak only for energy that cannot fit below it."""
    room, wanted_before = ports.power("peak_room"), ports.power("peak_wanted_before")
    whole_room, offer = room + ports.power("peak_take_before"), ports.power("offer_now")
    too_much = np.maximum(ports.steps("peak_excess") - whole_room, 0)
    hours = np.maximum(amount(ports["time_left"], TIME_SCALE_HOURS), 1)
    raised = tuned.peak_raise * too_much / hours + np.maximum(advice - 0.5, 0) * 2
    for_need = (ports.power("battery_feed") + raised) * (ports["need"] > 1e-6)
    of_ev = np.minimum(wish, np.maximum(room + for_need, 0))
    # A battery has no driver to wait for, so advice moves its power directly.
    left = whole_room - wanted_before
    of_battery = np.minimum(wish + advice * offer, left + np.maximum(advice, 0) * (left < 0))
    return np.asarray(np.where(ports["is_battery"] > 0, of_battery, of_ev))


def _to_save(ports: Ports, advice: Floats, tuned: Constants) -> Floats:
    """What it should charge or sell now is worked out in steps at its full power."""
    take, feed = (np.maximum(ports.power(name), 1e-3) for name in ("take_now", "feed_now"))
    later = tuned.reserve_when_empty + tuned.reserve_when_filling * ports["recent_share"]
    usual = tuned.reserve + later * (1 - ports["occupancy"])
    reserve, before = usual + ADVICE_RESERVE * advice, ports.power("take_before")

    def urge(excess: Floats, spare_steps: Floats, margin_steps: float) -> Floats:
        shared = tuned.shared_margin_steps + (excess - tuned.others_share * before) / take
        return np.asarray(np.maximum(shared, margin_steps - spare_steps))

    excess = _excess(ports, "cheaper_excess", reserve)
    for_need = urge(excess, ports.steps("spare_cheaper_steps"), tuned.cheaper_margin_steps)
    # Advice may trade on prices, but never puts off what a deadline calls for.
    excess = _excess(ports, "excess", np.maximum(reserve, usual) + tuned.deadline_reserve)
    in_time = urge(excess, ports.steps("spare_steps"), tuned.deadline_margin_steps)
    for_need = np.maximum(for_need, in_time - ADVICE_STEPS * np.minimum(advice, 0))
    is_paid = (ports["charge_price"] < 0) & (ports["cheaper_share_of_stay"] == 0)
    charges = np.where(ports["need"] > 1e-6, for_need, np.where(is_paid, 1.0, -ADVICE_STEPS))
    stored, dearer = ports.steps("stored_steps"), ports.steps("dearer_steps")
    resale = tuned.sale_share * ports.steps("resale_steps") - stored - 1
    charges = np.where(ports["most_discharge"] > 0, np.maximum(charges, resale), charges)

    room = -_excess(ports, "buy_back_excess", reserve + tuned.buy_back_reserve)
    room -= tuned.others_share * ports.power("feed_after")
    room -= tuned.rival_share * dearer * ports.power("feed_all")
    spare = np.minimum(ports.steps("spare_buy_back_steps"), room / feed)
    sells = np.minimum(spare - tuned.buy_back_margin_steps, stored + 1) - tuned.sale_share * dearer
    charges, sells = charges + ADVICE_STEPS * advice, sells - ADVICE_STEPS * advice
    offer = ports.power("offer_now")
    return np.where(charges > 0, offer * np.minimum(charges, 1), -feed * np.clip(sells, 0, 1))


def _to_trade(ports: Ports, advice: Floats, tuned: Constants) -> Floats:
    """Under a premium all flow all they can, so that the sum is what the limit should draw."""
    before, after = ports.power("take_before"), ports.power("feed_after")
    reserve = tuned.trade_reserve + ADVICE_RESERVE * advice
    buys, sells = (_excess(ports, f"{kind}_excess", reserve) for kind in ("cheaper", "buy_back"))
    least, most = -ports.power("feed_room") - after, ports.power("draw_room") + before
    total = np.clip(np.maximum(buys, 0) + np.minimum(sells, 0), least - 1, most + 1)
    return np.asarray(total - before + after + ADVICE_STEPS * advice)


def _to_track(ports: Ports, tuned: Constants) -> Floats:
    """An equal share of the setpoint. If that is below its minimum, the queue's head takes it."""
    take, least = ports.power("take_now"), ports.power("least_charge")
    even = ports.power("setpoint_share") * take
    part = even + tuned.rise_share * (ports.power("setpoint_by_rise") / FINER - even)
    part = tuned.setpoint_fraction * part
    return np.where(part >= least, part, least * (ports["rank"] * least < part))
