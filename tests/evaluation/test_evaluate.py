import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ev2marl
from ev2marl import DataWarning, InputError
from ev2marl.baselines.safe import Safe
from ev2marl.evaluation.stored import StoredRun
from tests.builders import run, scenario, station
from tests.evaluation import policies

OWN = "tests.evaluation.policies"


def untimed(table):
    return table.drop(columns="seconds")


def test_every_policy_meets_the_same_test_days():
    table = ev2marl.evaluate("workplace", ["idle", "afap"], episodes=6, seed=0)
    assert table.columns[:3].tolist() == ["policy", "episode", "seed"]
    assert (table.groupby("episode")[["seed", "start", "sessions"]].nunique() == 1).all().all()
    assert {pd.Timestamp(start).week % 5 for start in table["start"]} == {0}


def test_a_rows_seed_gives_its_day_and_metrics_in_an_env():
    row = ev2marl.evaluate("paper_tracking", ["afap"], episodes=2, seed=3).iloc[1]
    env = ev2marl.flat_env("paper_tracking", ["split=test"])
    env.reset(seed=row["seed"])
    for _ in range(85):
        info = env.step(np.ones(20))[4]
    assert info["metrics"] == row[list(info["metrics"])].to_dict()


def test_runs_repeat_and_neighbouring_seeds_share_no_episode():
    first, again, other = (ev2marl.evaluate("public", ["random"], 10, seed) for seed in (0, 0, 1))
    assert untimed(first).equals(untimed(again))
    assert not set(first["seed"]) & set(other["seed"])


def test_own_policies_may_be_functions_or_objects_with_any_action_layout():
    class ByAgent:
        def act(self, view):
            return {agent: [0.5] for agent in view.site.agents}

    own = [policies.half_power, ByAgent(), f"{OWN}.half_power", lambda view: np.full((1, 1), 0.5)]
    table = ev2marl.evaluate(scenario(), own)
    assert table["policy"].tolist() == ["half_power", "ByAgent", f"{OWN}.half_power", "<lambda>"]
    assert table["energy_charged_kwh"].tolist() == [20] * 4


@pytest.mark.parametrize("name", ["alap", "earliest_deadline", "least_laxity"])
def test_a_named_policy_that_needs_hidden_values_is_refused(name):
    with pytest.raises(InputError, match=f"{name}.*reveal=true"):
        ev2marl.evaluate("paper_tracking", [name], 1)
    assert len(ev2marl.evaluate("paper_tracking", [name], 1, overrides=["reveal=true"])) == 1


def test_the_default_list_skips_with_a_note(caplog):
    table = ev2marl.evaluate(scenario(setpoint_kw=[5] * 4))
    assert "fair_share" in set(table["policy"]) and "alap" not in set(table["policy"])
    assert "Skipped alap" in caplog.text


