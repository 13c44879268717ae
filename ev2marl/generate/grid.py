"""Drawing each transformer's load, PV, forecasts and demand response."""

import functools
import math

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.config.schema import DailyEvent, Grid
from ev2marl.core.layout import EVENT, GRID, Floats, Integers, Records
from ev2marl.core.site import Site
from ev2marl.generate import data, streams
from ev2marl.generate.data import PROFILE_DAYS, PROFILE_FIRST_DAY
from ev2marl.generate.resampling import DAY_S, QUARTER_S, mean_over

# Consumers share a few profiles, so each reads its own from up to two weeks earlier or later.
SHIFTED_WEEKS = 2
# The wall clock may jump either way within an episode.
CLOCK_MARGIN_S = 7200


def draw_load(
    site: Site, settings: Grid, seeds: streams.Seeds, clock_s: Integers, grid: Records
) -> None:
    """Fill `load_kw` with a sum of profiles from the same weekday and time of year."""
    limits_kw, spread = site.arrays.transformers["max_kw"], settings.load_peak_spread
    sizes = np.empty((len(limits_kw), 3))
    if settings.load_peak_kw is None:
        sizes[:] = np.outer(limits_kw, (settings.load_peak_share, spread, 1.0))
    else:
        sizes[:] = settings.load_peak_kw, spread * settings.load_peak_kw, math.inf
    kind, consumers = settings.load_profile, settings.load_consumers
    usual_peak = _weekday_peak(kind, consumers) if settings.load_scaling == "year" else 0.0
    span_s = max(site.series_length * site.step_s, DAY_S) + 2 * CLOCK_MARGIN_S
    _draw_load(
        sizes,
        site.step_s,
        (usual_peak, max(site.steps * site.step_s, DAY_S)),
        data.profiles(kind),
        consumers,
        seeds,
        clock_s,
        np.empty(span_s // QUARTER_S + 2),
        grid,
    )


@functools.cache
def _weekday_peak(kind: str, consumers: int) -> float:
    """The mean peak of a sum of profiles, over four draws of every weekday of their year."""
    days = PROFILE_FIRST_DAY + np.arange(PROFILE_DAYS)
    days = np.repeat(days[np.is_busday(days.astype("datetime64[D]"))], 4)
    clock_s = days[:, np.newaxis] * DAY_S + np.arange(0, DAY_S, QUARTER_S)
    sums, unscaled = np.zeros((len(days), 1, clock_s.shape[1]), GRID), np.array([[1, 0, math.inf]])
    seeds, total = np.arange(len(days), dtype=np.uint64), np.empty(2 * DAY_S // QUARTER_S)
    profiles = data.profiles(kind)
    _draw_load(unscaled, QUARTER_S, (1.0, DAY_S), profiles, consumers, seeds, clock_s, total, sums)
    return float(sums["load_kw"].max(axis=2).mean())


def draw_pv(
    site: Site, settings: Grid, seeds: streams.Seeds, standard_start_s: Integers, grid: Records
) -> None:
    """Fill `pv_kw` from one profile for the whole site, which has one sky."""
    transformers, kwp = site.arrays.transformers, settings.pv_kwp_per_port
    _draw_pv(transformers, site.step_s, data.profiles("pv"), kwp, seeds, standard_start_s, grid)


def draw_events(
    site: Site, event: DailyEvent, seeds: streams.Seeds, clock_s: Integers, grid: Records
) -> Records:
    """One event for each transformer and each local day that the series touch."""
    days = site.series_length * site.step_s // DAY_S + 3 if event.reduction_share else 0
    events = np.zeros((len(seeds), len(site.transformers), days), EVENT)
    if days:
        _draw_events(
            site.arrays.transformers,
            site.step_s,
            (event.reduction_share, event.reduction_spread),
            (event.start_hour * 3600, event.start_spread_hours * 3600),
            (event.minutes * 60, event.notice_minutes * 60),
            seeds,
            clock_s,
            grid,
            events,
        )
    return events


@inner
def _profile_s(moment_s: int) -> int:
    """The moment of the profiles' year with the same weekday and time, and the nearest date."""
    day = moment_s // DAY_S - PROFILE_FIRST_DAY
    day_of_year = int(day % 365.2425)
    same_weekday = day_of_year + (day - day_of_year + 3) % 7 - 3
    return same_weekday % PROFILE_DAYS * DAY_S + moment_s % DAY_S


@kernel
def _draw_load(
    sizes: Floats,
    step_s: int,
    scaling: tuple[float, int],
    profiles: Floats,
    consumers: int,
    seeds: streams.Seeds,
    clock_s: Integers,
    total: Floats,
    grid: Records,
) -> None:
    """`sizes[transformer]` has the peak's mean and deviation and the load's cap, in kW.

    `scaling` has the sum of profiles that counts as the peak, or 0 for the highest in a span.
    """
    usual_peak, peak_span_s = scaling
    year = profiles.shape[1]
    for env in range(len(seeds)):
        first = CLOCK_MARGIN_S // QUARTER_S
        origin_s = (clock_s[env, 0] // QUARTER_S - first) * QUARTER_S
        for w in range(len(sizes)):
            stream = streams.open_stream(seeds[env], streams.LOAD, w)
            stream, noise, _ = streams.normals(stream)
            for q in range(len(total)):
                total[q] = 0.0
            for _consumer in range(consumers):
                stream, profile = streams.choice(stream, len(profiles))
                stream, week = streams.choice(stream, 2 * SHIFTED_WEEKS + 1)
                at = _profile_s(clock_s[env, 0]) // QUARTER_S - first
                at = (at + (week - SHIFTED_WEEKS) * 7 * 96) % year
                for q in range(len(total)):
                    total[q] += profiles[profile, at]
                    at = at + 1 if at + 1 < year else 0
            peak = max(usual_peak, 1e-9)
            if not usual_peak:
                for q in range(first, first + peak_span_s // QUARTER_S):
                    peak = max(peak, total[q])
            max_kw = sizes[w, 2]
            scale_kw = min(max(sizes[w, 0] + sizes[w, 1] * noise, 0.0), max_kw) / peak
            for t in range(grid.shape[2]):
                mean = mean_over(total, QUARTER_S, clock_s[env, t] - origin_s, step_s)
                grid[env, w, t].load_kw = min(mean * scale_kw, max_kw)


@kernel
def _draw_pv(
    transformers: Records,
    step_s: int,
    profiles: Floats,
    kwp_per_port: float,
    seeds: streams.Seeds,
    standard_start_s: Integers,
    grid: Records,
) -> None:
    for env in range(len(seeds)):
        _, profile = streams.choice(streams.open_stream(seeds[env], streams.PV, 0), len(profiles))
        start_s = _profile_s(standard_start_s[env])
        for t in range(grid.shape[2]):
            share = mean_over(profiles[profile], QUARTER_S, start_s + t * step_s, step_s)
            for w in range(len(transformers)):
                grid[env, w, t].pv_kw = share * kwp_per_port * transformers[w].ports


@kernel
def draw_forecasts(noise: float, seeds: streams.Seeds, grid: Records) -> None:
    """Fill the forecasts with the truth plus Gaussian noise in proportion to it."""
    for env in range(len(seeds)):
        for w in range(grid.shape[1]):
            stream = streams.open_stream(seeds[env], streams.FORECAST, w)
            for step in grid[env, w]:
                stream, load_noise, pv_noise = streams.normals(stream)
                step.load_forecast_kw = step.load_kw * max(1 + noise * load_noise, 0.0)
                step.pv_forecast_kw = step.pv_kw * max(1 + noise * pv_noise, 0.0)


@kernel
def _draw_events(
    transformers: Records,
    step_s: int,
    reduction: tuple[float, float],
    start_s: tuple[float, float],
    timing_s: tuple[float, float],
    seeds: streams.Seeds,
    clock_s: Integers,
    grid: Records,
    events: Records,
) -> None:
    length_s, notice_s = timing_s
    length = grid.shape[2]
    for env in range(len(seeds)):
        for w in range(len(transformers)):
            stream, t = streams.open_stream(seeds[env], streams.DEMAND_RESPONSE, w), 0
            for day in range(events.shape[2]):
                stream, start_noise, size_noise = streams.normals(stream)
                in_day_s = min(max(start_s[0] + start_s[1] * start_noise, 0.0), DAY_S - length_s)
                moment_s = (clock_s[env, 0] // DAY_S + day) * DAY_S + in_day_s
                while t < length and clock_s[env, t] + step_s / 2 < moment_s:
                    t += 1
                start = t if t else round((moment_s - clock_s[env, 0]) / step_s)
                end = min(start + max(round(length_s / step_s), 1), length)
                if t == length or end <= 0:
                    continue
                max_kw = transformers[w].max_kw
                cut_kw = (reduction[0] + reduction[1] * size_noise) * max_kw
                for during in range(max(start, 0), end):
                    cut_kw = min(cut_kw, max_kw - grid[env, w, during].load_kw)
                if cut_kw > 0:
                    event = events[env, w, day]
                    event.announced = max(start - math.ceil(notice_s / step_s), 0)
                    event.start, event.end, event.reduction_kw = max(start, 0), end, cut_kw
