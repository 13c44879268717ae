"""Means and confidence intervals of results."""

import pandas as pd
from scipy.special import stdtrit


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """One row per policy, and for each metric its `mean` and `ci95`.

    `ci95` is the half-width of Student's 95 % interval for the mean over episodes. It is NaN for
    a single episode.
    """
    measured = _measured(results)
    by_policy = measured.groupby(results["policy"], sort=False)
    half_width = by_policy.sem() * stdtrit(by_policy.count() - 1, 0.975)
    both = pd.concat({"mean": by_policy.mean(), "ci95": half_width}, axis=1).swaplevel(axis=1)
    return both[[(metric, part) for metric in measured for part in ("mean", "ci95")]]


def paired_differences(results: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each row's metrics less those of `reference` in that episode; NaN if either has none."""
    measured, is_reference = _measured(results), results["policy"] == reference
    by_episode = measured[is_reference].set_axis(results["episode"][is_reference])
    differences = measured - by_episode.reindex(results["episode"]).to_numpy()
    return pd.concat([results[["policy", "episode"]], differences], axis=1)[~is_reference]


def marked(policy: str, results: pd.DataFrame) -> str:
    """A policy's name, with what a reader must know to compare it fairly."""
    rows = results[results["policy"] == policy]

    def count(column: str) -> int:
        return int(rows[column].dropna().astype(bool).sum()) if column in rows else 0

    marks = ["clairvoyant"] * bool(count("clairvoyant"))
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
