"""Pooling scores over seeds and tasks, after Agarwal et al., arXiv 2108.13264.

Theirs is a bootstrap of each task's runs. Ours also draws the task's days again, the same for all
policies, so that a single run has an interval too.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from ev2marl.core.layout import Floats, Integers

RESAMPLES = 2000


def scores(task: str, method: str, rewards: Floats, rule: Floats, oracle: Floats) -> Floats:
    """Gap closed as [sample, run], from `rewards[run, day]`. Sample 0 is the data as it is."""
    runs, counts = len(rewards), _day_counts(task, len(rule))
    drawn = _stream(task, method).integers(runs, size=(1 + RESAMPLES, runs))
    drawn[0] = np.arange(runs)
    # Summed alike for every policy, so that equal rewards tie exactly.
    gains = np.stack([(counts * (run - rule)).sum(axis=1) for run in (*rewards, oracle)], axis=1)
    return np.take_along_axis(gains[:, :-1] / gains[:, -1:], drawn, axis=1)


def has_gap(task: str, rule: Floats, oracle: Floats) -> bool:
    """Whether the oracle is ahead in every sample. Where it is not, the worst would score best."""
    return bool((_day_counts(task, len(rule)) @ (oracle - rule) > 0).all())


def interquartile_mean(by_task: Sequence[Floats]) -> Floats:
    """For each sample, the mean of all runs and tasks, less their best and worst quarter."""
    ordered = np.sort(np.concatenate(by_task, axis=1), axis=1)
    cut = ordered.shape[1] // 4
    return np.asarray(ordered[:, cut : ordered.shape[1] - cut].mean(axis=1))


def improvement(own: Sequence[Floats], other: Sequence[Floats]) -> Floats:
    """For each sample, the chance that a run beats one of the other's on a task. A tie is half."""
    signs = [np.sign(a[:, :, None] - b[:, None, :]) for a, b in zip(own, other, strict=True)]
    return np.asarray(np.mean([(1 + sign.mean(axis=(1, 2))) / 2 for sign in signs], axis=0))


def estimate(name: str, samples: Floats) -> dict[str, float]:
    """The value on the data, and the `low` and `high` ends of its 95 % interval."""
    low, high = np.quantile(samples[1:], [0.025, 0.975])
    return {name: float(samples[0]), "low": float(low), "high": float(high)}


def _day_counts(task: str, days: int) -> Integers:
    counts = _stream(task).multinomial(days, np.full(days, 1 / days), 1 + RESAMPLES)
    counts[0] = 1
    return counts


def _stream(*names: str) -> np.random.Generator:
    """So that an interval does not depend on who else is in the table."""
    return np.random.default_rng([zlib.crc32(name.encode(errors="replace")) for name in names])
