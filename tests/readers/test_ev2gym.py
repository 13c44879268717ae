import gzip
import json

import numpy as np
import pytest

from ev2marl import InputError
from ev2marl.config import compose
from ev2marl.envs.setup import set_up

pytestmark = pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")

CONFIG = """
timescale: 30
simulation_length: 040
random_day: False
year: 2023
month: 3
day: 14
hour: 6
minute: 30
scenario: public
spawn_multiplier: 8
discharge_price_factor: 1.1
v2g_enabled: True
number_of_charging_stations: 6
number_of_transformers: 2
number_of_ports_per_cs: 2
charging_network_topology: None
power_setpoint_enabled: True
power_setpoint_flexiblity: 50
heterogeneous_ev_specs: True
ev_specs_file: ./data/cars.json
pf_solver: ${oc.env:HOME}
transformer: {max_power: 70}
charging_station: &station
  {min_charge_current: 6, max_charge_current: 20, min_discharge_current: 0,
   max_discharge_current: -10, voltage: 230, phases: 1}
ev: {min_time_of_stay: 60, desired_capacity: 0.9, min_battery_capacity: 4}
"""
CAR = {
    "number_of_registrations": 1,
    "battery_capacity": 40,
    "max_ac_charge_power": 7,
    "max_dc_charge_power": 50,
    "max_ac_discharge_power": 5,
    "3ph_ch_efficiency": [80, 91, 0],
}


@pytest.fixture
def config(tmp_path):
    for folder in ("data", "configs"):
        (tmp_path / folder).mkdir()
    (tmp_path / "data" / "cars.json").write_text(json.dumps({"${oc.env:HOME}": CAR}))
    path = tmp_path / "configs" / "site.yaml"
    path.write_text(CONFIG)
    return path


def day(case, *overrides):
    source = set_up(case, overrides).source
    return source.scenario(source.draw(np.zeros(1, np.uint64)), 0), " ".join(source.notes)


def test_a_config_gives_its_site_horizon_and_cars(config):
    scenario, notes = day("workplace", f"ev2gym={config}")
    assert (scenario.steps, scenario.step_minutes, scenario.task.name) == (40, 30, "tracking")
    assert scenario.start.isoformat() == "2023-03-14T06:30:00+00:00"
    assert [(t.max_kw, t.min_kw, t.load_kw) for t in scenario.transformers] == [(70, -70, None)] * 2
    assert [
        (s.ports, s.max_charge_a, s.port_min_charge_a, s.max_discharge_a, s.voltage_v, s.phases)
        for s in scenario.stations
    ] == [(2, 20, 6, 10, 230, 1)] * 6
    assert {
        (s.model, s.desired_kwh <= 36, s.min_kwh, s.max_discharge_kw, s.charge_efficiency)
        for s in scenario.sessions
    } == {("${oc.env:HOME}", True, 4, 5, 0.91)}
    assert "no effect here: pf_solver." in notes


def test_overrides_win_and_a_composed_config_can_get_the_file_later(config):
    scenario, _ = day("workplace", f"ev2gym={config}", "topology.stations=3", "task=profit")
    assert (len(scenario.stations), scenario.steps, scenario.task.name) == (3, 40, "profit")
    late = compose("workplace", ["steps=30"])
    late.ev2gym = str(config)
    scenario, _ = day(late)
    assert (len(scenario.stations), scenario.steps, scenario.task.name) == (6, 30, "tracking")


def test_a_topology_file(config):
    station = {"min_charge_current": 0, "max_charge_current": 125, "min_discharge_current": 0}
    station |= {"max_discharge_current": 0, "voltage": 400, "phases": 3, "n_ports": 3}
    network = {
        "north": {"max_power": 45, "charging_stations": {"a": station | {"charger_type": "DC"}}},
        "south": {"max_power": 0, "charging_stations": {"b": station | {"charger_type": "AC"}}},
    }
    config.with_name("net.json").write_text(json.dumps(network))
    config.write_text(CONFIG.replace("topology: None", "topology: net.json"))
    scenario, notes = day("workplace", f"ev2gym={config}")
    assert [(t.name, t.max_kw) for t in scenario.transformers] == [("north", 45), ("south", 70)]
    assert [(s.name, s.transformer, s.kind, s.ports) for s in scenario.stations] == [
        ("a", "north", "dc", 3),
        ("b", "south", "ac", 3),
    ]
    assert "max_power is 0 for south" in notes


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(25))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}]\n" for k in range(40))
BAD = {
    r"timescale should be .* but is \"\$\{steps\}\"": CONFIG.replace(": 30", ": ${steps}", 1),
    "timescale is missing.*'timescal'": CONFIG.replace("timescale", "timescal"),
    "timescale should be": CONFIG.replace(": 30", ": !!python/object/apply:int [30]", 1),
    "row 28: a key is repeated": CONFIG + "hour: 7\n",
    "no power flow": CONFIG + "simulate_grid: True\n",
    "ev_specs_file names": CONFIG.replace("cars", "vans"),
    "aliases written out": BOMB,
    "YAML is nested": CHAIN,
    "YAML is nested past": "a: " + "[" * 200,
    "JSON is nested": '{"a":' * 5000,
    "limit of 0.2 MB": "a: " + "x" * 300_000,
    "not valid YAML": "a: &a [*a]",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_configs_are_named(config, message):
    config.write_text(BAD[message])
    with pytest.raises(InputError, match=message):
        compose("workplace", [f"ev2gym={config}"])


def test_the_size_limit_holds_after_decompression(config):
    config.write_bytes(gzip.compress(b" " * 11_000_000))
    with pytest.raises(InputError, match="limit of 10 MB"):
        compose("workplace", [f"ev2gym={config}"])
