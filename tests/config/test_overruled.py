import itertools

import pytest

import ev2marl
from ev2marl import DataWarning, InputError
from ev2marl.config import compose, settings_of
from ev2marl.config.compose import config_of, options
from ev2marl.config.overrides import quoted
from ev2marl.envs.setup import set_up
from ev2marl.evaluation.plan import make_plan
from ev2marl.scenario import Transformer
from tests.builders import CASES

pytestmark = pytest.mark.filterwarnings("error::ev2marl.DataWarning")

VAN = {"name": "Van", "capacity_kwh": 80, "max_ac_kw": 11, "max_discharge_kw": 0}
CAR = {"name": "Car", "capacity_kwh": 60, "max_ac_kw": 7}


def stored(case, overrides=()):
    return config_of(settings_of(compose(case, overrides)))


def day(case, overrides=()):
    env = ev2marl.flat_env(case, overrides)
    env.reset(seed=0)
    return env.scenario


def discharge_kw(case, overrides=()):
    return {stay.model: stay.max_discharge_kw for stay in day(case, overrides).sessions}


def fleet_file(folder, *rows):
    path = folder / "fleet.csv"
    path.write_text("\n".join(["name,capacity_kwh,max_ac_kw,max_discharge_kw", *rows]))
    return f"fleet={path}"


@pytest.mark.parametrize(
    ("rows", "limits_kw"),
    [
        (["Van,80,11,0"], {"Van": 0}),
        (["Van,80,11,0", "Car,60,7,4"], {"Van": 0, "Car": 4}),
        (["Van,80,11,0", "Car,60,7,"], {"Van": 0, "Car": 7}),
        (["Car,60,7,"], {"Car": 7}),
    ],
)
def test_a_files_discharge_limit_holds_and_the_case_fills_the_blanks(tmp_path, rows, limits_kw):
    overrides = [fleet_file(tmp_path, *rows)]
    assert discharge_kw("workplace", overrides) == limits_kw
    assert discharge_kw(compose("workplace"), overrides) == limits_kw
    assert discharge_kw(stored("workplace"), overrides) == limits_kw
    assert discharge_kw(stored("workplace", overrides)) == limits_kw


@pytest.mark.parametrize(
    ("models", "limits_kw"), [([VAN, CAR], {"Van": 0, "Car": 7}), ([CAR], {"Car": 7})]
)
def test_so_does_that_of_a_listed_model(models, limits_kw):
    config = {"fleet": {"models": models}}
    assert discharge_kw(config) == discharge_kw(stored(config)) == limits_kw


def test_the_users_own_all_discharge_wins_and_says_so(tmp_path):
    overrides = [fleet_file(tmp_path, "Van,80,11,0"), "fleet.all_discharge=true"]
    listed = {"fleet": {"models": [VAN], "all_discharge": True}}
    for arguments in (("workplace", overrides), (stored("workplace", overrides),), (listed,)):
        with pytest.warns(DataWarning, match="all_discharge=true overrules .* 'Van'"):
            assert discharge_kw(*arguments) == {"Van": 11}


@pytest.mark.parametrize("case", CASES)
def test_a_built_in_case_has_nothing_to_say_by_name_or_stored(case):
    assert set_up(case).source.notes == set_up(stored(case)).source.notes == []


@pytest.mark.parametrize("group", ["topology", "fleet", "behaviour", "market", "grid", "task"])
def test_no_built_in_option_is_taken_for_the_users_keys(group):
    for case, name in itertools.product(["public", "paper_profit"], options(group)):
        config = stored(compose(case), [f"{group}={name}", "start=2023-06-01", "fleet=dutch"])
        assert "no effect" not in " ".join(set_up(config, warn=False).source.notes)


