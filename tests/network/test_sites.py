import json
import re

import numpy as np
import pytest

import ev2marl
from ev2marl import DataWarning, InputError, Scenario
from ev2marl.cli.main import main
from tests.builders import awkward, run, scenario, session, station, transformer
from tests.network.grids import random_network, reference_flow, street, wired

ONE_PHASE = {"voltage_v": 250, "phases": 1, "max_charge_a": 40, "port_max_charge_a": 40}


def test_a_day_matches_power_grid_model():
    random = np.random.default_rng(0)
    env = run(
        "feeder",
        random.uniform(0.2, 1, (96, 41)),
        ["start=2023-01-17", "topology.min_voltage_pu=0.99"],
    )
    network, nodes, metrics = env.scenario.network, env.history(by="node"), env.metrics()
    by_node = nodes.set_index(["step", "node", "phase"]).unstack("node")

    def table(key):
        values = by_node[key][[node.id for node in network.nodes]].to_numpy()
        return values.reshape(96, 3, -1).swapaxes(1, 2)

    load_kva = table("load_kw") + 1j * table("load_kvar")
    voltage_pu, line_a, feed_a, loss_kw = reference_flow(network, load_kva)
    np.testing.assert_allclose(load_kva.real.sum((1, 2)), env.history()["site_power_kw"])
    np.testing.assert_allclose(table("voltage_pu"), voltage_pu, atol=1e-6, rtol=0)
    np.testing.assert_allclose(env.history()["loss_kwh"] * 4, loss_kw, atol=1e-4, rtol=0)
    limits = env.history(by="limit").pivot(index="step", columns="limit", values="value")
    names = [f"line {line.id} {phase}" for line in network.lines for phase in "abc"]
    np.testing.assert_allclose(limits[names], line_a.reshape(96, -1), atol=1e-3, rtol=0)
    over_a = (line_a - 270).clip(0).sum() + (feed_a - 1000 / 3**0.5).clip(0).sum()
    assert metrics["overcurrent_ah"] == pytest.approx(over_a / 4, abs=1e-2) and over_a > 10
    under_pu = (0.99 - voltage_pu).clip(0).sum()
    assert metrics["voltage_violation_pu_h"] == pytest.approx(under_pu / 4, abs=1e-5) and under_pu
    assert metrics["min_voltage_pu"] == pytest.approx(voltage_pu.min(), abs=1e-6)
    assert metrics["max_voltage_pu"] == pytest.approx(voltage_pu.max(), abs=1e-6)


@pytest.mark.parametrize(
    ("wiring", "ev_phases", "load_kw"),
    [
        ({"phases": 3, "phase_order": "bca"}, 1, [0, 6, 0]),
        ({"phases": 3, "phase_order": "cab"}, 2, [3, 0, 3]),
        ({"phases": 1, "phase_order": "c"}, 3, [0, 0, 6]),
        ({"phases": 1, "phase_order": "bc", "line_to_line": True}, 1, [0, 3, 3]),
        ({"kind": "dc"}, 1, [2, 2, 2]),
    ],
)
def test_an_ev_loads_the_phases_behind_those_that_it_uses(wiring, ev_phases, load_kw):
    day = scenario(
        network=street(),
        stations=[station(node="b", **wiring, port_max_charge_a=99, max_charge_a=99)],
        sessions=[session(phases=ev_phases, max_ac_kw=6, max_dc_kw=6)],
    )
    nodes = run(day, [1]).history(by="node").query("node == 'b'")
    assert nodes["load_kw"].tolist() == pytest.approx(load_kw)
    assert nodes["load_kvar"].sum() == pytest.approx(0, abs=1e-12)


def forked(**changes):
    """Stations a and b share a 50 A line on phase a, c is on its phase b, and d has its own."""
    network = street()
    network["nodes"].append({"id": "c", "kv": 0.4})
    network["lines"].append(network["lines"][0] | {"id": "other", "to": "c"})
    places = {"a": ("b", "a"), "b": ("b", "a"), "c": ("b", "b"), "d": ("c", "a")}
    stations = [station(s, node=n, phase_order=p, **ONE_PHASE) for s, (n, p) in places.items()]
    sessions = [session(name) for name in places]
    return scenario(**{"network": network, "stations": stations, "sessions": sessions} | changes)


