import copy
import functools
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test import state_test as check_state
from pettingzoo.utils import parallel_to_aec

import ev2marl
from ev2marl import InputError
from ev2marl.envs import results
from ev2marl.envs.simulation import Simulation
from tests.builders import CASES, random_actions, run, scenario, session, station

ID = "ev2marl/Charging-v0"
MIXED = ["topology=mixed"]


@pytest.mark.filterwarnings("error", "ignore:.*there is no display")
@pytest.mark.parametrize("case", CASES)
def test_the_libraries_own_checks_pass(case):
    # PettingZoo's checks take time with the square of the agents.
    overrides = ["topology.stations=120"] * (case == "city")
    make = functools.partial(ev2marl.parallel_env, case, overrides)
    parallel_api_test(make())
    parallel_seed_test(make)
    check_state(parallel_to_aec(make()), make(), 1 if overrides else 10)
    check_env(gymnasium.make(ID, case=case).unwrapped)


@pytest.mark.parametrize("task", ["tracking", "profit"])
@pytest.mark.parametrize("case", CASES)
def test_every_observation_lies_in_its_space(case, task):
    # Tracking refuses a battery.
    overrides = [f"task={task}", *["topology.battery_kwh=0"] * (task == "tracking")]
    env, flat = ev2marl.parallel_env(case, overrides), ev2marl.flat_env(case, overrides)
    space, rng = env.observation_space(env.possible_agents[0]), np.random.default_rng(0)
    observations, observation = env.reset(seed=0)[0], flat.reset(seed=0)[0]
    while True:
        rows = np.stack(list(observations.values()))
        assert space.contains(rows.min(axis=0)) and space.contains(rows.max(axis=0))
        assert flat.observation_space.contains(observation)
        if not env.agents:
            break
        observations = env.step(random_actions(env, rng))[0]
        observation = flat.step(flat.action_space.sample())[0]


@pytest.mark.parametrize("overrides", [MIXED, ["task=tracking", "observe=global"], ["safety=true"]])
def test_batch_parallel_and_flat_are_the_same_episodes(overrides):
    batch = ev2marl.batch_env("workplace", overrides, num_envs=3)
    single, flat = (
        ev2marl.parallel_env("workplace", overrides),
        ev2marl.flat_env("workplace", overrides),
    )
    site, rng = batch.site, np.random.default_rng(0)
    for batch_seed, seed in ((5, 7), (None, None)):
        together, alone = batch.reset(seed=batch_seed)[0], single.reset(seed=seed)[0]
        flat.reset(seed=seed)
        assert batch.scenario(2) == single.scenario == flat.scenario
        while single.agents:
            assert np.array_equal(together[2], list(alone.values()))
            assert np.array_equal(batch.state()[2], single.state())
            actions = rng.uniform(-1, 1, (3, len(site.agents), site.widest))
            together, rewards, terminated, truncated, info = batch.step(actions)
            alone, own_rewards, *_, infos = single.step(
                dict(zip(site.agents, actions[2], strict=True))
            )
            team = flat.step(actions[2][site.port_station, site.port_slot])[1]
            assert rewards[2].tolist() == list(own_rewards.values())
            assert team == pytest.approx(rewards[2].sum())
        assert terminated.all() and not truncated.any()
        metrics = {name: values[2] for name, values in info["metrics"].items()}
        assert metrics == infos[site.agents[0]]["metrics"] == flat.metrics()


def test_unseeded_resets_are_new_and_repeatable():
    def episodes():
        env = ev2marl.batch_env("workplace", num_envs=8)
        env.reset(seed=0)
        seen = []
        for _ in range(4):
            seen += [env.scenario(k).sessions for k in range(8)]
            env.reset()
        return seen

    assert len(set(episodes())) == 32
    assert episodes() == episodes()


def test_envs_that_were_never_seeded_differ_unless_the_config_has_a_seed():
    def first(*overrides):
        env = ev2marl.flat_env("workplace", overrides)
        env.reset()
        return env.scenario

    assert first() != first()
    assert first("seed=4") == first("seed=4")


@pytest.mark.parametrize("mode", gymnasium.vector.AutoresetMode)
@pytest.mark.parametrize("limit", [None, 5, 12, 20])
def test_make_vec_is_native_and_agrees_with_gymnasiums_own_across_resets(mode, limit):
    shared = {"case": "paper_profit", "overrides": ["steps=12"], "max_episode_steps": limit}
    native = gymnasium.make_vec(ID, 3, autoreset_mode=mode.value, **shared)
    stacked = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **shared)
    assert not isinstance(native, gymnasium.vector.SyncVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    for seed in (1, [7, None, 2**64 - 1]):
        assert data_equivalence(native.reset(seed=seed), stacked.reset(seed=seed), exact=True)
    for _ in range(30):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, stacked.step(actions), exact=True)
        if mode.value == "Disabled" and (ended := ours[2] | ours[3]).any():
            with pytest.raises(InputError, match="reset"):
                native.step(actions)
            again = [env.reset(options={"reset_mask": ended}) for env in (native, stacked)]
            assert data_equivalence(*again, exact=True)


