import pytest

from ev2marl.baselines.registry import make_policy
from ev2marl.baselines.safe import Safe
from ev2marl.evaluation.lineup import reserve_notes


@pytest.mark.parametrize("name", ["mpc", "robust_mpc"])
def test_a_replay_notes_the_reserve_whatever_the_planner_is_called(name):
    chosen = {"mine": Safe(make_policy(name)), "oracle": make_policy("oracle")}
    (note,) = reserve_notes(chosen)
    assert "so mine may keep a fixed reserve" in note


def test_policies_that_expect_no_later_evs_get_no_such_note():
    assert reserve_notes({"mpc": make_policy("afap"), "oracle": make_policy("oracle")}) == []
