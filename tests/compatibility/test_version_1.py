"""What the first release stored and named still works. Never regenerate `version_1/`."""

import shutil
from pathlib import Path

import pytest
import yaml

import ev2marl
from ev2marl.cli.main import main
from ev2marl.evaluation.stored import StoredRun
from tests.compatibility.surface import surface

KEPT = Path(__file__).parent / "version_1"
SCORES = ["profit", "satisfaction", "overload_kwh", "capacity_loss", "reward"]


def test_no_public_name_has_gone():
    assert set((KEPT / "public_names.txt").read_text().splitlines()) - surface() == set()


def test_a_stored_scenario_and_policy_give_their_stored_results():
    stored = StoredRun.load(KEPT / "run").results
    table = ev2marl.evaluate(KEPT / "run" / "traces", ["afap", str(KEPT / "policy")])
    assert table[SCORES].to_numpy() == pytest.approx(stored[SCORES].to_numpy(), rel=1e-4)


def test_a_stored_run_gives_a_report_and_its_config_an_env(tmp_path):
    shutil.copytree(KEPT / "run", tmp_path / "run")
    main(["report", str(tmp_path / "run"), "figures=[]"])
    assert "version_1/policy" in (tmp_path / "run" / "report.html").read_text()
    env = ev2marl.parallel_env(yaml.safe_load((KEPT / "run" / "config.yaml").read_text()))
    assert env.possible_agents[-1] == "rapid"
