import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ev2marl
from ev2marl import DataWarning, InputError
from ev2marl.benchmarking.entry import enter
from ev2marl.benchmarking.sight import sight_of
from ev2marl.cli.main import main
from ev2marl.config.suite import SEED, suite_task
from ev2marl.evaluation.gap import gap_closed
from tests.builders import ROOT
from tests.evaluation.policies import FailsOnOddSeeds, half_power


def steady(share, **keywords):
    return ev2marl.per_agent(ev2marl.batched(lambda rows: share + 0 * rows[..., :1]), **keywords)


def test_seeds_pool_into_the_gap_that_compare_would_give():
    seeds = [steady(0.3), steady(0.4), steady(0.5)]
    board = ev2marl.benchmark({"steady": seeds, "again": "least_laxity"}, ["workplace"])
    days = board.days.pivot_table("reward", "episode", ["policy", "run"])
    compared = ev2marl.evaluate("workplace", [seeds[1]], len(days), SEED)
    assert days["steady", 1].tolist() == approx(compared["reward"].tolist(), abs=1e-6)
    table = board.table.set_index("policy")
    share, _ = gap_closed(days["steady"].T, days["least_laxity", 0], days["oracle", 0])
    assert table.loc["steady", ["gap_closed", "runs"]].tolist() == [approx(share), 3]
    assert table.loc["steady", "low"] < share < table.loc["steady", "high"]
    assert table.loc[["oracle", "again"], "gap_closed"].tolist() == approx([1, 0], abs=1e-6)
    assert table.loc["afap", "violating_days"] > 0.5 > table.loc["oracle", "violating_days"]
    assert table.loc["idle", "need_met"] == 0 and table.index[0] == "oracle"
    chances = board.improvement.set_index(["policy", "over"])["probability"]
    assert chances["oracle", "steady"] == 1 and chances["again", "least_laxity"] == 0.5


def test_a_task_that_a_policy_misfits_or_fails_is_not_scored_and_it_comes_last():
    policies = {"narrow": steady(1.0), "flaky": {"workplace": FailsOnOddSeeds(), "public": "afap"}}
    policies["shipped"] = ROOT / "policies" / "decentralised" / "paper_tracking"
    with pytest.warns(DataWarning, match="flaky failed"):
        board = ev2marl.benchmark(policies, ["workplace", "public"])
    assert board.table["tasks"].tolist()[-3:] == [2, 1, 1]
    notes = "\n".join(board.notes)
    assert "narrow is not scored on public" in notes and "flaky is not scored on workplace" in notes
    assert "shipped is not scored on public: it was trained for the tracking task" in notes


def test_a_baseline_with_other_settings_does_not_take_its_place():
    table = ev2marl.benchmark(["afap"], ["workplace"], ["safety=true"]).table.set_index("policy")
    assert table.loc["afap (yours)", "gap_closed"] > table.loc["afap", "gap_closed"]
    assert table.loc[["afap (yours)", "afap"], "sees"].tolist() == ["site", "own"]


@pytest.mark.parametrize(
    ("policy", "sees"),
    [
        (ev2marl.per_agent(lambda rows: np.sin(rows.sum(axis=1))), "own"),
        (steady(1.0, observe="local"), "own"),
        (steady(1.0, observe="queue"), "own + queue"),
        ("decentralised", "own + queue"),
        (half_power, "view"),
        (ev2marl.per_agent(lambda rows: np.random.default_rng().random(len(rows))), "view"),
        (steady(1.0, observation=lambda view: view.soc[:, None]), "view"),
        (ev2marl.per_agent(lambda rows: np.roll(rows.sum(axis=1), 1)), "site"),
        (steady(1.0, observe="global"), "site"),
        (ev2marl.central(lambda _: np.ones(20)), "site"),
        ("pretrained", "site"),
    ],
)
def test_a_policy_that_sees_more_than_its_own_observation_is_marked(policy, sees):
    entry = enter("mine", policy, suite_task("workplace"))
    assert sight_of(entry.policy, entry.setup) == sees


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": ["workplce"]}, "Did you mean 'workplace'"),
        ({"tasks": []}, "tasks is empty"),
        ({"overrides": ["topology.stations=3"]}, "frozen"),
        ({"overrides": ["split=train"]}, "frozen"),
        ({"policies": ["afp"]}, "Did you mean 'afap'"),
        ({"policies": ["ppo.zip"]}, "per_agent"),
        ({"policies": [lambda rows: rows[:, :1]]}, "per_agent"),
        ({"policies": [["afap", "idle"]]}, "Name a method"),
        ({"policies": ["nowhere/*/policy"]}, "Check its path"),
        ({"policies": {"a": ["afap", "afap"]}}, "twice"),
        ({"policies": {"a": {"workplace": ["afap", "idle"], "large": "afap"}}}, "equally many"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ev2marl.benchmark(**{"tasks": ["workplace", "large"]} | arguments)


def test_the_command_pools_folders_and_writes_every_file(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    for task in ("workplace", "public"):
        for case in ("workplace", "public"):
            shutil.copytree(ROOT / "policies" / "decentralised" / case, f"=<b>_/{task}/{case}")
    name = "=<b>_/{task}/*"
    line = ["benchmark", f"policies=[{name}]", "tasks=[workplace,", "public]", "out=scores"]
    main(line)
    assert name in capsys.readouterr().out and "test days" not in caplog.text
    out = tmp_path / "scores"
    row = pd.read_csv(out / "leaderboard.csv", index_col="policy").loc[f"'{name}"]
    assert row[["tasks", "runs", "sees"]].tolist() == [2, 2, "own + queue"]
    assert (
        r"\textbf{=\textless{}b\textgreater{}\_/\{task\}/*}"
        in (out / "leaderboard.tex").read_text()
    )
    page = (out / "report.html").read_text()
    assert "=&lt;b&gt;_" in page and "<img" in page
    tasks = json.loads((out / "marl_eval.json").read_text())["ev2marl-v1"]
    assert {len(runs) for methods in tasks.values() for runs in methods.values()} == {2}
    means = [run["absolute_metrics"]["gap_closed"][0] for run in tasks["public"][name].values()]
    by_task = pd.read_csv(out / "by_task.csv", index_col=["task", "policy"])
    assert np.mean(means) == approx(by_task.loc[("public", f"'{name}"), "gap_closed"])
    with pytest.raises(SystemExit):
        main(line)
    assert "overwrite=true" in capsys.readouterr().err


def test_a_policy_that_was_chosen_on_test_days_is_named(tmp_path):
    folder = shutil.copytree(ROOT / "policies" / "workplace", tmp_path / "peeked")
    card = json.loads((folder / "card.json").read_text())
    card["config"]["validation"]["split"] = "test"
    (folder / "card.json").write_text(json.dumps(card))
    assert "on test days" in ev2marl.benchmark([folder], ["workplace"]).notes[0]