def stepped(day, actions, overrides=()):
    env = ev2marl.batch_env(day, overrides, num_envs=1)
    env.reset(seed=0)
    observations, rewards, *_ = env.step(np.reshape(actions, (1, -1, 1)))
    return env, observations[0], rewards[0]


def test_violations_fall_on_the_stations_that_cause_them():
    env, _, _ = stepped(forked(voltage_band_pu=(0.95, 1.1)), [1, 0.5, 0.2, 0.2])
    terms, metrics = env.reward_terms(), env.metrics()
    assert metrics["overcurrent_ah"] > 10 and metrics["voltage_violation_pu_h"] > 0
    parts = np.array([[2 / 3, 1 / 3, 0, 0]])
    np.testing.assert_allclose(terms["overcurrent"], -parts * metrics["overcurrent_ah"])
    np.testing.assert_allclose(terms["voltage"], -100 * parts * metrics["voltage_violation_pu_h"])


def test_what_other_load_breaks_alone_falls_on_all_alike():
    feed = transformer(load_kw=[45] * 4, load_nodes=[{"node": "b"}])
    env, _, _ = stepped(forked(transformers=[feed]), [0, 0, 0, 0.1])
    assert env.reward_terms()["overcurrent"][0] == pytest.approx(
        [-env.metrics()["overcurrent_ah"][0] / 4] * 4
    )
    assert env.metrics()["overcurrent_ah"] > 0


