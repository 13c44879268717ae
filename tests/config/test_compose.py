import re

import hydra
import pytest
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

import ev2marl
from ev2marl import InputError
from ev2marl.config import cases, compose, settings_of
from ev2marl.config.compose import config_of, options
from tests.builders import CASES, ROOT

PARTS = ("topology", "fleet", "behaviour", "market", "grid", "task")


def test_the_cases_exist():
    assert sorted(cases()) == sorted([*CASES, "feeder", "rural_feeder", "caltech"])


@pytest.mark.parametrize("choice", [f"{g}={name}" for g in PARTS for name in options(g)])
def test_every_option_of_every_group_runs(choice):
    table = ev2marl.evaluate("workplace", ["afap"], 1, overrides=[choice])
    assert table["energy_charged_kwh"][0] > 0


@pytest.mark.parametrize("path", sorted((ROOT / "conf").rglob("*.yaml")), ids=lambda p: p.name)
def test_every_key_has_a_comment(path):
    lines = path.read_text().splitlines()
    keys = [line for line in lines if re.match(r"\s*(?!defaults)\w+:", line)]
    assert [line for line in keys if "  # " not in line] == []


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("topology.station=5", "no setting 'topology.station'. Did you mean 'topology.stations'"),
        ("stations=5", "Did you mean 'topology.stations'"),
        ("+topology.colour=red", "topology.colour: unknown key"),
        ("topology.stations=0", "topology.stations: should be greater than or equal to 1"),
        ("topology.stations=2.5", "topology.stations"),
        ("topology.stations=[{portz:2}]", r"topology.stations\[0\].portz.*Did you mean 'ports'"),
        ("topology.stations=[{transformer:x},{}]", "no transformer 'x'"),
        ("topology.stations=10000000", "exceed the limit"),
        ("topology.transformers=21", "more than the 20 station"),
        ("topology.port_min_charge_a=40", "exceeds port_max_charge_a"),
        ("fleet.charge_efficiency=93", "fleet.charge_efficiency"),
        ("fleet=dutsch", "Did you mean 'dutch'"),
        ("task=money", "no task named 'money'"),
        ("credit=shared", "config: credit: should be 'local', 'team' or 'difference'"),
        ("reveal=maybe", "reveal"),
        ("steps=-1", "steps"),
        ("steps=100000000", "exceed the limit"),
        ("step_minutes=nan", "step_minutes"),
        ("timezone=Amsterdam", "not a time zone"),
        ("start=2030-01-01", "not covered by the Dutch prices"),
        ("start=2014-12-31", "not covered by the Dutch prices"),
        ("start=01/06/2023", "not a date"),
        ("start=2023-03-26T02:30", "does not exist"),
        ("start=2023-10-29T02:30", "happens twice"),
        ("calendar.last_day=2026-01-01", "outside the Dutch prices"),
        ("steps", "key=value"),
        ("steps=1,2", "Sweep with -m"),
        ("steps=${nowhere}", "nowhere"),
    ],
)
def test_bad_settings_are_named(override, message):
    with pytest.raises(InputError, match=message):
        ev2marl.parallel_env("workplace", [override])


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="Did you mean 'workplace'"):
        ev2marl.parallel_env("workplce")
    with pytest.raises(InputError, match="list of strings"):
        ev2marl.parallel_env("workplace", "steps=4")
    with pytest.raises(InputError, match="max_dc_kw"):
        ev2marl.parallel_env("fast_hub", ["fleet=paper"])


def test_a_composed_config_takes_further_overrides_and_is_left_alone():
    config = compose("paper_profit", ["topology.stations=3"])
    env = ev2marl.parallel_env(config, ["steps=30", "task=tracking"])
    env.reset()
    assert (len(env.agents), env.scenario.steps, env.scenario.task.name) == (3, 30, "tracking")
    assert config == compose("paper_profit", ["topology.stations=3"])


def test_a_stored_config_gives_the_same_settings_and_may_lack_keys():
    settings = settings_of(compose("public", ["topology=mixed", "start=2023-06-01"]))
    stored = config_of(settings)
    assert settings_of(compose(stored)) == settings
    del stored["behaviour"]["arrival_rate"]
    assert settings_of(compose(stored)) == settings


def test_a_config_may_name_an_option_of_any_group():
    named = {"topology": "mixed", "grid": "none", "task": "tracking"}
    assert compose(named) == compose(overrides=[f"{key}={name}" for key, name in named.items()])


def test_envs_can_be_made_inside_a_users_hydra_app(tmp_path):
    (tmp_path / "mine.yaml").write_text("size: 4\nsite: {topology: {stations: '${size}'}}")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        config = hydra.compose("mine")
        assert len(ev2marl.parallel_env(config.site).possible_agents) == 4
        assert len(ev2marl.parallel_env("public", ["topology.stations=7"]).possible_agents) == 7
        assert GlobalHydra.instance().hydra is theirs
        assert OmegaConf.to_container(hydra.compose("mine")) == OmegaConf.to_container(config)


@pytest.mark.parametrize("path", ["my runs/été (2)", "a,b", "[x]", "2024", "it's", r"C:\out"])
def test_paths_need_no_quoting(path):
    assert compose(overrides=[f"out={path}"]).out == path
