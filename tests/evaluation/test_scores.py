import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ev2marl
from ev2marl import InputError
from ev2marl.evaluation.gap import gap_closed
from ev2marl.evaluation.summary import marked, paired_differences
from tests.builders import scenario


def need_met(table):
    return ev2marl.summarise(table)["need_met"].iloc[0].tolist()


def test_days_are_weighed_by_their_need():
    table = pd.DataFrame({"policy": "a", "need_kwh": [10, 30, 0], "need_met": [1, 0.5, 1]})
    # 25 of 40 kWh. Each day is 3.75 kWh off that rate, so the error is 3.75 / 20; t is 12.706.
    assert need_met(table) == approx([0.625, 12.706 * 3.75 / 20], rel=1e-4)
    assert need_met(table.assign(need_kwh=0, need_met=1)) == [1, 0]
    assert need_met(table[1:]) == approx([0.5, math.nan], nan_ok=True)


def test_paired_differences_are_weighed_too():
    table = pd.DataFrame({"policy": list("aabb"), "episode": [0, 1] * 2, "need_kwh": [10, 30] * 2})
    paired = paired_differences(table.assign(need_met=[1, 0.5, 1, 1]), "b")
    assert need_met(paired)[0] == approx(-15 / 40)


def test_the_order_of_columns_does_not_change_the_weighing():
    table = ev2marl.evaluate("public", ["random"], 4)
    expected = np.average(table["need_met"], weights=table["need_kwh"])
    assert expected != approx(table["need_met"].mean())
    moved = table[sorted(table, key=lambda name: name.startswith("need"))]
    assert [need_met(table)[0], need_met(moved)[0]] == approx([expected] * 2)


def test_gap_closed_is_a_ratio_of_means_with_a_paired_interval():
    rule = np.array([-100.0, 0, 50])
    gaps = np.array([2, 4, 6])
    assert gap_closed(rule + gaps / 2, rule, rule + gaps) == (0.5, 0)
    # Gains of 2 are 1, 0 and -1 from half the gap, whose mean is 4; t is 4.303.
    expected = (0.5, 4.303 / math.sqrt(3) / 4)
    assert gap_closed(rule + 2, rule, rule + gaps) == approx(expected, rel=1e-3)
    # Two seeds that close 25 % and 75 % on every day; t is 12.706.
    seeds = [rule + 1, rule + 3]
    assert gap_closed(seeds, rule, rule + 4) == approx((0.5, 12.706 / 4), rel=1e-4)


@pytest.mark.parametrize(("seeds", "seed_spread"), [(1, 0), (3, 0.5), (5, 0.1)])
def test_the_interval_holds_the_true_share_about_19_times_in_20(seeds, seed_spread):
    rng, held = np.random.default_rng(0), 0
    for _ in range(1000):
        rule, gaps = rng.normal(-30, 20, 30), rng.gamma(4, 1, 30)
        luck = rng.normal(0, 1, (seeds, 30)) + rng.normal(0, seed_spread, (seeds, 1))
        share, half_width = gap_closed(rule + 0.6 * gaps + luck, rule, rule + gaps)
        held += abs(share - 0.6) <= half_width
    assert 915 <= held <= 995


def test_no_share_of_a_gap_that_is_nil_and_no_pairing_of_unlike_days():
    for oracle in ([1, 2], [1, 2 + 1e-9], [0, 0]):
        assert np.isnan(gap_closed([5, 5], [1, 2], oracle)).all()
    for rewards in ([1], [1, math.nan], [[1], [2]]):
        with pytest.raises(InputError, match="Gap closed needs"):
            gap_closed(rewards, [0, 0], [3, 3])


def test_central_policies_are_marked_under_any_name():
    def own(view):
        return [1.0]

    own.central = True
    policies = {"a": "least_laxity", "b": "mpc", "c": own, "d": "selfish", "mpc": "afap"}
    table = ev2marl.evaluate(scenario(), policies)
    labels = ["a (central)", "b (central)", "c (central)", "d", "mpc"]
    assert [marked(name, table) for name in policies] == labels
