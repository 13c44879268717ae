import copy
import itertools
import math

import numpy as np
import pytest
from pytest import approx

import ev2marl
from tests.builders import awkward, random_actions, run, scenario, session, station, transformer

THREE = {"stations": [station(n) for n in "abc"], "sessions": [session(n) for n in "abc"]}


def first_step(day, actions, overrides=()):
    env = ev2marl.parallel_env(day, overrides)
    env.reset()
    rewards = env.step({a: [x] for a, x in zip(env.agents, actions, strict=True)})[1]
    return list(rewards.values()), env.reward_terms()


def test_a_file_without_a_task_has_the_papers_reward():
    day = scenario(1, step_minutes=15, transformers=[transformer(max_kw=6)])
    expected = -2.5 * 0.2 - 100 * 4 - 100 * math.exp(-10 * 42.5 / 60)
    assert run(day, [1]).metrics()["reward"] == approx(expected)


def test_each_profit_term_has_its_weight():
    task = {"name": "profit", "unmet_per_kwh": 2, "throughput_per_kwh": 0.03}
    _, terms = first_step(scenario(1, task=task | {"dissatisfaction_scale": 0}), [-1])
    expected = {"profit": 1, "throughput": -0.3, "unmet": -60, "dissatisfaction": 0, "overload": 0}
    assert {name: shares[0] for name, shares in terms.items()} == approx(expected)


@pytest.mark.parametrize(
    ("feed", "actions", "expected_kwh"),
    [
        ({"max_kw": 4}, [0.9, 0.3, -0.2], [4.5, 1.5, 0]),
        ({"max_kw": 4, "load_kw": [7] * 4}, [0.6, 0, 0], [7, 1, 1]),
        ({"max_kw": 4, "load_kw": [10] * 4}, [0, 0, -0.3], [1, 1, 1]),
        ({"min_kw": -4, "pv_kw": [7] * 4}, [0.1, -0.2, -0.6], [1, 2.75, 6.25]),
    ],
)
def test_overload_falls_on_those_who_pushed_and_the_rest_on_all(feed, actions, expected_kwh):
    _, terms = first_step(scenario(transformers=[transformer(**feed)], **THREE), actions)
    assert terms["overload"] / -400 == approx(expected_kwh)


def test_tracking_shares_are_the_shapley_values():
    power_kw, setpoint_kw = [7, -2, 4], 12
    shapley = np.zeros(3)
    for order in itertools.permutations(range(3)):
        total_kw, before = 0, 0
        for k in order:
            total_kw += power_kw[k]
            value = -((setpoint_kw - total_kw) ** 2)
            shapley[k] += (value - before) / 6
            before = value
    rewards, _ = first_step(scenario(setpoint_kw=[setpoint_kw] * 4, **THREE), [0.7, -0.2, 0.4])
    assert rewards == approx(shapley)


@pytest.mark.parametrize("setpoint", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_shares_add_up_and_each_credit_pays_what_it_says(seed, setpoint):
    day, rng = awkward(seed, setpoint), np.random.default_rng(seed)
    envs = {c: ev2marl.parallel_env(day, [f"credit={c}"]) for c in ("local", "team", "difference")}
    for env in envs.values():
        env.reset()
    local = envs["local"]
    while local.agents:
        actions, before = random_actions(local, rng), copy.deepcopy(local)
        paid = {credit: list(env.step(actions)[1].values()) for credit, env in envs.items()}
        terms, last = local.reward_terms(), local.history().iloc[-1]
        assert sum(terms.values()) == approx(paid["local"])
        assert sum(paid["local"]) == approx(last["reward"])
        assert paid["team"] == approx([last["reward"]] * len(actions))

        shared = "tracking" if setpoint else "overload"
        if setpoint:
            assert last["reward"] == approx(-((last["setpoint_kw"] - last["ev_power_kw"]) ** 2))
        else:
            assert terms["overload"].sum() == approx(-400 * last["overload_kwh"])
        k = rng.integers(len(actions))
        agent = local.possible_agents[k]
        before.step(actions | {agent: 0 * actions[agent]})
        own = sum(shares[k] for name, shares in terms.items() if name != shared)
        added = terms[shared].sum() - before.reward_terms()[shared].sum()
        assert paid["difference"][k] == approx(own + added, abs=1e-8)