@pytest.mark.parametrize("bad", [{"autoreset_mode": "same"}, {"max_episode_steps": 0}])
def test_make_vec_names_a_bad_argument(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        gymnasium.make_vec(ID, 2, **bad)


def test_pettingzoo_knows_the_id():
    env = pettingzoo.make("parallel", ID, case="public", overrides=["topology.stations=2"])
    assert env.possible_agents == ["station_0", "station_1"]


def test_spaces_are_padded_to_the_widest_station_and_follow_v2g():
    env = ev2marl.parallel_env("workplace", MIXED)
    assert env.action_space("wallbox") == gymnasium.spaces.Box(-1, 1, (3,))
    assert ev2marl.flat_env("workplace", MIXED).action_space.shape == (14,)
    assert ev2marl.flat_env("paper_tracking").action_space == gymnasium.spaces.Box(0, 1, (20,))


def read_only_copy(env):
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e)), read_only_copy]
)
def test_a_copy_carries_on_as_the_original_does(clone):
    env = run("workplace", [0.7] * 30, ["safety=true"])
    twin = clone(env)
    for _ in range(66):
        assert data_equivalence(env.step(np.ones(20)), twin.step(np.ones(20)), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def scribble(returned):
    if isinstance(returned, np.ndarray):
        returned[...] = 7
    elif isinstance(returned, dict | tuple):
        for part in returned.values() if isinstance(returned, dict) else returned:
            scribble(part)


@pytest.mark.parametrize("case", ["workplace", "paper_profit"])
@pytest.mark.parametrize("kind", ["parallel_env", "flat_env", "batch_env"])
def test_editing_what_was_returned_changes_nothing(kind, case):
    env = getattr(ev2marl, kind)(case, ["safety=true", "observe=global"])
    untouched = Simulation(env._simulation.setup)
    site, which = untouched.site, None if kind == "batch_env" else 0
    ones = np.ones((len(site.agents), site.widest))
    by_agent = dict(zip(site.agents, ones, strict=True))
    actions = {"parallel_env": by_agent, "flat_env": ones.ravel(), "batch_env": ones[None]}[kind]
    returned = env.reset(seed=1)
    untouched.reset(1)
    while True:
        scribble((returned, env.view().observations, env.view().flat_observation, env.metrics()))
        true = untouched.view(which)
        assert np.array_equal(env.view().observations, true.observations)
        assert np.array_equal(env.view().flat_observation, true.flat_observation)
        if untouched.done:
            break
        returned = env.step(actions)
        untouched.step(ones.reshape(1, -1))
    np.testing.assert_equal(results.metrics(env._simulation), results.metrics(untouched))


def test_what_was_returned_is_never_overwritten():
    env = ev2marl.batch_env("workplace", num_envs=2)
    env.reset(seed=0)
    kept = [(env.step(np.ones((2, 20, 1))), env.reward_terms(), env.metrics()) for _ in range(30)]
    snapshot = copy.deepcopy(kept)
    env.step(np.zeros((2, 20, 1)))
    env.reset()
    assert data_equivalence(tuple(kept), tuple(snapshot), exact=True)
    assert not np.array_equal(kept[-1][0][0], kept[-2][0][0])


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"a": [1, 1], "b": [np.nan, 0]}, "port 0 of 'b' is nan"),
        ({"a": [1, np.inf], "b": [0, 0]}, "port 1 of 'a' is inf"),
        ({"a": [1, 1], "b": [0, np.nan]}, "padding included"),
        ({"a": [1, 1]}, "no action for agent 'b'"),
        ({"a": [1, 1], "b": [1, 1], "c": [1, 1]}, "no agent 'c'"),
        ({"a": [1, 1], "b": [1]}, r"'b' should have shape \(2,\)"),
        ({"a": 1, "b": 1}, r"'a' should have shape \(2,\)"),
        ({"a": ["1", "1"], "b": [1, 1]}, "should be numbers"),
        ({"a": [1, 1], "b": None}, "should be numbers"),
        (np.ones((2, 2)), "should be a dict"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(actions, message):
    day = scenario(stations=[station(ports=2), station("b")], sessions=[session(), session("b")])
    env = ev2marl.parallel_env(day)
    env.reset()
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match=message):
        env.step(actions)
    good = {"a": [0.5, 0], "b": [1, 0]}
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


@pytest.mark.parametrize(("safety", "threads"), [(False, 1), (True, 1), (False, 2)])
def test_a_nan_in_the_last_env_leaves_the_first_untouched(safety, threads):
    env = ev2marl.batch_env(scenario(), [f"safety={safety}"], num_envs=2, threads=threads)
    env.reset()
    with pytest.raises(InputError, match="in env 1 is nan"):
        env.step([[[1]], [[np.nan]]])
    with pytest.raises(InputError, match=r"shape \(2, 1, 1\)"):
        env.step([[1], [1]])
    assert env.view().energy_kwh.tolist() == [[40], [40]]


def test_steps_outside_an_episode_and_bad_seeds_are_refused():
    with pytest.raises(InputError, match="Call reset"):
        gymnasium.make(ID).step(np.zeros(20))
    env = run(scenario(), [1] * 4)
    with pytest.raises(InputError, match="ended after 4 steps"):
        env.step([1])
    for seed in (-1, 1.5, "1"):
        with pytest.raises(InputError, match="seed"):
            env.reset(seed=seed)
    assert env.metrics()["energy_charged_kwh"] == 40
    with pytest.raises(InputError, match="num_envs"):
        ev2marl.batch_env("city", num_envs=10**6)


def test_simulating_imports_nothing_heavy():
    program = (
        "import sys, ev2marl; ev2marl.evaluate('workplace', ['afap'], 1);"
        "print({'ray', 'torch', 'ortools', 'matplotlib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "set()\n", result.stderr


@pytest.mark.parametrize("odd", [np.array(1.0), np.ones(2), np.ones((1, 1)), np.array(["1"])])
def test_arrays_of_one_number_are_checked_like_any_other(odd):
    env = ev2marl.parallel_env(scenario(stations=[station("a"), station("b")], sessions=[]))
    env.reset()
    with pytest.raises(InputError, match="The action of 'b'"):
        env.step({"a": np.ones(1, np.float32), "b": odd})
