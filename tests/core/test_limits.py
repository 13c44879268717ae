"""Limits that nest and overlap, declared once and obeyed by everything."""

import numpy as np
import pytest

import ev2marl
from ev2marl.baselines.optimal.charging_problem import foreseen
from ev2marl.core import limits
from ev2marl.core.limits import Limit
from tests.builders import awkward, random_actions, scenario, session, station, transformer


@pytest.fixture
def declare(monkeypatch):
    def add(kind):
        monkeypatch.setattr(limits, "KINDS", [limits.transformer_limits, kind])

    return add


def row_of_three(**changes):
    names = "abc"
    return scenario(
        stations=[station(name) for name in names],
        sessions=[session(name) for name in names],
        task={"name": "profit", "overload_per_kwh": 1, "dissatisfaction_scale": 0},
        **changes,
    )


def overlapping(*_):
    """All of `a` and half of `b` on one cable; that half and all of `c` on another."""
    yield Limit("left", 9, -9, {0: 1, 1: 0.5})
    yield Limit("right", 12, -12, {1: 0.5, 2: 1})


def stepped(overrides=()):
    env = ev2marl.parallel_env(row_of_three(), overrides)
    first = env.reset(seed=0)[0]
    return env, first, env.step({agent: [1.0] for agent in env.agents})[1]


def test_overload_falls_on_those_who_load_each_limit(declare):
    declare(overlapping)
    env, _, _ = stepped()
    # Both cables carry 15 kW: 6 too many on the left, 3 on the right. `b` causes a third of each.
    assert env.metrics()["overload_kwh"] == pytest.approx(9)
    assert env.reward_terms()["overload"] == pytest.approx([-4, -2 - 1, -2])
    # Without `a` or `c`, its cable holds. Without `b`, only 1 kW is left over, on the left.
    paid = stepped(["credit=difference"])[2]
    assert list(paid.values()) == pytest.approx([-2 - 6, -2 - 8, -2 - 3])


def test_a_station_hears_its_tightest_limit(declare):
    declare(overlapping)
    env, first, _ = stepped()
    column = env.features.names.index("headroom_per_ev")
    assert [row[column] for row in first.values()] == pytest.approx([9 / 15, 9 / 15, 12 / 15])
    assert env.view().headroom_kw.tolist() == [100, 9, 12]


def two_transformers():
    return scenario(
        transformers=[transformer("t", load_kw=[3] * 4), transformer("u", pv_kw=[1] * 4)],
        stations=[station("a"), station("b", transformer="u")],
        sessions=[session("a"), session("b")],
    )


@pytest.mark.parametrize(("max_kw", "parts"), [(12, 1), (22, 2)])
def test_optimisers_split_a_problem_only_where_no_limit_binds(declare, max_kw, parts):
    declare(lambda *_: [Limit("connection", max_kw, -99, {0: 1, 1: 1}, range(2))])
    assert len(foreseen(two_transformers()).independent_parts()) == parts
    table = ev2marl.evaluate(two_transformers(), ["afap", "oracle"], overrides=["workers=1"])
    # The other load is 2 kW, so 12 leaves just the 40 kWh that the EVs need.
    assert table["overload_kwh"].tolist() == pytest.approx([4 * (22 - max_kw), 0], abs=1e-6)
    assert table["unmet_kwh"].tolist() == pytest.approx([0, 0], abs=1e-6)


def random_cables(seed):
    def cables(stations, _):
        rng = np.random.default_rng(seed)
        for k in range(3):
            under = np.flatnonzero(rng.random(len(stations)) < 0.6).tolist()
            shares = {s: float(rng.choice([1 / 3, 1])) for s in under}
            yield Limit(f"cable_{k}", rng.uniform(3, 15), -rng.uniform(3, 15), shares)

    return cables


def unloaded(seed):
    """An awkward site on which EVs alone can overload anything."""
    day = awkward(seed)
    return day.replace(transformers=[transformer(each.name) for each in day.transformers])


@pytest.mark.parametrize("seed", range(1, 7))
def test_planners_keep_within_random_cables(declare, seed):
    declare(random_cables(seed))
    policies = ["round_robin", "fair_share", "least_laxity", "mpc", "coordinated", "oracle", "afap"]
    table = ev2marl.evaluate(unloaded(seed), policies, overrides=["workers=1"]).set_index("policy")
    assert table["overload_kwh"].drop("afap").max() < 1e-4 < table["overload_kwh"]["afap"]
    assert table["energy_charged_kwh"].min() > 0


@pytest.mark.parametrize("reveal", ["true", "false"])
@pytest.mark.parametrize("seed", range(12))
def test_shares_add_up_and_the_safety_layer_keeps_within_random_cables(declare, seed, reveal):
    declare(random_cables(seed))
    for safety in ("false", "true"):
        env = ev2marl.parallel_env(unloaded(seed), [f"safety={safety}", f"reveal={reveal}"])
        env.reset(seed=0)
        rng, paid = np.random.default_rng(seed), 0.0
        while env.agents:
            paid += sum(env.step(random_actions(env, rng))[1].values())
        assert paid == pytest.approx(env.metrics()["reward"])
    assert env.metrics()["overload_kwh"] < 1e-3
