"""Each experiment's quick mode runs, prints its table and publishes nothing."""

import importlib
import json
import sys

import pytest

from tests.builders import ROOT, scenario


def run(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    importlib.import_module(f"experiments.{name}").main()


def published():
    return {path: path.read_bytes() for path in (ROOT / "experiments" / "results").iterdir()}


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("paper", "| `sb3_ppo` | 2 | **"),
        ("decentralisation", "| `oracle` |"),
        ("agents_need", "| difference | local |"),
    ],
)
def test_a_study_runs_in_quick_mode(name, row, tmp_path, monkeypatch, capsys):
    before = published()
    run(name, monkeypatch, "--quick", "--work", tmp_path)
    assert row in capsys.readouterr().out
    assert (tmp_path / f"{name}_quick" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert published() == before


def test_the_shipped_stations_are_scored_in_quick_mode(tmp_path, monkeypatch, capsys):
    before = published()
    run("alone", monkeypatch, "--quick", "--work", tmp_path)
    assert "| `decentralised` |" in capsys.readouterr().out
    assert published() == before


def test_the_network_study_runs_in_quick_mode(tmp_path, monkeypatch, capsys):
    before = published()
    run("network", monkeypatch, "--quick", "--work", tmp_path)
    page = capsys.readouterr().out
    assert page.count("| `local_rule` |") == 3 and "| random |" in page
    assert published() == before


def test_the_cost_of_uncertainty_is_measured_in_quick_mode(tmp_path, monkeypatch, capsys):
    before = published()
    run("uncertainty", monkeypatch, "--quick", "--work", tmp_path)
    assert capsys.readouterr().out.count("| `robust_mpc` |") == 3
    assert published() == before


def test_the_benchmark_runs_in_quick_mode(monkeypatch, capsys):
    run("benchmark", monkeypatch, "--quick")
    assert "| The same with two threads | one thread |" in capsys.readouterr().out


def test_the_reference_check_can_pass_and_fail(tmp_path, monkeypatch):
    def check(second_kw):
        expected = {"actions": [[1], [0.5]], "ev_power_kw": [10, second_kw], "departure_kwh": [55]}
        runs = {"runs": {"some": expected | {"metrics": {"profit": -3}}}}
        (tmp_path / "day.expected.json").write_text(json.dumps(runs))
        run("reference", monkeypatch, tmp_path)

    scenario(2).save(tmp_path / "day.scenario.json")
    check(5)
    with pytest.raises(SystemExit, match="exceed"):
        check(5.002)


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("optimisers", "`coordinated`"),
        ("shipped_policies", "pretrained"),
        ("leaderboard", "| `oracle` | future | 100 (100 to 100) |"),
        ("reading", "| 1,000 |"),
        ("release", "| With `state()` in every step, over without | **"),
        ("tune_rule", "Constants(reserve="),
    ],
)
def test_a_measurement_runs_in_quick_mode(name, heading, monkeypatch, capsys):
    before = published()
    run(name, monkeypatch, "--quick")
    assert heading in capsys.readouterr().out
    assert published() == before
