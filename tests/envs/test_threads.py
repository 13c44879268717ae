"""Threads must give what one thread gives, whatever happens to them."""

import copy
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import ev2marl
from ev2marl.envs import simulation, thread_pool

ENVS = 67


@pytest.fixture(autouse=True)
def many_cores(monkeypatch):
    """More threads than cores get cut off at every possible moment."""
    monkeypatch.setattr(simulation, "usable_cores", lambda: 64)


def started(threads, case="workplace", overrides=("observe=global",)):
    env = ev2marl.batch_env(case, overrides, num_envs=ENVS, threads=threads)
    env.reset(seed=0)
    return env


def played(env, steps=96):
    rng, shape = np.random.default_rng(0), (ENVS, len(env.possible_agents), env.site.widest)
    return tuple(env.step(rng.uniform(-1, 1, shape)) for _ in range(steps))


def same(first, second):
    return data_equivalence(first, second, exact=True)


@pytest.mark.parametrize("threads", [2, 3, 7])
@pytest.mark.parametrize("overrides", [["observe=global"], ["topology=mixed", "safety=true"]])
def test_whole_and_broken_off_episodes(threads, overrides):
    one, many = (started(count, overrides=overrides) for count in (1, threads))
    for steps in (96, 1, 30, 0, 96, 96):
        assert same(played(one, steps), played(many, steps))
        assert same(one.reset(), many.reset())


def test_helpers_take_slices_and_then_go_to_sleep():
    env = started(2)
    team = env._simulation._pool
    # A thread's scratch space remembers the time of day that it last wrote.
    for _ in range(200):
        played(env)
        env.reset()
        if team.writers[1].moment["clock_s"] > 0:
            break
    assert team.writers[1].moment["clock_s"] > 0
    played(env, 2)
    assert team._helping[1].result(timeout=120)


def test_a_helper_that_never_comes_holds_nobody_up(monkeypatch):
    env = started(2)
    monkeypatch.setattr(env._simulation._pool._pool, "submit", lambda *_: Future())
    assert same(played(env), played(started(1)))


def test_copies_and_forked_children_carry_on_mid_episode():
    one, many = started(1), started(2)
    played(one, 30), played(many, 30)
    expected = played(one, 66)
    context = multiprocessing.get_context("fork")
    results = context.Queue()

    def in_child():
        results.put((played(many, 66), many.reset()))

    child = context.Process(target=in_child)
    child.start()
    assert same(results.get(timeout=120), (expected, one.reset()))
    child.join()
    for other in (pickle.loads(pickle.dumps(many)), copy.deepcopy(many), many):
        assert same(played(other, 66), expected)


def test_threads_start_only_on_request_and_end_with_their_env():
    before = set(threading.enumerate())
    played(started(1))
    assert set(threading.enumerate()) <= before
    env = started(3)
    played(env)
    helpers = set(threading.enumerate()) - before
    assert 1 <= len(helpers) <= 2
    del env
    for helper in helpers:
        helper.join(timeout=120)
        assert not helper.is_alive()


def test_it_steps_on_while_python_shuts_down():
    program = """
import atexit, ev2marl, numpy as np
def play():
    env.reset(seed=0)
    print(sum(env.step(np.ones((4, 20, 1)))[1].sum() for _ in range(96)))
env = ev2marl.batch_env(num_envs=4, threads=2)
play()
atexit.register(play)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    before, at_exit = done.stdout.split()
    assert before == at_exit and "Traceback" not in done.stderr


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("call", [lambda env: played(env, 1), lambda env: env.reset()])
def test_after_ctrl_c_no_step_runs_twice(threads, call, monkeypatch):
    env = started(threads)
    played(env, 30)
    advance = env._simulation._advance

    def interrupted(*arrays):
        advance(*arrays)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(env._simulation, "_advance", interrupted)
        call(env)
    with pytest.raises(ev2marl.InputError, match=r"Call reset\(\)"):
        played(env, 1)
    env.reset(seed=0)
    assert same(played(env), played(started(1)))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_a_process_that_is_held_to_one_core_has_one():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert thread_pool.usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
