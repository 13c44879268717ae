"""The edges between stations, and the state's space."""

import pytest

import ev2marl
from tests.builders import scenario, station, transformer


@pytest.mark.parametrize("make", [ev2marl.parallel_env, ev2marl.batch_env])
def test_stations_at_one_transformer_are_neighbours(make):
    stations = [
        station(name, transformer=fed_by) for name, fed_by in zip("abcde", "tutvt", strict=True)
    ]
    edges = make(scenario(stations=stations, transformers=list(map(transformer, "tuv")))).edges()
    assert edges.T.tolist() == [[0, 2], [0, 4], [2, 0], [2, 4], [4, 0], [4, 2]]
    assert make(scenario()).edges().shape == (2, 0)


def test_a_batchs_states_lie_in_its_state_space():
    env = ev2marl.batch_env("public", ["observe=local"], num_envs=2)
    env.reset(seed=0)
    assert all(map(env.state_space.contains, env.state()))
    assert env.state_space == ev2marl.parallel_env("public", ["observe=local"]).state_space


def pairs(case, *sharing):
    env = ev2marl.batch_env(case)
    names = env.possible_agents
    return {names[a] + names[b] for a, b in env.edges(*sharing).T if a < b}


def apart(places, **fields):
    """Stations with a transformer each, so that only the wiring joins them."""
    stations = [
        station(name, transformer=name, voltage_v=230, **own) for name, own in places.items()
    ]
    return scenario(stations=stations, transformers=list(map(transformer, places)), **fields)


def test_stations_under_one_limit_in_amperes_are_neighbours():
    limit = {"name": "panel", "max_a": 32, "stations": ["a", "c"]}
    assert pairs(apart({name: {} for name in "abc"}, current_limits=[limit])) == {"ac"}


def test_stations_share_the_lines_on_their_way_to_the_source():
    ohms = {"r1_ohm": 0.02, "x1_ohm": 0.01, "r0_ohm": 0.08, "x0_ohm": 0.04, "max_a": 100}
    ends = [("bus", "fork"), ("fork", "a"), ("fork", "b"), ("bus", "c"), ("c", "d")]
    rating = {"kva": 250, "hv_kv": 20, "lv_kv": 0.4, "vk_percent": 4, "vkr_percent": 1, "clock": 5}
    network = {
        "source": {"node": "grid", "voltage_pu": 1, "r_ohm": 0.1, "x_ohm": 0.1},
        "nodes": [
            {"id": "grid", "kv": 20},
            *({"id": n, "kv": 0.4} for n in ["bus", "fork", *"abcd"]),
        ],
        "transformers": [{"id": "t", "from": "grid", "to": "bus"} | rating],
        "lines": [{"id": to, "from": start, "to": to} | ohms for start, to in ends],
    }
    day = apart({name: {"node": name} for name in "abcd"} | {"e": {"node": "bus"}}, network=network)
    assert pairs(day, "line") == {"ab", "cd"}
    assert len(pairs(day, "limit")) == len(pairs(day)) == 10
    with pytest.raises(ev2marl.InputError, match="no network"):
        pairs(scenario(), "line")
