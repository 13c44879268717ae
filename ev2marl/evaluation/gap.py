"""Gap closed: how far a policy gets from a good rule to the oracle, in mean reward."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ev2marl.support.errors import InputError

_ROUNDING = 1e-6


def gap_closed(rewards: ArrayLike, rule: ArrayLike, oracle: ArrayLike) -> tuple[float, float]:
    """The share of the way from `rule` to `oracle`, and the half-width of its 95 % interval.

    All three hold rewards on the same days, in the same order. `rewards` is [day], or [seed, day]
    for several trainings, whose spread then widens the interval. The share is NaN unless the
    oracle is ahead of the rule, and the half-width is also NaN for a single day.
    """
    own, start, best = (np.asarray(values, float) for values in (rewards, rule, oracle))
    if own.ndim not in (1, 2) or not own.size or not own.shape[-1:] == start.shape == best.shape:
        raise InputError(
            "Gap closed needs rewards as [day] or [seed, day], and the rule's and the oracle's as "
            f"[day]. Got the shapes {own.shape}, {start.shape} and {best.shape}."
        )
    if not all(np.isfinite(values).all() for values in (own, start, best)):
        raise InputError("Gap closed needs finite rewards. Leave out days on which one failed.")
    gains, gaps = np.atleast_2d(own) - start, best - start
    if gaps.mean() <= _ROUNDING * max(1.0, np.abs(start).mean()):
        return math.nan, math.nan
    share = float(gains.mean() / gaps.mean())
    if len(gaps) == 1:
        return share, math.nan
    # The delta method: the share errs as the mean of these does, so the gap's own luck counts too.
    errors = (gains - share * gaps) / gaps.mean()
    samples = [means for means in (errors.mean(axis=0), errors.mean(axis=1)) if len(means) > 1]
    variances = np.array([means.var(ddof=1) / len(means) for means in samples])
    if not variances.any():
        return share, 0.0
    # Days and seeds are drawn independently. Welch's rule joins their degrees of freedom.
    freedom = 1 / ((variances / variances.sum()) ** 2 / [len(m) - 1 for m in samples]).sum()
    return share, float(stdtrit(freedom, 0.975) * math.sqrt(variances.sum()))
