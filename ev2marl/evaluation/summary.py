"""Means and confidence intervals of results."""

import pandas as pd
from scipy.special import stdtrit


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row per policy, and for each metric its `mean` and `ci95`.

    `ci95` is the half-width of Student's 95 % interval for the mean over episodes. It is NaN for
    a single episode.
    """
    measured = results.select_dtypes("number").drop(columns=["episode", "seed"], errors="ignore")
    by_policy = measured.groupby(results["policy"], sort=False)
    half_width = by_policy.sem() * stdtrit(by_policy.count() - 1, 0.975)
    both = pd.concat({"mean": by_policy.mean(), "ci95": half_width}, axis=1).swaplevel(axis=1)
    return both[[(metric, part) for metric in measured for part in ("mean", "ci95")]]
