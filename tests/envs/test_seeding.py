"""Copies of an env play days of their own, or say that they do not."""

import copy
import multiprocessing
import pickle
import warnings

import gymnasium
import numpy as np
import pytest

import ev2marl
from ev2marl import DataWarning, InputError
from ev2marl.wrappers import SeedOnce, SeedOnceFlat
from tests.builders import scenario

ID = "ev2marl/Charging-v0"
pytestmark = pytest.mark.filterwarnings("error::ev2marl.DataWarning")


def day(env, seed=None):
    env.reset(seed=seed)
    return env.unwrapped.scenario


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_gymnasiums_vector_envs_count_up_from_the_seed_key(mode):
    keyed = gymnasium.make_vec(ID, 3, mode, overrides=["seed=3"])
    native = gymnasium.make_vec(ID, 3)
    for seed in (3, None, None):
        seen = keyed.reset()[0]
        assert np.array_equal(seen, native.reset(seed=seed)[0])
        assert len(np.unique(seen, axis=0)) == 3
    keyed.close()


def test_pickled_copies_held_as_supersuit_holds_them_count_up_too():
    class Concatenated(gymnasium.vector.VectorEnv):
        def __init__(self, env):
            self.vec_envs = [pickle.loads(pickle.dumps(env)) for _ in range(3)]

        def reset(self):
            return [day(env) for env in self.vec_envs]

    plain = ev2marl.parallel_env()
    days = Concatenated(ev2marl.parallel_env(overrides=["seed=3"])).reset()
    assert days == [day(plain, seed) for seed in (3, 4, 5)]


@pytest.mark.parametrize("how", ["built", "copied", "copied after a reset"])
def test_loose_copies_stay_alike_and_say_so_once(how):
    keys = [] if how == "copied after a reset" else ["seed=11"]
    first = ev2marl.flat_env(overrides=keys)
    if not keys:
        first.reset()
    envs = [
        ev2marl.flat_env(overrides=keys) if how == "built" else copy.deepcopy(first) for _ in "abcd"
    ]
    with pytest.warns(DataWarning, match=r"same days.*reset\(seed=") as said:
        assert [len({day(env) for env in envs}) for _ in range(2)] == [1, 1]
    assert len(said) == 1


def test_nothing_is_said_where_days_differ_or_were_asked_for():
    keys = (["seed=12"], ["seed=13"], ["seed=12", "split=test"])
    envs = [ev2marl.flat_env(overrides=each) for each in keys]
    assert len({day(env) for env in envs}) == 3
    assert len({day(env, 5) for env in envs[:2] * 4}) == 1
    replays = [ev2marl.flat_env(scenario(), ["seed=12"]) for _ in range(2)]
    assert day(replays[0]) == day(replays[1])


def count_warnings(env, counts):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        env.reset()
    counts.put(sum("Every worker process" in str(warning.message) for warning in said))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize("started", [False, True])
def test_forked_copies_say_so_once_between_them(started):
    # A run warns once for each seed key, and both cases are part of one run.
    env = ev2marl.flat_env(overrides=[f"seed={14 + started}"])
    context = multiprocessing.get_context("fork")
    if started:
        env.reset()
    counts = context.Queue()
    workers = [context.Process(target=count_warnings, args=(env, counts)) for _ in range(3)]
    for worker in workers:
        worker.start()
    assert sum(counts.get(timeout=120) for _ in workers) == 1
    for worker in workers:
        worker.join()


@pytest.mark.parametrize(
    ("wrapper", "make"), [(SeedOnce, ev2marl.parallel_env), (SeedOnceFlat, ev2marl.flat_env)]
)
def test_each_seed_counts_once(wrapper, make):
    env, plain = wrapper(make()), make()
    days = [day(env, seed) for seed in (42, 0, 0, None, 0)]
    assert days == [day(plain, seed) for seed in (42, 0, None, None, None)]
    by_worker = [day(wrapper(make(), worker), 0) for worker in (1, 2, 1)]
    assert by_worker[0] == by_worker[2] != by_worker[1]


def test_the_wrong_wrapper_names_the_right_one():
    with pytest.raises(InputError, match="Use SeedOnceFlat"):
        SeedOnce(ev2marl.flat_env())
    with pytest.raises(InputError, match=r"Use SeedOnce\."):
        SeedOnceFlat(ev2marl.parallel_env())
