import numpy as np
from pytest import approx
from scipy import stats

from ev2marl.benchmarking import statistics


def test_a_score_is_the_share_of_the_gap_in_mean_reward():
    rule, oracle = np.array([0.0, 10]), np.array([2.0, 16])
    samples = statistics.scores("task", "mine", np.array([[2.0, 10], [-1, 7]]), rule, oracle)
    assert samples[0].tolist() == [0.25, -0.5]
    # Both days, or either of them twice.
    assert set(samples.ravel()) == {0.25, 1, 0, -0.5}


def test_the_pooled_scores_are_scipys():
    random = np.random.default_rng(0)
    own, other = (list(random.integers(6, size=(3, 1, runs)) / 5) for runs in (5, 4))
    assert statistics.interquartile_mean(own) == approx(stats.trim_mean(own, 0.25, axis=None))
    wins = [stats.mannwhitneyu(a[0], b[0]).statistic / 20 for a, b in zip(own, other, strict=True)]
    assert statistics.improvement(own, other) == approx(np.mean(wins))


def test_intervals_cover_the_truth_when_seeds_and_days_both_vary(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 200)
    random, covered = np.random.default_rng(1), 0
    for _ in range(100):
        tasks = []
        for task in "abcd":
            rule = random.normal(0, 50, 20)
            rewards = rule + 5 + random.normal(0, 1, (8, 1)) + random.normal(0, 4, 20)
            tasks.append(statistics.scores(task, "mine", rewards, rule, rule + 10))
        found = statistics.estimate("score", statistics.interquartile_mean(tasks))
        covered += found["low"] < 0.5 < found["high"]
        assert found["high"] - found["low"] < 0.4
    assert covered >= 88
