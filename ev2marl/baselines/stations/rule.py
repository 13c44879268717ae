"""The power that a port wishes for, from its own features.

It charges what does not fit into the cheaper room that is left, and sells what it can buy back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.stations.guard import Ports, guarded
from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations.queue.blocks import FINER

# How far advice of 1 moves the margins, in steps, and the reserve.
ADVICE_STEPS, ADVICE_RESERVE = 2.0, 0.8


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


TUNED = Constants()


def actions_of(
    rows: Floats32, names: Sequence[str], advice: Floats32 | float = 0.0, tuned: Constants = TUNED
) -> Floats:
    """The guarded action for each port's row. `advice` from -1 to 1 delays or hastens it."""
    ports = Ports(rows, names)
    return guarded(ports, wished(ports, np.clip(advice, -1, 1).astype(np.float64), tuned))


def wished(ports: Ports, advice: Floats, tuned: Constants) -> Floats:
    """Each port's power, in ratings."""
    if ports["tracks"].any():
        return np.asarray(_to_track(ports, tuned) * (1 + 3 * advice).clip(0))
    if not ports.has("spare_steps"):
        return np.asarray(ports.power("offer_now") * (1 + 2 * advice).clip(0, 1))
    wish, trades = _to_save(ports, advice, tuned), ports["all_have_premium"] > 0
    return np.where(trades, _to_trade(ports, advice, tuned), wish) if trades.any() else wish


def _excess(ports: Ports, name: str, reserve: Floats) -> Floats:
    plain = ports.steps(name)
    return np.asarray(plain + reserve * (ports.steps(f"{name}_reserved") - plain))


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
