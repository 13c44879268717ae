"""How long each value of a series holds, and putting a series on one regular grid."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev2marl.readers.containers.source import MAX_ROWS
from ev2marl.readers.report import Report
from ev2marl.readers.times.stamps import DAY_S, Times, as_timedelta
from ev2marl.readers.values.numbers import Floats
from ev2marl.support.errors import InputError

# So many equal steps in a row are a resolution rather than a run of gaps.
_RUN = 3
_RUN_IF_OVER_AN_HOUR = 24


def interval_lengths_s(distances_s: Floats, stated_s: Floats) -> Floats:
    """The length of each of n intervals, from the n - 1 distances between their starts.

    What is left of a distance is a gap. A stated length is trusted if it fits.
    """
    room_s = np.append(distances_s, np.inf)
    usual_s = _usual_steps_s(distances_s) if len(distances_s) else np.array([np.nan])
    # Days and months differ in length.
    is_calendar = (usual_s >= DAY_S - 3600) & (room_s <= 1.12 * usual_s)
    inferred_s = np.where(is_calendar, room_s, np.minimum(usual_s, room_s))
    trusted = (stated_s <= room_s) & (usual_s < DAY_S - 3600) | np.isnan(usual_s)
    trusted |= (stated_s <= room_s) & (stated_s == np.roll(stated_s, 1)) & (stated_s > 3600)
    return np.where(trusted, stated_s, inferred_s)


def _usual_steps_s(distances_s: Floats) -> Floats:
    steps = pd.Series(distances_s)
    run = steps.groupby((steps != steps.shift()).cumsum()).transform("size")
    commonest = steps.mode().iloc[0]
    finest = steps.min()
    is_resolution = (run >= _RUN) & (steps <= 3600) | (run >= _RUN_IF_OVER_AN_HOUR)
    is_resolution |= (steps == finest) & (run >= 2)
    fallback = finest if (steps % finest == 0).all() else commonest
    usual = steps.where(is_resolution).ffill().bfill().fillna(fallback).to_numpy()
    return np.append(usual, usual[-1])


def subdivided(
    starts: Times, lengths_s: Floats, counts: NDArray[np.int64]
) -> tuple[Times, NDArray[np.bool_]]:
    """So many intervals from each start, and which of them begin at one."""
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    offsets = as_timedelta(within * np.repeat(lengths_s, counts))
    return np.repeat(starts, counts) + offsets, within == 0


def on_regular_grid(series: "pd.Series[float]") -> "pd.Series[float]":
    """A series from `read_prices` or `read_power` at the finest interval common to its parts.

    Values are means over their intervals, so repeating them keeps the energy. Gaps stay NaN.
    The step is the `freq` of the new index.
    """
    index = series.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.empty:
        raise InputError("The series needs rows, on an index of times with a zone.")
    if not (index.is_monotonic_increasing and index.is_unique):
        raise InputError("The series needs rising times. Sort it, and drop repeated times.")
    index = index.tz_convert("UTC").as_unit("us")
    report = series.attrs.get("report")
    starts_us = index.tz_convert(None).to_numpy().astype(np.int64)
    distances_s = np.diff(starts_us) / 1e6
    last_s = distances_s[-1] if len(distances_s) else np.nan
    if isinstance(report, Report):
        to_end_s = (report.end - index[-1]).total_seconds()
        # A slice of the series ends before the file does.
        if dt.timedelta(seconds=to_end_s) in report.intervals:
            last_s = to_end_s
        elif np.isnan(last_s):
            last_s = min(report.intervals).total_seconds()
    if np.isnan(last_s):
        raise InputError("One value does not show how long it holds. Give at least two.")
    lengths_us = np.round(np.append(distances_s, last_s) * 1e6).astype(np.int64)
    step_us = int(np.gcd.reduce(lengths_us))
    count = int(lengths_us.sum()) // step_us
    if count > 4 * MAX_ROWS:
        raise InputError(
            f"The times are so irregular that a common grid needs {count:,} steps. Round them."
        )
    grid = pd.date_range(index[0], periods=count, freq=pd.Timedelta(step_us, "us"), name=index.name)
    values = np.repeat(series.to_numpy(float), lengths_us // step_us)
    result = pd.Series(values, grid.as_unit("us"), name=series.name)
    result.attrs = dict(series.attrs)
    return result
