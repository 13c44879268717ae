"""Evenly spaced series over time, and their means over steps of any length."""

import math
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Flags, Floats, Integers

QUARTER_S = 900
DAY_S = 86_400


class RegularSeries(NamedTuple):
    """Series on one UTC grid. Each value holds for its whole interval; NaN marks a gap."""

    origin_s: int
    interval_s: int
    values: Floats  # [column, interval]

    @property
    def end_s(self) -> int:
        """The end of the last interval."""
        return self.origin_s + self.interval_s * int(self.values.shape[1])

    def covers(self, start_s: Integers, span_s: int) -> Flags:
        """For each start, whether there are values for all of the `span_s` that follow."""
        count = self.values.shape[1]
        gaps_before = np.append(0, np.cumsum(np.isnan(self.values).any(axis=0)))
        first = (start_s - self.origin_s) // self.interval_s
        stop = -((self.origin_s - start_s - span_s) // self.interval_s)
        whole = gaps_before[first.clip(0, count)] == gaps_before[stop.clip(0, count)]
        return np.asarray((first >= 0) & (stop <= count) & whole)

    def per_step(self, start_s: Integers, step_s: int, length: int) -> Floats:
        """Means as [start, column, step]. Look-ahead that has no data repeats the last value."""
        means = np.empty((len(start_s), len(self.values), length))
        _resample(self, start_s, step_s, means)
        return means


@inner
def mean_over(values: Floats, interval_s: int, from_s: int, span_s: int) -> float:
    """The mean of a periodic series over a span, which keeps its energy. `from_s` >= 0."""
    index, into_s = from_s // interval_s, from_s % interval_s
    if index >= len(values):
        index %= len(values)
    if into_s + span_s <= interval_s:
        return float(values[index])
    total, left_s = 0.0, span_s
    while left_s > 0:
        part_s = min(interval_s - into_s, left_s)
        total += values[index] * part_s
        left_s, into_s = left_s - part_s, 0
        index = index + 1 if index + 1 < len(values) else 0
    return total / span_s


@kernel
def _resample(signal: RegularSeries, start_s: Integers, step_s: int, means: Floats) -> None:
    covered_s = signal.interval_s * signal.values.shape[1]
    for env in range(len(start_s)):
        for column in range(len(signal.values)):
            held = math.nan
            for t in range(means.shape[2]):
                from_s = start_s[env] + t * step_s - signal.origin_s
                if from_s >= 0 and from_s + step_s <= covered_s:
                    mean = mean_over(signal.values[column], signal.interval_s, from_s, step_s)
                    held = held if math.isnan(mean) else mean
                means[env, column, t] = held
