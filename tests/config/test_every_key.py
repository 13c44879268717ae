"""Every key of the schema, on every kind of site, changes what happens or is named by the run."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl import InputError, readers
from ev2marl.config import Settings, compose, settings_of
from ev2marl.config.compose import config_of
from ev2marl.config.overrides import written
from ev2marl.config.schema import TASK_KEYS
from ev2marl.envs.setup import set_up
from ev2marl.support.nested import leaves

VALUES = dict(leaves(config_of(settings_of(compose()))))
# These say how a command runs, or guard the reading of files; the tests of those parts cover them.
NOT_OF_THE_SITE = {
    *("policy", "policies", "episodes", "save_replays", "out", "overwrite", "report_episodes"),
    *("figures", "workers", "ray_address", "strict", "case", "replay"),
}
KEYS = [key for key in VALUES if key.split(".")[0] not in NOT_OF_THE_SITE]
# Other flags are flipped, and other numbers changed. Any other new key needs a value here.
OTHER = {
    "start": "2023-06-06",
    "timezone": "Asia/Tokyo",
    "split": "test",
    "seed": 5,
    "step_minutes": 30,
    "calendar.first_day": "2023-06-06",
    "calendar.last_day": "2023-06-05",
    "calendar.days": "weekends",
    "calendar.start_time": "09:00",
    "topology.stations": 7,
    "topology.ports": 3,
    "topology.transformers": 2,
    "topology.stations_per_transformer": 1,
    "topology.transformer_kw_per_port": 9.0,
    "topology.transformer_max_kw": 33.0,
    "topology.kind": "dc",
    "topology.phases": 2,
    "topology.port_max_charge_a": 20.0,
    "topology.port_max_discharge_a": 20.0,
    "topology.station_max_charge_a": 10.0,
    "topology.station_max_discharge_a": 10.0,
    "topology.phase_order": "bca",
    "topology.pilots_a": [6, 10],
    "topology.current_limits": [{"name": "fuse", "max_a": 10}],
    "network": "1-LV-semiurb4--0-sw",
    "topology.battery_kw": 7.0,
    "carbon": 300.0,
    "fleet.min_kwh": 3.0,
    "fleet.models": [{"name": "Bus", "capacity_kwh": 200, "max_ac_kw": 22, "max_dc_kw": 90}],
    "behaviour.statistics": "residential",
    "behaviour.need_kwh": 9.0,
    "behaviour.min_need_kwh": 15.0,
    "behaviour.max_need_kwh": 10.0,
    "behaviour.stay_hours": 3.0,
    "behaviour.min_stay_hours": 9.0,
    "behaviour.warm_up_hours": 20.0,
    "grid.load_profile": "household",
    "grid.load_peak_kw": 7.0,
    "grid.load_scaling": "episode",
    "grid.demand_response.notice_minutes": 200.0,
    "observe": "local",
    "credit": "team",
    "flat_observation": "paper",
    "observation": f"{__name__}.clock",
    "reward": f"{__name__}.nothing",
    "metrics": {"mine": f"{__name__}.one"},
}
# A scenario records these even on a site without V2G, without load, or that hides departures.
CARRIED_ALONG = (
    "uncertainty.correlated_forecasts",
    "uncertainty.stated_departure",
    "topology.station_max_discharge_a",
    "fleet.all_discharge",
    "fleet.discharge_efficiency",
)
FILES = ("sessions", "prices", "load", "pv", "setpoint", "ev2gym", "topology.file", "fleet.file")


def clock(view):
    return view.observations[..., :1]


def nothing(outcome):
    return 0.0


def one(episode):
    return 1.0


def other_value(key, value, task="profit"):
    if key in ("task.name", "reveal"):
        tracks = task == "tracking"
        return tracks if key == "reveal" else "profit" if tracks else "tracking"
    if key in OTHER:
        return OTHER[key]
    if key in FILES:
        return f"missing {key}.csv"
    if key.startswith("borrow."):
        return 2021
    if key.startswith("read."):
        flags = {"day_first": True, "per_station": True, "decimal": ",", "timezone": "Asia/Tokyo"}
        return flags.get(key.split(".")[-1], "Other")
    assert isinstance(value, int | float), f"Give {key} a value in OTHER."
    if isinstance(value, bool):
        return not value
    return value + 1 if isinstance(value, int) else value / 2 or 0.5


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    (folder / "site.csv").write_text(
        "name,count,transformer,transformer_max_kw,transformer_min_kw,ports,voltage_v\n"
        "Yard,3,north,12,-5,2,400\nGate,3,south,12,-5,1,400\n"
    )
    (folder / "fleet.csv").write_text(
        "name,capacity_kwh,max_ac_kw,max_dc_kw,max_discharge_kw,min_soc,charge_efficiency\n"
        "Van,80,11,50,7,0.1,0.9\n"
    )
    stays = [
        f"{name},2023-06-{day:02} 08:00,2023-06-{day:02} 15:00,{day + 20}"
        for name in "AB"
        for day in range(1, 21)
    ]
    (folder / "log.csv").write_text("\n".join(["Station,Start,End,Energy (kWh)", *stays]))
    hours = pd.date_range("2023-06-01", periods=24 * 21, freq="h", name="Time (UTC)")
    pd.DataFrame({"Power (kW)": np.arange(len(hours)) % 7}, hours).to_csv(folder / "power.csv")
    series = [f"{key}={folder / 'power.csv'}" for key in ("load", "pv", "setpoint")]
    small = ["topology.stations=6", "topology.transformer_kw_per_port=2"]
    full_battery = ["topology.battery_start_soc=1", "topology.battery_round_trip=0.1"]
    env = ev2marl.flat_env("workplace", small)
    env.reset(seed=1)
    overrides = {
        "generated": small,
        # So that random actions raise the peak, and leave the battery emptier than it began.
        "operator": [*small, "case=campus", "task.peak_so_far_kw=1", *full_battery],
        "listed": ["topology=mixed"],
        "file": [f"topology={folder / 'site.csv'}", f"fleet={folder / 'fleet.csv'}"],
        "log": [f"sessions={folder / 'log.csv'}"],
        "series": [*small, *series, "start=2023-06-07T06:00"],
    }
    found = {kind: config_of(settings_of(compose(overrides=o))) for kind, o in overrides.items()}
    return found | {"replay": env.scenario}


def days(case, overrides):
    source = set_up(case, overrides).source
    drawn = source.draw(np.array([0, 1, 11], np.uint64))
    return [source.scenario(drawn, k).model_dump(exclude={"task", "degradation"}) for k in range(3)]


def play(case, overrides):
    """All that agents see and earn at random actions, and the metrics."""
    env, rng = ev2marl.parallel_env(case, overrides), np.random.default_rng(0)
    seen = [env.reset(seed=1)[0]]
    while env.agents:
        actions = {a: rng.uniform(-0.6, 1, env.action_space(a).shape) for a in env.agents}
        seen += env.step(actions)[:2]
    metrics = {key: value for key, value in env.metrics().items() if value == value}
    return [np.hstack(list(part.values())).tolist() for part in seen], metrics


def flat_start(case, overrides):
    seeded = set_up(case, overrides).settings.seed is not None
    env = ev2marl.flat_env(case, overrides)
    return env.reset(seed=None if seeded else 1)[0].tolist(), env.scenario.sessions


def changed(site, key):
    """A config says nothing of who set what, which is the harder case, and that of training."""
    if not isinstance(site, dict):
        return site, [f"++{key}={written(other_value(key, VALUES[key]))}"]
    node = config = copy.deepcopy(site)
    *path, last = key.split(".")
    for part in path:
        node = node[part]
    node[last] = other_value(key, node[last], site["task"]["name"])
    return config, []


def uncomposed(config, overrides):
    """The settings of a whole config. Composing it first would take most of this test's time."""
    fields = {key: value for key, value in config.items() if key not in TASK_KEYS}
    task = config["task"] | {key: config[key] for key in TASK_KEYS}
    return Settings.from_dict(fields | {"task": task})


