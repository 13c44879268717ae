"""The guard in a station: it keeps each port within its room and its deadline.

A port draws only the room that is left if all more urgent EVs take their most, and feeds back only
what is left if all less urgent ones give theirs. So no limit breaks, whatever the others choose
within their own guards, as long as the messages are fresh.
"""

from collections.abc import Sequence

import numpy as np

from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations.queue.blocks import POWER_SCALE, STEPS_SCALE, amount

# In ratings of the port. Observations are float32.
MARGIN = 2e-5


class Ports:
    """Rows that each hold one port's features, read by name. What a task hides reads zero."""

    def __init__(self, rows: Floats32, names: Sequence[str]) -> None:
        self._rows, self._names = rows, names

    def has(self, name: str) -> bool:
        """Whether the rows show a feature."""
        return name in self._names

    def __getitem__(self, name: str) -> Floats:
        if name not in self._names:
            return np.zeros(len(self._rows))
        return self._rows[:, self._names.index(name)].astype(np.float64)

    def power(self, name: str) -> Floats:
        """A power, in ratings of the port."""
        return np.asarray(amount(self[name], POWER_SCALE))

    def steps(self, name: str) -> Floats:
        """A number of steps, or an energy in steps at the port's rating."""
        return np.asarray(amount(self[name], STEPS_SCALE))


def guarded(ports: Ports, wish: Floats, trusts_departures: bool = True) -> Floats:
    """The action nearest to each wished power, in ratings, that is safe. Limits come first.

    A departure that is not trusted is no deadline.
    """
    offer, take, feed = (ports.power(f"{name}_now") for name in ("offer", "take", "feed"))
    draw_room, feed_room = ports.power("draw_room") - MARGIN, ports.power("feed_room") - MARGIN
    uncovered, surplus = ports.power("uncovered"), ports.power("surplus")
    most = np.where(uncovered > 0, -uncovered - MARGIN, np.maximum(draw_room, 0))
    least = np.where(surplus > 0, surplus + MARGIN, -np.maximum(feed_room, 0))
    # Under a premium the queue's end feeds its head, and all can count on that, since all do it.
    trades = ports["all_have_premium"] > 0
    most = np.where(trades, draw_room + ports.power("feed_after"), most)
    least = np.where(trades, -feed_room - ports.power("take_before"), least)

    must = ports.power("must_now") * np.maximum(trusts_departures, ports["is_battery"])
    least = np.where(must > 0, np.maximum(least, must), least)
    most = np.where(most >= take - 2 * MARGIN * (take < MARGIN), offer, np.maximum(most, -feed))
    least = np.minimum(np.maximum(least, -feed), most)
    power = np.clip(wish, least, most)

    # No current flows below the minimum, so a small power becomes none or the minimum.
    least_in, least_out = ports.power("least_charge"), ports.power("least_discharge")
    on, off = np.minimum(least_in, offer), np.minimum(least_out, feed)
    charges = (power > 0) & ((power >= on / 2) | (least > 0)) & (most >= on - MARGIN)
    feeds = (power < 0) & ((most < 0) | ((power <= -off / 2) & (least <= MARGIN - off)))
    share_in = np.maximum(power, least_in) / np.maximum(ports.power("full_charge"), 1e-9)
    share_out = np.minimum(power, -least_out) / np.maximum(ports.power("full_discharge"), 1e-9)
    return np.asarray(np.clip(np.where(charges, share_in, share_out * feeds), -1, 1))
