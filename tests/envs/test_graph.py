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
