"""When an EV will really leave, from when it came and what its driver said."""

from typing import NamedTuple

import numpy as np

from ev2marl.core.layout import Floats
from ev2marl.generate.statements import BAND_EDGES_HOURS, LOG_RATIOS, QUANTILES

FEWEST_STAYS = 30
# Stays count as alike within about this factor of the stated stay, and these hours of arrival.
STATED_WIDTH, ARRIVAL_HOURS = 0.2, 1.0
# The widths grow until the stays that are alike count for this many.
ALIKE = 60
# The chance of a stay unlike all that were seen, which then halves in this time.
STRANGE, STRANGE_HOURS = 0.01, 2.0


class Departures(NamedTuple):
    """Stays that were seen, in steps."""

    arrival: Floats | None  # from the episode's start; None if it tells nothing
    stated: Floats
    true: Floats
    step_hours: float

    def staying(self, arrival: int, stated_departure: int, steps: int) -> Floats:
        """How likely an EV is to be there in each step from 0 on, up to a factor. Never zero."""
        log_stated, log_true = np.log(self.stated), np.log(self.true)
        longer = np.log(max(stated_departure - arrival, 1)) - log_stated
        distance = (longer / STATED_WIDTH) ** 2
        if self.arrival is not None:
            distance += ((arrival - self.arrival) * self.step_hours / ARRIVAL_HOURS) ** 2
        nth = min(ALIKE, len(distance) - 1)
        weight = np.exp(-distance / 2 / max(np.partition(distance, nth)[nth] / 2, 1))
        # As far as statements tell the truth, one that is longer means a longer stay.
        spread = log_stated - log_stated.mean()
        trust = np.clip(spread @ log_true / max(spread @ spread, 1e-9), 0, 1)
        stay = np.clip(np.exp(log_true + trust * longer).round(), 1, steps).astype(np.int64)
        stayed = np.maximum(np.arange(steps) - arrival, 0)
        left = np.bincount(stay, weight / weight.sum(), steps + 1)[::-1].cumsum()[::-1]
        strange = STRANGE * 0.5 ** np.minimum(stayed * self.step_hours / STRANGE_HOURS, 500)
        return np.asarray(left[stayed + 1] + strange)


def from_table(step_hours: float) -> Departures:
    """Stays from half an hour to a day, even on a log scale, as drivers in ACN-Data state them."""
    hours, draws = np.geomspace(0.5, 24, 80), (np.arange(50) + 0.5) / 50
    ratios = np.exp([np.interp(draws, QUANTILES, row) for row in LOG_RATIOS])
    stated = hours[:, np.newaxis] * ratios[np.searchsorted(BAND_EDGES_HOURS, hours, side="right")]
    return Departures(
        None, stated.ravel() / step_hours, hours.repeat(len(draws)) / step_hours, step_hours
    )
