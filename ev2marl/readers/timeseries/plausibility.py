"""A word on values that can be read, but are unlikely to be meant."""

import numpy as np
import pandas as pd

from ev2marl.readers.containers.source import Source
from ev2marl.readers.times.stamps import Times
from ev2marl.readers.values.numbers import Floats

_SITE_PEAK_KW = (0.1, 5_000)


def note_odd_prices(prices_per_kwh: Floats, currency: str | None, source: Source) -> None:
    typical = np.median(np.abs(prices_per_kwh))
    if 0 < typical < 0.002 or (typical > 10 and currency in {None, "EUR", "GBP", "USD", "CHF"}):
        source.assume(
            f"A typical price is {typical:g} per kWh. If not, set {source.setting('unit')}."
        )


def note_odd_power(starts: Times, power_kw: Floats, source: Source) -> None:
    sizes_kw = np.abs(power_kw)
    peak_kw, (least_kw, most_kw) = sizes_kw.max(), _SITE_PEAK_KW
    if peak_kw > most_kw or 0 < peak_kw < least_kw:
        size = (
            f"{peak_kw:,.0f} kW, which is large"
            if peak_kw > 1
            else f"{peak_kw:.2g} kW, which is small"
        )
        source.assume(
            f"The peak is {size} for one site. If the unit is wrong, set {source.setting('unit')}."
        )
    if source.role == "pv":
        by_hour_kw = pd.Series(sizes_kw).groupby(pd.DatetimeIndex(starts).hour).mean()
        if len(by_hour_kw) == 24 and by_hour_kw.min() > 0.1 * by_hour_kw.max():
            source.assume(
                "This PV generates at every hour, the night's too. If it is the wrong column, "
                f"set {source.setting('column')}."
            )