def read_once(read):
    tables = {}

    def remembered(*arguments, **options):
        if (call := repr((arguments, options))) not in tables:
            tables[call] = read(*arguments, **options)
        return copy.deepcopy(tables[call])

    return remembered


@pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")
@pytest.mark.parametrize(
    "kind", ["generated", "operator", "listed", "file", "log", "series", "replay"]
)
def test_each_key_takes_effect_or_is_named(sites, kind, monkeypatch):
    site, silent, wrongly_named = sites[kind], [], []
    if kind != "replay":
        monkeypatch.setattr("ev2marl.envs.setup.read_settings", uncomposed)
    for name in ("read_records", "read_sessions", "read_power"):
        monkeypatch.setattr(readers, name, read_once(getattr(readers, name)))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        usual = {probe: probe(site, []) for probe in (days, play, flat_start)}
    always_said = {line for warning in said for line in str(warning.message).splitlines()}
    for key in KEYS:
        if (kind, key) == ("replay", "seed"):
            continue  # It seeds the policies, as a replay has one day.
        if key.startswith("read.") and isinstance(site, dict) and site[key.split(".")[1]]:
            continue  # The readers' tests have the files that leave these open.
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            try:
                has_effect = any(probe(*changed(site, key)) != usual[probe] for probe in usual)
            except InputError as error:
                # Refused, or else the value was used and something that depends on it was.
                assert "unknown key" not in str(error), key
                continue
        lines = {line for warning in said for line in str(warning.message).splitlines()}
        if not has_effect and not any(key in line for line in lines - always_said):
            silent.append(key)
        called_idle = [line.split(" no effect: ")[0] for line in lines if " no effect: " in line]
        if has_effect and key not in CARRIED_ALONG and f"{key} has" in called_idle:
            wrongly_named.append(key)
    assert (silent, wrongly_named) == ([], [])