def test_an_optimiser_beside_your_own_reward_is_said_to_ignore_it(caplog):
    def thrift(outcome):
        return -outcome.throughput_kwh

    ev2marl.evaluate(scenario(), ["oracle"])
    ev2marl.evaluate(scenario(), ["afap"], reward=thrift)
    assert "own reward" not in caplog.text
    policies = {"nothing": "idle", "best": "oracle", "made": ev2marl.make_policy("mpc")}
    rewards = ev2marl.evaluate(scenario(), policies, reward=thrift).set_index("policy")["reward"]
    assert rewards["nothing"] > rewards["best"]
    assert "(best, made) plan for the task and ignore your own reward" in caplog.text
    wrapped = {
        "guarded": Safe(ev2marl.make_policy("oracle")),
        "plain": Safe(ev2marl.make_policy("idle")),
    }
    ev2marl.evaluate(scenario(), wrapped, reward=thrift)
    assert "(guarded) plan for the task" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["afp"]}, "Did you mean 'afap'"),
        ({"policies": ["afap", "afap"]}, "Two policies"),
        ({"policies": []}, "empty"),
        ({"policies": [3]}, "A policy is"),
        ({"policies": [lambda view: [np.nan]]}, "is nan"),
        ({"policies": [lambda view: [1, 1]]}, r"shape \(1,\)"),
        ({"policies": [lambda view: np.ones((2, 1))]}, r"shape \(1, 1\)"),
        ({"episodes": 0}, "episodes"),
        ({"seed": -1}, "seed"),
        ({"overrides": ["save_replays=true"]}, "needs a folder"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ev2marl.evaluate(scenario(), **{"policies": ["afap"]} | arguments)


def test_saved_replays_give_the_same_results(tmp_path):
    overrides = ["task=tracking", "save_replays=true", f"out={tmp_path}"]
    first = ev2marl.evaluate("workplace", ["random", "fair_share"], 3, overrides=overrides)
    again = ev2marl.evaluate(tmp_path / "replays", ["random", "fair_share"])
    assert untimed(first).equals(untimed(again).drop(columns="replay"))
    with pytest.raises(InputError, match="more than the 3 scenario files"):
        ev2marl.evaluate(tmp_path / "replays", ["afap"], 4)


def test_a_composed_config_can_name_a_replay(tmp_path):
    scenario().save(tmp_path / "day.json")
    config = ev2marl.compose("public", [f"replay={tmp_path / 'day.json'}", "task.unmet_per_kwh=3"])
    expected = run(scenario(), [0] * 4, ["task.unmet_per_kwh=3"]).metrics()["reward"]
    assert ev2marl.evaluate(config, ["idle"])["reward"].tolist() == [expected]


def test_a_failing_policy_costs_only_its_own_rows():
    with pytest.warns(DataWarning, match="FailsOnOddSeeds failed.*ZeroDivisionError"):
        table = ev2marl.evaluate("workplace", ["afap", policies.FailsOnOddSeeds()], 6)
    failed = table["error"].notna()
    assert failed.tolist() == ((table["policy"] != "afap") & (table["seed"] % 2 == 1)).tolist()
    assert table["profit"].isna().equals(failed) and failed.any()


def test_a_policy_that_ends_its_process_costs_only_its_own_rows():
    with pytest.warns(DataWarning, match="process died"):
        table = ev2marl.evaluate(scenario(), ["afap", f"{OWN}.crashes"], 1, overrides=["workers=2"])
    assert table["error"].notna().tolist() == [False, True]


def test_results_do_not_depend_on_the_number_of_workers():
    names = ["random", "round_robin", policies.half_power]
    one, two = (ev2marl.evaluate("workplace", names, 7, overrides=[f"workers={n}"]) for n in (1, 2))
    assert untimed(one).equals(untimed(two))


def test_earlier_results_are_never_overwritten_unasked(tmp_path):
    def compare(*overrides):
        out = [f"out={tmp_path / 'out'}", *overrides]
        return ev2marl.evaluate(tmp_path / "day.json", ["afap"], overrides=out)

    scenario().save(tmp_path / "day.json")
    first = compare()
    assert compare().equals(first)
    with pytest.raises(InputError, match="overwrite=true"):
        compare("credit=team")
    scenario(charge_price=[1] * 4).save(tmp_path / "day.json")
    with pytest.raises(InputError, match="overwrite=true"):
        compare()
    assert StoredRun.load(tmp_path / "out").results["profit"][0] == approx(-8)
    (tmp_path / "out" / "figures").mkdir()
    (tmp_path / "out" / "figures" / "mine.png").write_text("mine")
    compare("overwrite=true")
    assert (tmp_path / "out" / "figures" / "mine.png").read_text() == "mine"
    assert StoredRun.load(tmp_path / "out").results["profit"][0] == approx(-40)


def test_a_users_own_file_in_the_folder_is_left_alone(tmp_path):
    (tmp_path / "config.yaml").write_text("mine: true")
    with pytest.raises(InputError, match=r"config\.yaml"):
        ev2marl.evaluate(scenario(), ["afap"], overrides=[f"out={tmp_path}"])
    assert (tmp_path / "config.yaml").read_text() == "mine: true"


def test_names_stay_text_in_a_spreadsheet_and_read_back_whole(tmp_path):
    names = ["=1+1", "'-2", "@x", "NA", "007"]
    ev2marl.evaluate(scenario(), dict.fromkeys(names, "afap"), overrides=[f"out={tmp_path}"])
    cells = [line.split(",")[0] for line in (tmp_path / "results.csv").read_text().splitlines()]
    assert cells[1:] == ["'=1+1", "''-2", "'@x", "NA", "007"]
    assert StoredRun.load(tmp_path).results["policy"].tolist() == names


def test_intervals_are_students():
    table = pd.DataFrame({"policy": ["a"] * 4, "episode": range(4), "profit": [1.0, 2, 3, 6]})
    summary = ev2marl.summarise(table).loc["a", "profit"]
    # t(0.975, 3) = 3.1824, and the standard deviation is sqrt(14 / 3).
    assert summary.to_dict() == approx({"mean": 3, "ci95": 3.1824 * (14 / 3) ** 0.5 / 2}, rel=1e-4)


@pytest.mark.parametrize(
    ("case", "policy", "overrides", "message"),
    [
        ("workplace", "afap", ["start=2023-10-28"], "No EV came"),
        (scenario(stations=[station(kind="dc")]), "afap", [], "max_dc_kw is 0"),
        (scenario(), lambda view: [11.0], [], "actions_for"),
    ],
)
def test_a_run_that_cannot_mean_what_was_intended_warns(case, policy, overrides, message):
    with pytest.warns(DataWarning, match=message):
        ev2marl.evaluate(case, [policy], 1, overrides=overrides)
