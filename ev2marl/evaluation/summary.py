"""Means and confidence intervals of results."""

import math

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ev2marl.tasks.metrics import NEED_METRICS

# The ways to break a limit, each with the amount on a day that is within a solver's tolerance.
VIOLATIONS = {"overload_kwh": 0.05, "overcurrent_ah": 0.05, "voltage_violation_pu_h": 1e-4}
# For results that were stored with no column `central`.
_CENTRAL = ("round_robin", "fair_share", "earliest_deadline", "least_laxity", "mpc")


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row per policy, and for each metric its `mean` and `ci95`.

    `ci95` is the half-width of Student's 95 % interval for the mean over episodes. It is NaN for
    a single episode. For `need_met`, both weigh each episode by its `need_kwh`.
    """
    measured = _measured(results)
    by_policy = measured.groupby(results["policy"], sort=False)
    half_width = by_policy.sem() * stdtrit(by_policy.count() - 1, 0.975)
    both = pd.concat({"mean": by_policy.mean(), "ci95": half_width}, axis=1).swaplevel(axis=1)
    if measures_need(results):
        for policy, rows in by_policy:
            needy = rows[(rows["need_kwh"] > 0) & rows["need_met"].notna()]
            if len(needy):
                parts = [("need_met", "mean"), ("need_met", "ci95")]
                both.loc[policy, parts] = _weighted(needy["need_met"], needy["need_kwh"])
    return both[[(metric, part) for metric in measured for part in ("mean", "ci95")]]


def measures_need(results: pd.DataFrame) -> bool:
    """Whether `need_kwh` and `need_met` are there, and are not a user's columns of those names."""
    names = list(_measured(results))
    if not set(NEED_METRICS) <= set(names):
        return False
    if not {"reward", "seconds", "unmet_kwh"} <= set(names):
        return True
    # A user's columns come after the reward. Ours do only if the table has been rearranged.
    if max(map(names.index, NEED_METRICS)) < names.index("reward"):
        return True
    rows = results.dropna(subset=list(NEED_METRICS))
    met = (1 - rows["unmet_kwh"] / rows["need_kwh"]).clip(lower=0).where(rows["need_kwh"] > 0, 1)
    telling = (rows["unmet_kwh"] > 0) & (rows["unmet_kwh"] <= rows["need_kwh"])
    return bool(telling.any() and np.allclose(met, rows["need_met"]))


def _weighted(values: pd.Series, weights: pd.Series) -> tuple[float, float]:
    """A weighted mean and its half-width, as a ratio of two sums that both vary by chance."""
    shares, count = weights / weights.sum(), len(values)
    mean = float(np.average(values, weights=weights))
    if count == 1:
        return mean, math.nan
    variance = ((shares * (values - mean)) ** 2).sum() * count / (count - 1)
    return mean, float(stdtrit(count - 1, 0.975) * math.sqrt(variance))


def paired_differences(results: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each row's metrics less those of `reference` in that episode; NaN if either has none.

    `need_kwh`, which no policy can change, stays as it is, so that a summary can weigh by it.
    """
    measured, is_reference = _measured(results), results["policy"] == reference
    by_episode = measured[is_reference].set_axis(results["episode"][is_reference])
    differences = measured - by_episode.reindex(results["episode"]).to_numpy()
    if measures_need(results):
        differences["need_kwh"] = measured["need_kwh"]
        differences = differences[list(dict.fromkeys([*NEED_METRICS, *differences]))]
    return pd.concat([results[["policy", "episode"]], differences], axis=1)[~is_reference]


def marked(policy: str, results: pd.DataFrame) -> str:
    """A policy's name, with what a reader must know to compare it fairly."""
    rows = results[results["policy"] == policy]

    def count(column: str) -> int:
        return int(rows[column].dropna().astype(bool).sum()) if column in rows else 0

    stated = [v for v in rows.get("central", ()) if isinstance(v, bool | np.bool_)]
    central = any(stated) if stated else policy in _CENTRAL
    marks = ["clairvoyant"] if count("clairvoyant") else ["central"] * central
    marks += ["safety"] * bool(count("safety") and not policy.endswith("+safety"))
    for column, words in (
        ("timed_out", "timed out"),
        ("fallback", "fell back"),
        ("error", "failed"),
    ):
        if count(column):
            marks.append(f"{count(column)} {words}")
    return f"{policy} ({', '.join(marks)})" if marks else policy


def _measured(results: pd.DataFrame) -> pd.DataFrame:
    return results.select_dtypes("number").drop(columns=["episode", "seed"], errors="ignore")
