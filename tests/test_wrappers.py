import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import ev2marl
from ev2marl import InputError
from ev2marl.wrappers import DiscreteActions, DiscreteFlatActions, SeedOnce, UnreliableMessages
from tests.builders import scenario


def test_discrete_choices_are_evenly_spaced_currents():
    env = DiscreteActions(ev2marl.parallel_env(scenario()), 5)
    env.reset()
    for choice in (0, 2, 3):
        env.step({"a": choice})
    with pytest.raises(InputError, match="from 0 to 4"):
        env.step({"a": -1})
    assert env.action_space("a") == gymnasium.spaces.Discrete(5)
    assert env.history()["ev_power_kw"].tolist() == [-10, 0, 5]
    with pytest.raises(InputError, match="odd with V2G"):
        DiscreteActions(ev2marl.parallel_env(scenario()), 4)


@pytest.mark.filterwarnings("ignore:.*(unwrapped|not having a spec)")
def test_wrapped_envs_pass_the_libraries_checks_and_pickle():
    def make():
        lossy = UnreliableMessages(ev2marl.parallel_env("public"), drop=0.3, delay_steps=2)
        return pickle.loads(pickle.dumps(DiscreteActions(lossy, [0, 0.5, 1])))

    parallel_api_test(make())
    parallel_seed_test(make)
    check_env(DiscreteFlatActions(ev2marl.flat_env("public"), 3))


def observed(env, steps=96):
    first = env.reset(seed=0)[0]
    return np.stack([first, *(env.step(np.ones((4, 20, 1)))[0] for _ in range(steps))])


def test_messages_arrive_late_and_the_rest_on_time():
    env = ev2marl.batch_env("workplace", num_envs=4)
    true, heard = observed(env), observed(UnreliableMessages(env, delay_steps=3))
    columns = env.features.message_columns
    assert np.array_equal(heard[3:, ..., columns], true[:-3, ..., columns])
    heard[..., columns] = true[..., columns]
    assert np.array_equal(heard, true)


def test_a_lost_message_leaves_the_last_one_in_place():
    env = ev2marl.batch_env("workplace", num_envs=4)
    columns = env.features.message_columns
    true, heard = (observed(e)[..., columns] for e in (env, UnreliableMessages(env, drop=0.25)))
    fresh = (heard[1:] == true[1:]).all(axis=-1)
    assert (fresh | (heard[1:] == heard[:-1]).all(axis=-1)).all()
    assert 1 - fresh.mean() == pytest.approx(0.25, abs=0.02)


def test_there_must_be_messages_to_lose():
    with pytest.raises(InputError, match="observe=broadcast"):
        UnreliableMessages(ev2marl.parallel_env("workplace", ["observe=local"]), drop=0.1)


@pytest.mark.parametrize("inner", [lambda env: env, SeedOnce])
def test_the_seed_key_repeats_the_losses(inner):
    def heard(keys, seed=None):
        env = UnreliableMessages(inner(ev2marl.batch_env("workplace", keys, num_envs=2)), drop=0.5)
        days = []
        for each in (seed, None):
            env.reset(seed=each)
            days.append([env.step(np.ones((2, 20, 1)))[0] for _ in range(20)])
        return np.array(days)

    assert np.array_equal(heard(["seed=3"]), heard(["seed=3"]))
    assert np.array_equal(heard(["seed=3"]), heard([], seed=3))
