"""The bundled data as arrays. `data/README.md` has its sources."""

import functools

import numpy as np
import pandas as pd

from ev2marl.core.layout import Floats
from ev2marl.generate.resampling import RegularSeries
from ev2marl.support.files import bundled

CURRENCY = "EUR"
PROFILE_FIRST_DAY = int(np.datetime64("2016-01-01").astype(int))
# Whole weeks, so that weekdays stay in place when the year wraps round.
PROFILE_DAYS = 364


@functools.cache
def dutch_prices() -> RegularSeries:
    """Day-ahead prices per kWh."""
    table = pd.read_csv(bundled("data") / "prices_nl.csv.gz")
    per_kwh = (table["eur_per_mwh"].to_numpy() / 1000).round(8)
    return RegularSeries(
        int(pd.Timestamp(table["utc"].iloc[0]).timestamp()), 3600, per_kwh[np.newaxis]
    )


@functools.cache
def profiles(kind: str) -> Floats:
    """The `household`, `commercial` or `pv` profiles as [profile, quarter hour of the year]."""
    table = _profile_table().filter(regex=f"^{kind}_")
    return np.array(table.to_numpy().T[:, : PROFILE_DAYS * 96], np.float64, order="C")


@functools.cache
def _profile_table() -> pd.DataFrame:
    return pd.read_csv(bundled("data") / "profiles.csv.gz", usecols=lambda name: name != "time")


@functools.cache
def statistics(behaviour: str) -> tuple[Floats, Floats, Floats]:
    """Share of a day's arrivals, mean need and mean stay, per quarter hour from Monday 00:00."""
    table = pd.read_csv(bundled("data") / "behaviour.csv")
    table = table[table["behaviour"] == behaviour]
    weekday = table["weekday_arrivals_percent"].to_numpy()
    weekend = table["weekend_arrivals_percent"].fillna(0).to_numpy()

    def all_week(column: str) -> Floats:
        values = table[column].to_numpy()
        published = np.flatnonzero(~np.isnan(values))
        apart = np.abs(np.arange(96)[:, np.newaxis] - published)
        return np.tile(values[published[np.minimum(apart, 96 - apart).argmin(axis=1)]], 7)

    shares = np.concatenate([weekday] * 5 + [weekend] * 2) / 100
    return shares, all_week("mean_need_kwh"), all_week("mean_stay_hours")
