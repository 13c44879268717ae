"""The bundled data as arrays. `data/README.md` has its sources."""

import csv
import functools
import gzip

import numpy as np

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
    names, rows = _table("prices_nl.csv.gz")
    per_mwh = np.loadtxt(rows, delimiter=",", usecols=names.index("eur_per_mwh"))
    first = np.datetime64(rows[0].split(",")[names.index("utc")].removesuffix("Z"), "s")
    return RegularSeries(int(first.astype(int)), 3600, (per_mwh / 1000).round(8)[np.newaxis])


@functools.cache
def profiles(kind: str) -> Floats:
    """The `household`, `commercial` or `pv` profiles as [profile, quarter hour of the year]."""
    names, rows = _table("profiles.csv.gz")
    columns = [k for k, name in enumerate(names) if name.startswith(f"{kind}_")]
    year = np.loadtxt(rows[: PROFILE_DAYS * 96], delimiter=",", usecols=columns, ndmin=2)
    return np.array(year.T, order="C")


def _table(name: str) -> tuple[list[str], list[str]]:
    """The columns' names, and each row's text. Importing pandas takes longer than reading all."""
    head, *rows = gzip.decompress((bundled("data") / name).read_bytes()).decode().splitlines()
    return head.split(","), rows


@functools.cache
def statistics(behaviour: str) -> tuple[Floats, Floats, Floats]:
    """Share of a day's arrivals, mean need and mean stay, per quarter hour from Monday 00:00."""
    lines = (bundled("data") / "behaviour.csv").read_text(encoding="utf-8").splitlines()
    rows = [row for row in csv.DictReader(lines) if row["behaviour"] == behaviour]

    def column(name: str) -> Floats:
        return np.array([float(row[name] or "nan") for row in rows])

    def all_week(name: str) -> Floats:
        values = column(name)
        published = np.flatnonzero(~np.isnan(values))
        apart = np.abs(np.arange(96)[:, np.newaxis] - published)
        return np.tile(values[published[np.minimum(apart, 96 - apart).argmin(axis=1)]], 7)

    weekday, weekend = column("weekday_arrivals_percent"), column("weekend_arrivals_percent")
    shares = np.concatenate([weekday] * 5 + [np.nan_to_num(weekend)] * 2) / 100
    return shares, all_week("mean_need_kwh"), all_week("mean_stay_hours")
