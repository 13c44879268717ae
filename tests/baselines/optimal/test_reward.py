"""`policy.objective=reward`: the user's weights in place of the priorities."""

import itertools
import math

import numpy as np
import pytest

import ev2marl
from tests.baselines.optimal.sites import EXACT, planned_kw, result, tiny
from tests.builders import awkward, scenario, session, station, transformer

REWARD = ["policy.objective=reward", "policy.reserve_share=0"]
PLANNERS = ["coordinated", "mpc", "oracle"]


def weighted(**weights):
    return {"name": "profit", "dissatisfaction_scale": 0} | weights


def best_reward(case):
    """Of every run in whole amperes on a `tiny` site."""
    actions = np.array(list(itertools.product(np.arange(-3, 4) / 3, repeat=5)))
    env = ev2marl.batch_env(case, ["credit=local"], num_envs=len(actions))
    env.reset(seed=0)
    steps = np.split(np.insert(actions, 1, 0, axis=1), 3, axis=1)
    paid = [env.step(step.reshape(len(actions), len(case.stations), -1))[1] for step in steps]
    return np.sum(paid, axis=(0, 2)).max()


@pytest.mark.parametrize("name", PLANNERS)
def test_a_driver_is_left_short_where_energy_costs_more_than_the_penalty(name):
    prices = {"charge_price": [0.3, 0.1, 0.5, 0.4], "discharge_price": [0.0] * 4}
    case = scenario(**prices, task=weighted(unmet_per_kwh=0.25))
    assert planned_kw(case, name, REWARD) == pytest.approx([0, 10, 0, 0], abs=1e-5)
    assert result(case, name).unmet_kwh == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(("overload_per_kwh", "reward"), [(1, -4 - 4), (2, -3.2 - 8)])
def test_a_limit_is_broken_where_that_costs_less_than_the_driver(name, overload_per_kwh, reward):
    # 16 of the 20 kWh fit. The other 4 cost 0.2 and the overload, or 2 if they are left unmet.
    task = weighted(unmet_per_kwh=2, overload_per_kwh=overload_per_kwh)
    case = scenario(transformers=[transformer(max_kw=4)], task=task)
    assert result(case, name, REWARD).reward == pytest.approx(reward, abs=1e-4)


def test_dissatisfaction_is_traded_against_the_price():
    # The slope of 100 exp(-10 e / 60) equals the price of 0.01 at e = 6 ln(100 / 0.06).
    case = scenario(charge_price=[0.01] * 4, discharge_price=[0.0] * 4)
    best = -0.01 * (6 * math.log(100 / 0.06) - 40) - 0.06
    row = result(case, "oracle", REWARD)
    assert row.reward == pytest.approx(best, abs=5e-4)
    assert best <= row.solver_bound <= best + 5e-4


def test_overload_that_no_ev_can_touch_is_in_the_objective_and_the_bound():
    grids = [
        transformer(max_kw=10, load_kw=[0, 0, 0, 13]),
        transformer("u", max_kw=1, load_kw=[2] * 4),
    ]
    case = scenario(
        transformers=grids,
        stations=[station(), station("b", transformer="u")],
        sessions=[session(departure=2)],
        task=weighted(unmet_per_kwh=2, overload_per_kwh=5),
    )
    row = result(case, "oracle", REWARD)
    assert [row.reward, row.solver_objective, row.solver_bound] == pytest.approx([-4 - 5 * 7] * 3)


def test_in_tracking_the_reward_knows_no_limit():
    case = scenario(setpoint_kw=[8] * 4, transformers=[transformer(max_kw=5)])
    assert planned_kw(case, "oracle", REWARD) == pytest.approx([8] * 4, abs=0.01)
    assert result(case, "oracle").reward == pytest.approx(-36, abs=0.01)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_no_run_beats_the_bound_and_the_plan_is_as_good_as_any(seed, whole):
    task = weighted(overload_per_kwh=0.3, unmet_per_kwh=0.25, dissatisfaction_scale=5 * (seed % 2))
    case = tiny(seed, whole=whole).replace(task=task)
    best, row = best_reward(case), result(case, "oracle", [*REWARD, *EXACT])
    assert row.solver_bound >= max(best, row.reward) - 1e-5
    assert row.reward >= best - 0.01


@pytest.mark.parametrize("setpoint", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_planned_reward_is_the_simulated_one(seed, setpoint):
    keys = [*REWARD, "policy.gap=0.05", "policy.max_binaries=0"]
    row = result(awkward(seed, setpoint), "oracle", keys)
    assert row.solver_objective == pytest.approx(row.reward, abs=1e-3)
    assert row.solver_bound >= row.reward - 1e-3
