"""Searches with the real Optuna sweeper."""

import json

import pandas as pd
import pytest
import yaml

from ev2marl.cli.main import main

pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
SEARCH = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=0", "topology.stations=4"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_compare_raises_the_first_policys_reward_on_validation_days(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("ev2marl.report.single.write_report", lambda _: None)
    line = ["case=paper_tracking", "policies=[round_robin,idle]", "episodes=3"]
    search = ["policy.setpoint_fraction=interval(0.1,1)", "hydra.sweeper.n_trials=3"]
    main(["compare", *SEARCH, *line, *search])
    (found,) = tmp_path.glob("multirun/*/*/optimization_results.yaml")
    runs = [pd.read_csv(found.parent / str(k) / "results.csv") for k in range(3)]
    rewards = {run["reward"][:3].mean() for run in runs}
    assert len(rewards) == 3
    assert yaml.safe_load(found.read_text())["best_value"] == pytest.approx(max(rewards))
    assert yaml.safe_load((found.parent / "0" / "config.yaml").read_text())["split"] == "validation"
    assert "policy.setpoint_fraction:" in capsys.readouterr().out


def test_train_raises_its_validation_score(tmp_path):
    pytest.importorskip("ray")
    line = ["algo=es", "agent_steps=1", "algo.batch_agent_steps=2000", "validation.episodes=4"]
    search = ["algo.learning_rate=tag(log,interval(0.1,1))", "hydra.sweeper.n_trials=2"]
    main(["train", *SEARCH, *line, *search, "observe=queue", "out=found"])
    cards = [json.loads(card.read_text()) for card in tmp_path.glob("found/*/policy/card.json")]
    best = yaml.safe_load((tmp_path / "found" / "optimization_results.yaml").read_text())
    assert len({card["config"]["algo"]["learning_rate"] for card in cards}) == 2
    assert best["best_value"] == max(card["scores"]["validation"]["score"] for card in cards)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "-m", "safety_reserve=interval(0,1)"], "needs -m hydra/sweeper=optuna"),
        (["compare", "hydra/sweeper=optuna"], "Add -m"),
        (["compare", *SEARCH, "safety_reserve=interval(0,1)"], "policies=[mpc]"),
        (["compare", *SEARCH, "policies=afap", "safety_reserv=interval(0,1)"], "Did you mean"),
        (["train", *SEARCH, "algo.extra_unmet_per_kwh=interval(0,1)"], "would only lower"),
        (["train", *SEARCH, "algo.clip=interval(0.1,0.3)", "validation.split=test"], "test days"),
    ],
)
def test_a_search_that_would_mislead_is_refused(arguments, message, capsys):
    with pytest.raises(SystemExit):
        main(arguments)
    assert message in capsys.readouterr().err
