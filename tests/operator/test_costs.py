"""The peak charge, carbon and the site battery, worked by hand. Steps are hours."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ev2marl
from ev2marl import InputError, Scenario
from tests.builders import run, scenario, session, station, transformer

FREE = {"charge_price": [0.0] * 4, "discharge_price": [0.0] * 4}
TASK = {"name": "profit", "dissatisfaction_scale": 0}


def battery(**changes):
    cells = {"capacity_kwh": 20, "max_kw": 10, "start_kwh": 10} | changes
    return {"name": "battery", "transformer": "t", "kind": "battery", "battery": cells}


def rewards(day, actions, overrides=()):
    env = ev2marl.parallel_env(day, overrides)
    env.reset()
    steps = [{a: [x] for a, x in zip(env.agents, row, strict=True)} for row in actions]
    return np.array([list(env.step(step)[1].values()) for step in steps]), env


@pytest.fixture
def two_evs():
    return scenario(
        **FREE,
        task=TASK | {"peak_per_kw": 3, "peak_so_far_kw": 12},
        transformers=[transformer(load_kw=[5, 5, 5, 24])],
        stations=[station("a"), station("b")],
        sessions=[session("a"), session("b")],
    )


# The site draws 10, 20, 15 and 28 kW. Of the last rise of 8, the load alone causes 4.
ACTIONS = [[0.5, 0], [1, 0.5], [1, 0], [0.6, -0.2]]


def test_the_peak_is_paid_in_the_step_that_raises_it_by_those_who_do(two_evs):
    paid, env = rewards(two_evs, ACTIONS)
    assert paid == approx(np.array([[0, 0], [-16, -8], [0, 0], [-18, -6]]))
    assert env.metrics()["peak_rise_kw"] == approx(16)
    assert env.view().peak_kw == approx(28)


def test_difference_credit_is_the_rise_that_idling_would_have_spared(two_evs):
    paid, _ = rewards(two_evs, ACTIONS, ["credit=difference"])
    assert paid == approx(np.array([[0, 0], [-24, -15], [0, 0], [-18, 6]]))


def test_agents_observe_the_standing_peak(two_evs):
    env = ev2marl.parallel_env(two_evs, ["observe=local"])
    column = env.features.names.index("standing_peak")
    assert env.reset()[0]["b"][column] == approx(12 / 112)
    assert env.step({"a": [1], "b": [1]})[0]["b"][column] == approx(25 / 125)


def test_the_peak_is_of_the_whole_site_and_not_of_each_transformer():
    feeds = [transformer("t", load_kw=[10, 0, 0, 0]), transformer("u", load_kw=[0, 9, 0, 0])]
    day = scenario(task=TASK | {"peak_per_kw": 1}, transformers=feeds)
    assert run(day, [0, 0.3, 0, 0]).metrics()["peak_rise_kw"] == approx(12)


def test_carbon_is_that_of_the_net_energy():
    day = scenario(**FREE, task=TASK, carbon_g_per_kwh=[100, 400, 200, 0])
    measured = run(day, [1, -0.5, 1, 1]).metrics()
    assert (measured["carbon_kg"], measured["reward"]) == approx((1 - 2 + 2, 0))
    paid, _ = rewards(day, [[1], [-0.5], [1], [1]], ["task.carbon_per_kg=0.5"])
    assert paid.ravel() == approx([-0.5, 1, -1, 0])


def test_carbon_comes_from_a_number_or_a_file(tmp_path):
    hours = pd.date_range("2023-06-05", periods=96, freq="h", name="Time (UTC)")
    pd.DataFrame({"Carbon (gCO2/kWh)": 100.0 + hours.hour}, hours).to_csv(tmp_path / "c.csv")
    with pytest.warns(ev2marl.DataWarning) as said:
        env = run("workplace", [1], [f"carbon={tmp_path / 'c.csv'}"])
    assert "2023-06-05" in str(said[0].message)
    # 05:00 in Amsterdam's summer is 03:00 UTC.
    assert env.scenario.carbon_g_per_kwh[:5] == (103, 103, 103, 103, 104)
    fixed = run("workplace", [1] * 96, ["carbon=250"])
    assert fixed.metrics()["carbon_kg"] == approx(fixed.metrics()["energy_charged_kwh"] / 4)
    assert fixed.scenario.start == run("workplace", []).scenario.start


def test_a_battery_loses_both_ways_and_pays_for_ending_emptier():
    stations = [battery(charge_efficiency=0.9, discharge_efficiency=0.8), station()]
    day = scenario(task=TASK, stations=stations)
    paid, env = rewards(day, [[1, 0], [1, 0], [-1, 0], [-0.4, 0]])
    history, measured = env.history(), env.metrics()
    assert history["battery_kwh"].tolist() == approx([19, 20, 7.5, 2.5])
    assert history["battery_kw"].tolist() == approx([10, 1 / 0.9, -10, -4])
    assert paid[:, 0] == approx([-2, -0.2 / 0.9, 1, 0.4 - 2 * 7.5])
    assert measured["battery_shortfall_kwh"] == approx(7.5)


def test_a_battery_counts_in_no_drivers_metric():
    with_one = run(scenario(stations=[station(), battery()]), [[0.3, -1]] * 4)
    without = run(scenario(), [0.3] * 4)
    for name in ("satisfaction", "unmet_kwh", "need_met", "sessions", "fairness", "capacity_loss"):
        assert with_one.metrics()[name] == without.metrics()[name]
    assert with_one.sessions().equals(without.sessions())
    assert with_one.history()["evs"].tolist() == [1] * 4


def test_a_battery_changes_nothing_else_of_a_drawn_day():
    plain, stored = (run("workplace", [], o).scenario for o in ([], ["topology.battery_kwh=30"]))
    assert stored.replace(stations=stored.stations[:-1]) == plain
    assert (stored.stations[-1].name, stored.stations[-1].battery.max_kw) == ("battery", 15)


def test_a_listed_battery_takes_what_it_leaves_out_from_the_topology():
    listed = "topology.stations=[{kind:battery,battery_kwh:8,battery_round_trip:0.81},{count:2}]"
    *chargers, stored = run("workplace", [], [listed, "topology.battery_kw=3"]).scenario.stations
    assert [each.name for each in chargers] == ["station_0", "station_1"]
    assert (stored.battery.max_kw, stored.battery.charge_efficiency) == approx((3, 0.9))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("task.carbon_per_kg=1", "needs a carbon intensity"),
        ("carbon=-5", "carbon: should be a file, or g/kWh"),
        ("topology.stations=[{count:2},{kind:battery}]", "needs battery_kwh"),
        ("topology.stations=[{battery_kwh:5}]", "battery_kwh needs kind: battery"),
        ("topology.stations=[{count:1},{kind:battery,ports:2}]", "ports is not for a battery"),
        ("topology.stations=[{kind:battery,battery_kwh:5}]", "only batteries"),
        ("topology.stations=[{name:battery}] topology.battery_kwh=5", "2 are named 'battery'"),
        ("task=tracking topology.battery_kwh=5", "tracking task cannot have a site battery"),
    ],
)
def test_a_faulty_setting_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        ev2marl.flat_env("workplace", override.split())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stations": [battery() | {"name": "a"}]}, "'a' is a battery, which takes no EV"),
        ({"stations": [station(), battery(start_kwh=21)]}, "start_kwh <= capacity_kwh"),
        ({"stations": [station(), battery() | {"ports": 2}]}, "leave it out"),
        ({"stations": [station(kind="battery")]}, "go together"),
        ({"sessions": [session(stated_departure=0)]}, r"stated_departure \(0\) must be after"),
        ({"price_releases": [{"announced": 1, "start": 2}]}, "charge_price_forecast is needed"),
        ({"charge_price_forecast": [0] * 4}, "charge_price_forecast is needed if, and only if"),
        ({"carbon_g_per_kwh": [1]}, "carbon_g_per_kwh has 1 values"),
    ],
)
def test_a_faulty_scenario_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scenario(**changes)


@pytest.mark.parametrize(
    ("override", "version"),
    [
        ("credit=team", 1),
        ("observe=queue", 2),
        ("uncertainty.stated_departure=true", 2),
        ("uncertainty.published_prices=true", 2),
        ("uncertainty.correlated_forecasts=true", 2),
        ("topology.battery_kwh=10", 2),
        ("task.peak_per_kw=1", 2),
        ("carbon=100", 2),
    ],
)
def test_a_file_has_the_lowest_version_that_holds_it(tmp_path, override, version):
    day, path = run("workplace", [], [override]).scenario, tmp_path / "day.scenario.json"
    day.save(path)
    written = json.loads(path.read_text())
    assert written["version"] == version
    assert ("peak_per_kw" in written["task"]) == override.startswith("task.peak")
    assert Scenario.load(path) == day


def test_the_sharing_heuristics_stay_under_the_peak_with_the_batterys_help():
    day = scenario(
        task=TASK | {"peak_per_kw": 3, "peak_so_far_kw": 12},
        transformers=[transformer(load_kw=[8, 6, 2, 2])],
        stations=[station(), battery(max_kw=4)],
    )
    env, policy = run(day, []), ev2marl.make_policy("least_laxity")
    for _ in range(4):
        env.step(policy.act(env.view()))
    assert env.history()["battery_kw"].tolist() == approx([-4, -4, 4, 4], abs=1e-5)
    assert env.history()["site_power_kw"].tolist() == approx([12, 12, 8, 6], abs=1e-5)


@pytest.mark.parametrize("policy", ["afap", "round_robin", "fair_share", "local_rule"])
def test_rules_leave_the_battery_as_full_as_they_found_it(policy):
    played = ev2marl.evaluate("campus", [policy], 3)
    assert played["battery_shortfall_kwh"].max() < 1e-3
    assert policy == "afap" or played["overload_kwh"].max() < 1e-6


def test_the_safety_layer_refills_a_battery_that_a_policy_drains():
    env = run(scenario(task=TASK, stations=[station(), battery()]), [-1] * 4, ["safety=true"])
    assert env.history()["battery_kwh"].tolist() == approx([0, 0, 0, 10], abs=1e-5)
