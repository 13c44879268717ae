"""Forecasts that can be wrong for long: of unpublished prices, and of load and PV."""

import math

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.config.schema import Uncertainty
from ev2marl.core.layout import NEVER, RELEASE, Floats, Integers, Records
from ev2marl.generate import streams
from ev2marl.generate.resampling import DAY_S, RegularSeries, mean_over

PAST_DAYS = 7


def price_releases(clock_s: Integers, step_s: int, hour: float) -> Records:
    """RELEASE [env, slot]: one for each local day after the first, at `hour` on the day before."""
    releases = np.empty((len(clock_s), clock_s.shape[1] * step_s // DAY_S + 2), RELEASE)
    releases["announced"] = releases["start"] = NEVER
    _fill_releases(clock_s, step_s, round(hour * 3600), releases)
    return releases


@inner
def _day_of(clock_s: int, step_s: int) -> int:
    """A step that runs past midnight has prices of the new day in it."""
    return (clock_s + step_s - 1) // DAY_S


@kernel
def _fill_releases(clock_s: Integers, step_s: int, published_s: int, releases: Records) -> None:
    for env in range(len(clock_s)):
        slot, announced, last_day = 0, 0, _day_of(clock_s[env, 0], step_s)
        for t in range(1, clock_s.shape[1]):
            day = _day_of(clock_s[env, t], step_s)
            if day > last_day:
                while announced < t and clock_s[env, announced] < (day - 1) * DAY_S + published_s:
                    announced += 1
                releases[env, slot].announced, releases[env, slot].start = announced, t
                slot, last_day = slot + 1, day


@kernel
def forecast_prices(
    signal: RegularSeries, from_s: Integers, step_s: int, releases: Records, means: Floats
) -> None:
    """Replace each release's true `means[env, column, step]` by a forecast from before its start.

    That is half of the last day's price at that time, and half of the last week's mean. Where the
    signal has no such past, the last price before the release stands in.
    """
    length = means.shape[2]
    for env in range(len(means)):
        for column in range(means.shape[1]):
            end = length
            # Backwards, so that the step before a release is still true.
            for slot in range(releases.shape[1] - 1, -1, -1):
                start = min(releases[env, slot].start, length)
                start_s = from_s[env] - signal.origin_s + start * step_s
                for t in range(start, end):
                    at_s = start_s + (t - start) * step_s
                    usual = _from_past(
                        signal.values[column], signal.interval_s, at_s, step_s, start_s
                    )
                    means[env, column, t] = (
                        means[env, column, start - 1] if math.isnan(usual) else usual
                    )
                end = start


@inner
def _from_past(values: Floats, interval_s: int, at_s: int, step_s: int, known_s: int) -> float:
    latest, total, count = math.nan, 0.0, 0
    for days in range(1, PAST_DAYS + 1):
        past_s = at_s - days * DAY_S
        if past_s >= 0 and past_s + step_s <= min(known_s, interval_s * len(values)):
            price = mean_over(values, interval_s, past_s, step_s)
            if not math.isnan(price):
                latest, total, count = latest if count else price, total + price, count + 1
    return (latest + total / count) / 2 if count else math.nan


def draw_correlated(
    settings: Uncertainty, step_hours: float, seeds: streams.Seeds, grid: Records
) -> None:
    """Fill the day-ahead forecasts of load and PV: the truth, times a log-normal error."""
    load, pv = (
        (math.sqrt(math.log1p(error**2)), correlation**step_hours)
        for error, correlation in (
            (settings.load_error, settings.load_correlation),
            (settings.pv_error, settings.pv_correlation),
        )
    )
    _draw_correlated(load, pv, seeds, grid)


@kernel
def _draw_correlated(
    load: tuple[float, float], pv: tuple[float, float], seeds: streams.Seeds, grid: Records
) -> None:
    """Each has its logarithm's deviation, and its correlation from step to step."""
    load_fresh, pv_fresh = math.sqrt(1 - load[1] ** 2), math.sqrt(1 - pv[1] ** 2)
    for env in range(len(seeds)):
        for w in range(grid.shape[1]):
            stream = streams.open_stream(seeds[env], streams.FORECAST_ERRORS, w)
            stream, load_error, pv_error = streams.normals(stream)
            for t, step in enumerate(grid[env, w]):
                step.load_forecast_kw = step.load_kw * math.exp(
                    load[0] * (load_error - load[0] / 2)
                )
                # The site has one sky, so the first transformer's error is everyone's.
                first = grid[env, 0, t]
                if w == 0 or not first.pv_kw:
                    step.pv_forecast_kw = step.pv_kw * math.exp(pv[0] * (pv_error - pv[0] / 2))
                else:
                    step.pv_forecast_kw = step.pv_kw * first.pv_forecast_kw / first.pv_kw
                stream, load_noise, pv_noise = streams.normals(stream)
                load_error = load[1] * load_error + load_fresh * load_noise
                pv_error = pv[1] * pv_error + pv_fresh * pv_noise
