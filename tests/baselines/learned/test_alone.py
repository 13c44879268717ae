"""A station's action from its own observation, against the same policy on the whole view."""

import json

import numpy as np
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.baselines.learned.actors import layout_of
from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.folder import read_folder, write_folder
from ev2marl.baselines.learned.inputs import port_input_names
from ev2marl.baselines.learned.network import Network
from ev2marl.baselines.learned.pooling import with_pools
from ev2marl.support.files import bundled
from tests.baselines.learned.test_actors import design

BUSY = ["behaviour.arrival_rate=3", "steps=40"]


def stored(folder, made: Design, *shapes):
    """A policy of random weights."""
    random = np.random.default_rng(0)
    card = read_folder(bundled("policies") / "workplace")[0].replace(design=made, safety=False)
    networks = [
        Network(
            tuple((random.normal(0, 0.2, s), random.normal(0, 0.1, s[1])) for s in shapes),
            "relu",
            "clip",
            -1,
        )
        for _ in made.groups or [0]
    ]
    write_folder(folder, card, networks)
    return ev2marl.make_policy(folder)


def port_policy(folder, *overrides, pooled=False):
    names = port_input_names(ev2marl.parallel_env("workplace", overrides).features)
    shapes = (len(names), 8), (40 if pooled else 8, 8), (8, 1)
    return stored(folder, design("port", names, pooled=pooled), *shapes)


def assert_acts_as_on_the_view(policy, case, overrides, named=False):
    env = ev2marl.parallel_env(case, overrides)
    (seen, _), taken = env.reset(seed=1), set()
    site = env.view().site
    while env.agents:
        expected = np.zeros((len(site.agents), site.widest))
        expected[site.port_station, site.port_slot] = policy.act(env.view())
        alone = {a: policy.act_alone(seen[a], station=a if named else None) for a in env.agents}
        np.testing.assert_allclose(np.stack(list(alone.values())), expected, atol=1e-5)
        taken |= set(expected.ravel())
        seen = env.step(alone)[0]
    assert len(taken) > 10


@pytest.mark.parametrize("observe", ["local", "broadcast", "global"])
@pytest.mark.parametrize("reveal", ["true", "false"])
@pytest.mark.parametrize("ports", [1, 2, 3, 5])
def test_any_row_that_shows_enough(tmp_path, observe, reveal, ports):
    policy = port_policy(tmp_path, "observe=local", "reveal=false")
    site = ["topology.stations=2", f"topology.ports={ports}"]
    shown = [f"observe={observe}", f"reveal={reveal}"]
    assert_acts_as_on_the_view(policy, "workplace", [*BUSY, *site, *shown])


def test_the_shipped_tracking_policy():
    policy = ev2marl.make_policy("pretrained", ["case=paper_tracking"])
    assert_acts_as_on_the_view(policy, "paper_tracking", ["topology.stations=5"])


def test_weights_by_station_on_stations_of_several_widths(tmp_path):
    overrides = [*BUSY, "topology=mixed"]
    env = ev2marl.parallel_env("workplace", overrides)
    names, agents = env.features.names, tuple(env.possible_agents)
    shape, row = (len(names), env.features.ports), env.reset(seed=0)[0][agents[0]]
    two = stored(tmp_path, design("station", names, groups=(agents[1:], agents[:1])), shape)
    assert_acts_as_on_the_view(two, "workplace", overrides, named=True)
    assert_acts_as_on_the_view(two, "workplace", [*overrides, "observe=global"], named=True)
    with pytest.raises(InputError, match="say whose observation"):
        two.act_alone(row)
    with pytest.raises(InputError, match="no weights for 'nobody'"):
        two.act_alone(row, station="nobody")
    one = stored(tmp_path, design("station", names, groups=(agents,)), shape)
    assert_acts_as_on_the_view(one, "workplace", overrides)
    with pytest.raises(InputError, match=f"has {len(names)}"):
        one.act_alone(np.pad(row, (0, len(env.features.port))))


