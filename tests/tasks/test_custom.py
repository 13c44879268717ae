"""Users' own observation, reward and metric functions."""

import pickle

import numpy as np
import pytest
from pytest import approx

import ev2marl
from ev2marl import InputError
from tests.builders import run, scenario, session, station, transformer

HERE = "tests.tasks.test_custom"
TWO = scenario(stations=[station(), station("b")], sessions=[session()])


def soc_and_step(view):
    return np.stack([view.soc, np.full_like(view.soc, view.step)], axis=-1)


def quadratic_cost(outcome, weight=1.0):
    return -weight * outcome.power_kw**2


def busiest_kw(episode):
    return episode.history["ev_power_kw"].max()


def test_functions_in_code():
    env = ev2marl.parallel_env(
        TWO, observation=soc_and_step, reward=quadratic_cost, metrics={"busiest_kw": busiest_kw}
    )
    env.reset()
    observations, rewards, *_ = pickle.loads(pickle.dumps(env)).step({"a": [1], "b": [1]})
    assert observations["a"].tolist() == [0.5, 1]
    assert env.observation_space("a").contains(observations["a"])
    assert rewards == {"a": -100, "b": 0}
    env.step({"a": [0.5], "b": [0]})
    assert env.reward_terms()["custom"].tolist() == [-25, 0]
    assert (env.metrics()["busiest_kw"], env.metrics()["reward"]) == (5, -25)


def test_functions_by_target():
    overrides = [
        f"observation={HERE}.soc_and_step",
        f"+reward._target_={HERE}.quadratic_cost",
        "+reward.weight=2",
        f"+metrics.busiest_kw={{_target_:{HERE}.busiest_kw}}",
    ]
    env = run(TWO, [], overrides)
    observation, reward, *_ = env.step([1, 1])
    assert (observation.tolist(), reward) == ([0.5, 1, 0, 1], -200)
    assert env.metrics()["busiest_kw"] == 10


@pytest.mark.parametrize(("credit", "expected"), [("local", 3), ("team", 6)])
def test_a_single_number_is_the_teams_reward(credit, expected):
    env = ev2marl.parallel_env(TWO, [f"credit={credit}"], reward=lambda outcome: 6)
    env.reset()
    assert env.step({"a": [1], "b": [1]})[1] == {"a": expected, "b": expected}


@pytest.mark.parametrize("task", ["profit", "tracking"])
def test_stations_shares_of_overload_add_up_to_the_sites(task):
    # 10 and 5 kW for an hour behind 6 kW: 9 kWh, split two to one.
    day = TWO.replace(
        sessions=[session(), session("b")],
        transformers=[transformer(max_kw=6)],
        setpoint_kw=[0] * 4,
    )
    seen = []
    run(day, [[1, 0.5]], [f"task={task}"], reward=lambda outcome: seen.append(outcome) or 0)
    assert seen[0].overload_kwh == approx(9)
    assert seen[0].station_overload_kwh == approx([6, 3])


def test_batched_functions_agree_with_plain_ones():
    def play(mark):
        functions = {
            "observation": mark(lambda view: soc_and_step(view)),
            "reward": mark(lambda outcome: outcome.terms | {"wear": quadratic_cost(outcome)}),
        }
        env = ev2marl.batch_env("workplace", num_envs=3, **functions)
        env.reset(seed=0)
        return [env.step(np.ones((3, 20, 1)))[:2] for _ in range(25)][-1]

    for plain, batched in zip(play(lambda f: f), play(ev2marl.batched), strict=True):
        assert plain.any()
        assert batched == approx(plain)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observation": lambda view: np.zeros(3)}, "one row for each of its 2 stations"),
        ({"observation": lambda view: np.zeros((2, 1 + view.step))}, "must stay the same"),
        ({"observation": lambda view: np.full((2, 1), np.nan)}, "NaN"),
        ({"reward": lambda outcome: np.zeros(3)}, r"shape \(3,\)"),
        ({"reward": lambda outcome: None}, "returned None"),
        ({"reward": quadratic_cost, "overrides": ["credit=difference"]}, "credit=local"),
        ({"metrics": {"profit": busiest_kw}}, "built-in"),
        ({"overrides": ["reward=no.such.function"]}, "cannot import 'no.such.function'"),
    ],
)
def test_a_faulty_function_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        env = ev2marl.parallel_env(TWO, **arguments)
        env.reset()
        env.step({"a": [1], "b": [1]})