def test_envs_and_comparisons_name_the_key_and_its_cause_once():
    overrides = ["topology=mixed", "topology.transformer_max_kw=500"]
    said = "topology.transformer_max_kw has no effect: every transformer has its own max_kw"
    for make in (ev2marl.parallel_env, ev2marl.flat_env):
        with pytest.warns(DataWarning, match=said) as caught:
            make("workplace", overrides)
        assert len(caught) == 1
    notes = make_plan("workplace", ["afap"], 2, 0, overrides, {}).notes
    assert sum(said in note for note in notes) == 1


@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        ("workplace", ["topology=mixed", "topology.transformer_kw_per_port=4"]),
        ("workplace", ["topology.transformer_max_kw=90", "topology.transformer_kw_per_port=3"]),
        ("workplace", ["topology.transformers=2", "topology.stations_per_transformer=3"]),
        ("workplace", ["fleet.min_kwh=5", "fleet.min_soc=0.1"]),
        ("workplace", ["grid=none", "grid.load_consumers=5"]),
        ("workplace", ["grid.load_peak_kw=20", "grid.load_peak_share=0.3"]),
        ("fast_hub", ["topology.phases=3"]),
        ("public", ["fleet.all_discharge=true"]),
        ("paper_tracking", ["grid.demand_response.minutes=30"]),
    ],
)
def test_a_key_that_another_overrules_is_named(case, overrides):
    with pytest.warns(DataWarning, match=f"(?m)^{overrides[-1].split('=')[0]} has no effect"):
        set_up(case, overrides)


@pytest.mark.parametrize(
    ("overrides", "most_a"),
    [
        ([], 35),
        (["topology.station_max_discharge_a=50"], 50),
        (["topology.station_max_charge_a=null"], 64),
        (["topology.station_max_charge_a=80"], 64),
    ],
)
def test_a_stations_connection_also_bounds_discharging(overrides, most_a):
    stations = day("public", ["topology.port_max_discharge_a=32", *overrides]).stations
    assert {station.max_discharge_a for station in stations} == {most_a}


@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        ("workplace", ["topology.stations=50", "topology=street", "topology.ports=3"]),
        ("paper_tracking", ["task.unmet_per_kwh=7", "task=profit"]),
        ("paper_profit", ["task=tracking", "task=profit"]),
    ],
)
def test_overrides_act_alike_on_a_name_and_on_its_config_in_any_order(case, overrides):
    for order in itertools.permutations(overrides):
        assert settings_of(compose(compose(case), order)) == settings_of(compose(case, order))


def test_a_misspelt_case_is_refused_and_a_label_is_named():
    for config in ({"case": "publik"}, {"case": "Public", "steps": 8}):
        with pytest.raises(InputError, match="Did you mean 'public'"):
            compose(config)
    for config in ({"case": "depot", "steps": 8}, stored("public") | {"case": "public_2"}):
        with pytest.warns(DataWarning, match="only a label"):
            set_up(config)


@pytest.mark.parametrize(
    "value", [r"[afap,\\host\runs\a]", r"[afap, '\\host\runs\a']", r"[afap,\\\\host\runs\a]"]
)
def test_a_network_path_in_a_list_keeps_both_backslashes(value):
    overrides = quoted([f"policies={value}"])
    assert compose(overrides=overrides).policies == ["afap", r"\\host\runs\a"]


def test_a_refusal_prints_only_the_digits_that_matter():
    with pytest.raises(InputError, match=r"min_kw \(0.3\) exceeds max_kw \(0.1\)"):
        Transformer(name="t", min_kw=0.1 + 0.2, max_kw=0.1)
    with pytest.raises(InputError, match=r"\(0.30000000000000004\) exceeds max_kw \(0.3\)"):
        Transformer(name="t", min_kw=0.1 + 0.2, max_kw=0.3)
    with pytest.raises(InputError, match=r"or equal to 0.01666667, but is 0.001"):
        set_up("workplace", ["step_minutes=0.001"])
    with pytest.raises(InputError, match=r"min_soc \(0.173913\)"):
        set_up("workplace", ["fleet.min_kwh=10", "fleet.desired_soc=0.1"])
