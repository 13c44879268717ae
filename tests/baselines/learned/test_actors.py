"""Which sites a policy fits, and that each station acts on its own observation."""

import numpy as np
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.baselines.learned.actors import Actors, layout_of, misfit
from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.folder import read_folder
from ev2marl.baselines.learned.network import Network
from ev2marl.support.files import bundled


def linear(weight):
    weight = np.array(weight, np.float32)
    return Network(((weight, np.zeros(weight.shape[1], np.float32)),), "relu", "clip", -1)


def design(scope, inputs=(), **more):
    return Design(
        scope=scope, inputs=inputs, activation="relu", squash="clip", lowest_action=-1, **more
    )


def busy(*overrides):
    env = ev2marl.batch_env("workplace", ["behaviour.arrival_rate=3", *overrides], num_envs=2)
    env.reset(seed=0)
    for _ in range(24):
        env.step(np.zeros((2, len(env.site.agents), env.site.widest)))
    return env.view()


@pytest.mark.parametrize("site", ["topology=mixed", "topology.ports=3", "observe=global"])
def test_each_port_reads_its_own_block(site):
    view = busy(site)
    actors = Actors(design("port", ("time_sin", "soc")), [linear([[0], [1]])], view.site, view.task)
    assert view.soc.any()
    np.testing.assert_allclose(actors(view.observations, view.plugged), view.soc, atol=1e-6)


def test_each_station_runs_its_own_groups_network():
    view = busy("topology.stations=3")
    a, b, c = view.site.agents
    by_group = design("station", ("port0_soc",), groups=((b,), (c, a, "absent")))
    actors = Actors(by_group, [linear([[1]]), linear([[-1]])], view.site, view.task)
    assert view.soc.any(axis=0).all()
    actions = actors(view.observations, view.plugged)
    np.testing.assert_allclose(actions, view.soc * [-1, 1, -1], atol=1e-6)


def test_a_shipped_policy_ignores_other_stations_observations():
    card, networks = read_folder(bundled("policies") / "workplace")
    view = busy()
    actors = Actors(card.design, networks, view.site, view.task)
    station, others = view.plugged[0].argmax(), np.ones(20, bool)
    others[station] = False
    scrambled = view.observations.copy()
    scrambled[:, others] *= -1
    before, after = (actors(seen, view.plugged) for seen in (view.observations, scrambled))
    np.testing.assert_array_equal(before[:, station], after[:, station])
    assert (before != after).any()


def test_unshared_weights_fit_only_their_own_site():
    def objection(design, *overrides):
        env = ev2marl.batch_env("workplace", ["topology.stations=2", *overrides])
        return misfit(design, [linear([[1]])], env.site, env.task)

    env = ev2marl.batch_env("workplace", ["topology.stations=2"])
    central = design("site", layout=layout_of(env.site, env.task))
    by_station = design("station", ("port0_soc",), groups=(tuple(env.site.agents),))
    assert objection(central) is objection(by_station) is None
    assert "stations: 2, not 3" in objection(central, "topology.stations=3")
    assert "reveal: True, not False" in objection(central, "reveal=false")
    assert "none for 'station_2'" in objection(by_station, "topology.stations=3")
    assert "up to 1 ports, not 2" in objection(by_station, "topology.ports=2")


@pytest.mark.parametrize(
    ("policy", "override", "message"),
    [
        ("paper_tracking", "task=profit", "trained for the tracking task"),
        ("workplace", "reveal=false", "Set reveal=true"),
        ("workplace", "observe=local", "Set observe=broadcast"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy, override, message):
    folder = bundled("policies") / policy
    with pytest.raises(InputError, match=message):
        ev2marl.evaluate("workplace", [folder], 1, overrides=[override])
    env = ev2marl.flat_env("workplace", [override])
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        ev2marl.make_policy(folder).act(env.view())


def test_a_central_agent_tells_a_battery_from_a_charger():
    plain = ev2marl.batch_env("workplace", ["topology.stations=21", "topology.transformers=1"])
    stored = ev2marl.batch_env("workplace", ["topology.battery_kwh=40"])
    for trained, played in ((plain, stored), (stored, plain)):
        central = design("site", layout=layout_of(trained.site, trained.task))
        assert "It needs batteries" in misfit(central, [], played.site, played.task)