def test_bad_rows_are_refused(tmp_path):
    policy = port_policy(tmp_path)
    row, local = (
        ev2marl.parallel_env("workplace", overrides).reset(seed=0)[0]["station_0"]
        for overrides in ([], ["observe=local"])
    )
    for bad, message in [
        (row[:-1], f"{len(row) - 1} values .* has {len(row)}"),
        (local, "observe=broadcast reveal=true"),
        ([], "0 values"),
        (row[np.newaxis], "1-D"),
        (row * np.nan, "NaN"),
        ({"station_0": row}, "array of numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            policy.act_alone(bad)


def test_a_users_own_observation_is_taken_whole(tmp_path):
    policy = stored(tmp_path, design("station", groups=(("a",),)), (3, 2))
    weight, bias = read_folder(tmp_path)[1][0].layers[0]
    np.testing.assert_allclose(policy.act_alone([0, 1, 0]), weight[1] + bias, atol=1e-6)
    with pytest.raises(InputError, match="3 values, and this has 2"):
        policy.act_alone([0, 1])


def test_central_policies_refuse(tmp_path):
    env = ev2marl.parallel_env("workplace")
    row, view = env.reset(seed=0)[0]["station_0"], env.view()
    whole_site = design("site", layout=layout_of(view.site, view.task))
    for policy in (
        port_policy(tmp_path / "pooled", pooled=True),
        stored(tmp_path / "site", whole_site, (len(row), 1)),
        ev2marl.make_policy("pretrained"),
        ev2marl.make_policy("least_laxity"),
        ev2marl.make_policy(lambda view: view.plugged),
    ):
        with pytest.raises(InputError, match="cannot act on one station's observation alone"):
            policy.act_alone(row)


def test_pools_by_hand():
    pooled = with_pools(
        np.float32([[1], [8], [3], [5]]), np.array([[4, 0], [2, 0], [4, 0], [9, 1]])
    )
    assert pooled.tolist() == [[1, 2, 3, 4, 8], [8, 8, 8, 4, 8], [3, 2, 3, 4, 8], [5] * 5]


@pytest.mark.parametrize("stations", [100, 1000])
def test_a_pooled_policy_runs_on_any_site_and_is_marked_central(tmp_path, stations):
    port_policy(tmp_path, pooled=True)
    site = [f"topology.stations={stations}", "topology.transformers=4", "workers=1", *BUSY]
    table = ev2marl.evaluate("workplace", {"pooled": tmp_path}, 1, overrides=site)
    row = table[table["policy"] == "pooled"].iloc[0]
    assert row["central"]
    assert np.isfinite(row["reward"])


@pytest.mark.parametrize(("pooled", "version"), [(False, 1), (True, 2)])
def test_only_a_pooled_card_needs_version_2(tmp_path, pooled, version):
    port_policy(tmp_path, pooled=pooled)
    card = json.loads((tmp_path / "card.json").read_text())
    assert (card["version"], "pooled" in card["design"]) == (version, pooled)


FUSE = "topology.current_limits=[{name: main, max_a: 30}]"
BATTERY, PEAK = "topology.battery_kwh=40", "task.peak_per_kw=3"
CARBON = ["carbon=300", "task.carbon_per_kg=0.1"]


@pytest.mark.parametrize("name", ["local_rule", "decentralised"])
@pytest.mark.parametrize("keys", [[BATTERY, FUSE], [BATTERY, PEAK, *CARBON], [PEAK, FUSE]], ids=str)
def test_the_keys_tell_apart_layouts_of_one_length(name, keys):
    overrides = [*BUSY, "observe=queue", "topology.stations=3", "task.peak_so_far_kw=9", *keys]
    overrides = [key for key in overrides if PEAK in keys or "so_far" not in key]
    assert_acts_as_on_the_view(ev2marl.make_policy(name, overrides), "workplace", overrides)


@pytest.mark.parametrize("ports", [1, 2])
def test_a_policy_that_is_blind_to_the_wiring_refuses_its_rows(ports):
    policy = ev2marl.make_policy("pretrained", ["case=paper_tracking"])
    env = ev2marl.parallel_env("paper_tracking", [FUSE, f"topology.ports={ports}"])
    with pytest.raises(InputError, match="trained without a network"):
        policy.act_alone(env.reset(seed=0)[0]["station_0"])


def test_carbon_is_not_read_as_a_voltage():
    policy = ev2marl.make_policy(bundled("policies") / "decentralised" / "feeder")
    env = ev2marl.parallel_env("workplace", ["observe=queue", FUSE, *CARBON])
    with pytest.raises(InputError, match="not one that the policy can read"):
        policy.act_alone(env.reset(seed=0)[0]["station_0"])