def test_difference_credit_is_the_reward_less_that_with_the_station_idle():
    actions = np.array([1, 0.5, 0.9, 0])
    env, _, rewards = stepped(forked(), actions, ["credit=difference"])
    idle = [
        stepped(forked(), actions * (np.arange(4) != s))[0].metrics()["reward"] for s in range(4)
    ]
    np.testing.assert_allclose(rewards, env.metrics()["reward"] - np.ravel(idle), atol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_shares_add_up_and_replays_are_exact(seed, tmp_path):
    day, random = wired(awkward(seed), seed), np.random.default_rng(seed)
    day.save(tmp_path / "day.json")
    assert json.loads((tmp_path / "day.json").read_text())["version"] == 2
    assert Scenario.load(tmp_path / "day.json") == day
    env, totals = ev2marl.batch_env(day, num_envs=2), dict.fromkeys(["overcurrent", "voltage"], 0)
    env.reset(seed=0)
    paid = 0
    for _ in range(day.steps):
        rewards = env.step(random.uniform(-1, 1, (2, len(day.stations), env.site.widest)))[1]
        terms, paid = env.reward_terms(), paid + rewards.sum(axis=1)
        np.testing.assert_allclose(sum(terms.values()), rewards, atol=1e-9)
        assert max(terms[name].max() for name in totals) <= 0
        totals = {name: total + terms[name].sum(axis=1) for name, total in totals.items()}
    metrics = env.metrics()
    np.testing.assert_allclose(paid, metrics["reward"])
    np.testing.assert_allclose(totals["overcurrent"], -metrics["overcurrent_ah"])
    np.testing.assert_allclose(totals["voltage"], -100 * metrics["voltage_violation_pu_h"])


def test_a_station_senses_its_voltage_and_the_room_on_its_way():
    env = ev2marl.parallel_env(forked())
    env.reset(seed=0)
    seen = env.step({"a": [0.5], "b": [0], "c": [0], "d": [0]})[0]
    flow = env.scenario.network.solve({"b": [5, 0, 0]})
    names = list(env.features.names)
    for name, phase in (("b", 0), ("c", 1)):
        off_pu = flow.voltage_pu["b"][phase] - 1
        room_kw = (50 - flow.line_current_a["l"][phase]) * 0.4 / 3**0.5
        assert seen[name][names.index("lowest_voltage")] == pytest.approx(
            off_pu / (0.05 + abs(off_pu)), abs=1e-5
        )
        assert seen[name][names.index("room_on_the_way")] == pytest.approx(
            room_kw / (10 + room_kw), abs=1e-5
        )


def test_a_step_with_no_solution_is_flagged_and_is_no_result():
    day = scenario(
        network=street(),
        stations=[station(node="b", voltage_v=9000)],
        sessions=[session(max_ac_kw=90, capacity_kwh=500)],
    )
    env = run(day, [1, 0.1])
    metrics, nodes = env.metrics(), env.history(by="node")
    assert metrics["unsolved_steps"] == 1
    assert metrics["voltage_violation_pu_h"] == pytest.approx(6 * 0.95)
    assert nodes["voltage_pu"].isna().tolist() == [True] * 6 + [False] * 6
    assert metrics["min_voltage_pu"] == nodes["voltage_pu"].min()
    assert metrics["reward"] < -500


def test_an_action_rounds_down_to_a_pilot():
    rated = dict.fromkeys(["max_charge_a", "port_max_charge_a"], 32)
    day = scenario(
        5,
        stations=[station(voltage_v=100, pilots_a=[8, 16, 24, 32], **rated)],
        sessions=[session(departure=5, max_ac_kw=3)],
    )
    ports = run(day, np.float32([0.24, 0.25, 0.7, 1, -1])).history(by="port")
    assert ports["pilot_a"].tolist() == [0, 8, 16, 32, -8]
    assert ports["current_a"].tolist() == pytest.approx([0, 8, 16, 30, -8])
    assert ports["soc"].tolist() == pytest.approx([0.4, 0.408, 0.424, 0.454, 0.446])


def test_histories_agree_on_a_site_with_no_wiring():
    day = awkward(3)
    env = run(
        day,
        np.random.default_rng(0).uniform(-1, 1, (day.steps, sum(s.ports for s in day.stations))),
    )
    by_step, limits = env.history(), env.history(by="limit").groupby("step")[["value", "max"]].sum()
    np.testing.assert_allclose(
        env.history(by="port").groupby("step")["power_kw"].sum(), by_step["ev_power_kw"], atol=1e-9
    )
    np.testing.assert_allclose(limits, by_step[["site_power_kw", "limit_kw"]], atol=1e-9)
    assert "overcurrent_ah" not in env.metrics()
    with pytest.raises(InputError, match="needs a network"):
        env.history(by="node")


def test_caltech_has_acns_constraints():
    env = ev2marl.flat_env("caltech")
    env.reset(seed=0)
    day = env.scenario
    ev = {"arrival_kwh": 0, "max_discharge_kw": 0, "departure": 1}
    full = day.replace(sessions=[session(each.name, **ev) for each in day.stations])
    limits = run(full, [1]).history(by="limit").query("unit == 'A'").set_index("limit")
    ab, bc, ca = 32 * np.array([26, 14, 14]) * np.exp(1j * np.radians([30, -90, 150]))
    sums = {"CC Pod": 256, "AV Pod": 256, "Secondary A": ab - ca, "Secondary B": bc - ab}
    sums |= {"Secondary C": ca - bc, "Primary A": (ab + bc - 2 * ca) / 4}
    sums |= {"Primary B": (bc + ca - 2 * ab) / 4, "Primary C": (ca + ab - 2 * bc) / 4}
    assert limits["value"].to_dict() == pytest.approx({k: abs(v) for k, v in sums.items()})
    assert limits["max"].round(2).tolist() == [80] * 2 + [416.67] * 3 + [180.51] * 3
    assert sorted(len(each.pilots_a) for each in day.stations) == [4] * 8 + [27] * 46


def test_an_acn_export_replays_on_caltech(tmp_path):
    items = [
        {
            "connectionTime": f"Mon, 06 Mar 2023 1{k}:00:00 GMT",
            "disconnectTime": "Mon, 06 Mar 2023 23:00:00 GMT",
            "kWhDelivered": 7.5,
            "stationID": f"2-39-78-36{k}",
            "spaceID": space,
            "timezone": "America/Los_Angeles",
        }
        for k, space in enumerate(["CA-493", "CA-305"], 6)
    ]
    (tmp_path / "acn.json").write_text(json.dumps({"_items": items}))
    with pytest.warns(DataWarning):
        env = run("caltech", [1] * 96, [f"sessions={tmp_path / 'acn.json'}", "start=2023-03-06"])
    assert sorted(env.sessions()["station"]) == ["CA-305", "CA-493"]
    assert len(env.scenario.stations) == 54 and len(env.scenario.current_limits) == 8
    assert env.metrics()["unmet_kwh"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("case", ["campus", "fast_hub", "paper_tracking"])
def test_a_network_file_works_on_any_case_and_changes_no_day(case, tmp_path):
    path = tmp_path / "grid.json"
    path.write_text(random_network(1).model_dump_json())
    with pytest.warns(DataWarning, match="with no node went evenly"):
        on_network = run(case, [0.1] * 40, [f"network={path}"])
    plain, metrics = run(case, [0.1] * 40).metrics(), on_network.metrics()
    assert {key: metrics[key] for key in plain if key != "reward"} == {
        key: plain[key] for key in plain if key != "reward"
    }
    assert metrics["loss_kwh"] > 0
    assert run(on_network.scenario, [0.1] * 40).metrics() == metrics


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("topology.stations=[{node: bus_999}]", "no node 'bus_999'"),
        ("topology.phase_order=aab", "different letters"),
        ("topology.line_to_line=true", "phases: 1"),
        ("topology.pilots_a=[40]", "none of pilots_a"),
        ("topology.current_limits=[{name: f, max_a: 9, stations: [x]}]", "no station 'x'"),
        (
            "topology.current_limits=[{name: f, max_a: 9, coefficients: {station_0: 1}}]",
            "one-phase",
        ),
        ("network=nowhere.json", "no network file nowhere.json"),
    ],
)
def test_bad_wiring_is_named(override, message):
    with pytest.raises(InputError, match=message):
        ev2marl.flat_env("feeder", [override])


