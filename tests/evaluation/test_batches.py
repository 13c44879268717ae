"""Days played at once give the rows of days played one by one."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import ev2marl
from ev2marl import DataWarning
from ev2marl.baselines import BUILT_IN
from ev2marl.baselines.heuristics import LeastLaxity
from ev2marl.evaluation import workers


def both_ways(monkeypatch, *arguments, **keywords):
    at_once = ev2marl.evaluate(*arguments, **keywords)
    monkeypatch.setattr(workers, "BATCH_PORT_STEPS", 1)
    return [t.drop(columns="seconds") for t in (at_once, ev2marl.evaluate(*arguments, **keywords))]


@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        ("workplace", []),
        ("public", ["safety=true", "topology.transformers=2"]),
        ("paper_tracking", []),
        ("paper_profit", []),
    ],
)
def test_every_built_in_policy_gives_equal_rows(case, overrides, monkeypatch):
    made = {name: ev2marl.make_policy(name, [f"case={case}"]) for name in BUILT_IN}
    quick = {
        name: policy
        for name, policy in made.items()
        if getattr(policy, "policy", policy).plays_batches
        and not (case == "paper_tracking" and policy.needs_reveal)
    }
    assert {"random", "round_robin", "local_rule", "decentralised", "pretrained"} <= set(quick)
    tables = both_ways(monkeypatch, case, quick, 3, overrides=overrides)
    assert_frame_equal(*tables, check_exact=True)


class Counting(ev2marl.Policy):
    plays_batches = True

    def __init__(self):
        self.batches = []

    def reset(self, seed):
        self.batches.append(np.size(seed))
        self.odd = np.asarray(seed) % 2

    def act(self, view):
        return view.plugged * self.odd[..., np.newaxis]

    def report(self):
        return {"odd": self.odd.tolist()}


def test_your_policy_gets_batches_and_reports_on_each_day(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "BATCH_PORT_STEPS", 4 * 20 * 96)
    policy = Counting()
    table = ev2marl.evaluate("workplace", [policy], 7, overrides=[f"out={tmp_path}"])
    assert policy.batches == [4, 2, 1]  # the last is the day that the report draws
    assert table["episode"].tolist() == list(range(7))
    assert table["odd"].tolist() == (table["seed"] % 2).tolist()
    assert (table["energy_charged_kwh"] > 0).tolist() == (table["odd"] == 1).tolist()


def test_a_batch_that_fails_costs_only_the_days_at_fault():
    class Picky(Counting):
        plays_batches = True

        def act(self, view):
            assert not self.odd.any()
            return super().act(view)

    with pytest.warns(DataWarning, match="Picky failed"):
        table = ev2marl.evaluate("workplace", [Picky()], 6)
    assert table["error"].notna().tolist() == (table["seed"] % 2 == 1).tolist()


def test_a_policy_that_only_claims_to_play_batches_is_told():
    class Boastful(ev2marl.Policy):
        plays_batches = True

        def act(self, view):
            return np.ones(view.site.ports)

    with pytest.warns(DataWarning, match=r"one by one.*shape \(3, 20\)"):
        assert "error" not in ev2marl.evaluate("workplace", [Boastful()], 3)


def test_code_that_knows_of_one_day_never_sees_two():
    class Own(LeastLaxity):
        def rank(self, view):
            steps.append(view.step)
            return view.arrival

    def reward(outcome):
        steps.append(outcome.step)
        return 0.0

    for arguments in ({"policies": [Own(1.0)]}, {"policies": ["afap"], "reward": reward}):
        steps = []
        ev2marl.evaluate("workplace", episodes=2, **arguments)
        assert steps == [*range(96)] * 2


def test_a_batched_function_of_observations_gives_equal_rows(monkeypatch):
    @ev2marl.batched
    def act(rows):
        days.add(len(rows))
        return np.sin(7 * rows[..., :2])

    days = set()
    tables = both_ways(monkeypatch, "public", [ev2marl.per_agent(act)], 3)
    assert_frame_equal(*tables, check_exact=True)
    assert days == {1, 3}