def test_threads_and_single_envs_give_the_same():
    one, two = (ev2marl.batch_env("feeder", num_envs=4, threads=n) for n in (1, 2))
    for env in (one, two):
        env.reset(seed=0)
        seen = [env.step(np.ones((4, 41, 1)))[:2] for _ in range(40)][-1]
        env.last = seen
    np.testing.assert_equal((one.last, one.metrics()), (two.last, two.metrics()))
    assert run("feeder", [1] * 40).metrics() == {k: v[0] for k, v in one.metrics().items()}


@pytest.mark.parametrize(
    ("case", "line"), [("rural_feeder", "Voltages: 0.9"), ("caltech", "Nearest")]
)
def test_the_renderer_shows_the_wiring(case, line):
    envs = [ev2marl.flat_env(case, render_mode=mode) for mode in ("ansi", "rgb_array")]
    frames = []
    for env in envs:
        env.reset(seed=0)
        frames.append(env.render())
        for _ in range(28):
            env.step(np.ones(env.action_space.shape))
    assert line in envs[0].render()
    drawing = np.s_[305:500, 640:]
    assert (envs[1].render()[drawing] != frames[1][drawing]).any()


def test_the_report_draws_the_feeder_and_counts_its_violations(tmp_path):
    keys = ["case=feeder", "start=2023-01-17", "episodes=1", "policies=[afap,least_laxity]"]
    main(["compare", *keys, "figures=[]", "workers=1", f"out={tmp_path}"])
    page = (tmp_path / "report.html").read_text()
    for text in ("The feeder at its worst", "Voltage against its band", "Overcurrent"):
        assert text in page
    assert re.search("next to no overcurrent or voltage violation with .*?, least_laxity", page)
