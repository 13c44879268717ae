import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import ev2marl
from ev2marl.cli.main import COMMANDS, main
from ev2marl.evaluation.stored import read_results
from tests.builders import CASES, ROOT


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    line = [sys.executable, "-m", "ev2marl", *arguments]
    return subprocess.run(line, env=environment, capture_output=True, text=True)


def results(path):
    return read_results(Path(path)).drop(columns="seconds")


def test_compare_prints_intervals_and_writes_what_evaluate_gives(tmp_path, capsys):
    out = tmp_path / "my runs (é) [1]"
    main(["compare", "case=paper_profit", "policies=[afap,alap]", "episodes=3", f"out={out}"])
    expected = ev2marl.evaluate("paper_profit", ["afap", "alap"], 3)
    assert results(out / "results.csv").equals(expected.drop(columns="seconds"))
    assert f"{expected['profit'][:3].mean():.1f} ±" in capsys.readouterr().out
    stored = yaml.safe_load((out / "config.yaml").read_text()) | {"out": None}
    assert ev2marl.evaluate(stored)["profit"].equals(expected["profit"])


def test_a_list_may_have_spaces_and_an_own_reward_is_shown(capsys):
    reward = "reward=tests.tasks.test_custom.quadratic_cost"
    main(["compare", "policies=[idle,", "afap]", "episodes=1", "figures=[]", "out=a", reward])
    table = results("a/results.csv")
    assert table["policy"].tolist() == ["idle", "afap"]
    assert f"{table['reward'][1]:,.1f}" in capsys.readouterr().out


def test_saved_replays_run_again(tmp_path):
    main(["compare", "case=public", "policies=afap", "episodes=2", "save_replays=true", "out=a b"])
    main(["compare", "replay=a b/replays", "policies=[afap]"])
    (again,) = tmp_path.glob("outputs/*/*/results.csv")
    assert results(again).drop(columns="replay").equals(results("a b/results.csv"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["topolgy.stations=3"], "Did you mean 'topology.stations'"),
        (["policy=mpc"], "Write policies=[mpc]"),
        (["case=office"], "no case named 'office'"),
        (["case=paper_tracking", "policies=[alap]"], "reveal=true"),
        (["start=1999-01-01"], "not covered"),
        (["replay=nowhere.json"], "No such file"),
        (["--episodes", "3"], "key=value"),
        (["seed=0,1"], "Sweep with -m"),
        (["-m", "sed=0,1"], "Did you mean 'seed'"),
        (["-m", "case=public,ofice", "policies=afap"], "no case named 'ofice'"),
        (["hydra/launcher=slurm"], "slurm"),
        (["out=/dev/null/x"], "/dev/null/x"),
    ],
)
def test_bad_input_is_a_message_and_leaves_nothing_behind(tmp_path, arguments, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["compare", *arguments])
    error = capsys.readouterr().err
    assert stop.value.code != 0
    assert message in error and error.count("Error") == 1 and "Traceback" not in error
    assert not list(tmp_path.rglob("*.*"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    main([name, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: ev2marl {name}")


def test_list_names_cases_policies_and_algorithms(capsys):
    main(["list"])
    listed = capsys.readouterr().out.split()
    assert {*CASES, "least_laxity", "oracle", "mappo"} <= set(listed)


def test_a_killed_run_resumes_to_the_results_of_an_unbroken_one(tmp_path):
    policies = "policies=[random,tests.evaluation.policies.KillsItsRun]"
    arguments = ["compare", policies, "episodes=6", "workers=1", "figures=[]"]
    tally = tmp_path / "tally"
    assert command(*arguments, "out=broken", TALLY=str(tally)).returncode == -signal.SIGKILL
    assert not (tmp_path / "broken" / "results.csv").exists()
    with (tmp_path / "broken" / "unfinished.jsonl").open("a") as journal:
        journal.write('{"policy": "rand')

    assert command(*arguments, "out=broken", TALLY=str(tally)).returncode == 0
    # Three finished episodes were kept; the fourth was begun twice.
    assert len(tally.read_text().split()) == 7
    assert command(*arguments, "out=whole", TALLY=str(tally)).returncode == 0
    assert results("broken/results.csv").equals(results("whole/results.csv"))


@pytest.mark.parametrize("launcher", ["joblib", "ray"])
def test_a_sweep_runs_in_parallel_and_gathers_into_one_report(tmp_path, launcher):
    sweep = ["topology.stations=2,5", "seed=0,1", f"hydra/launcher={launcher}"]
    fixed = ["policies=[afap]", "episodes=2", "figures=[]", "out=my sweep"]
    finished = command("compare", "-m", *sweep, *fixed)
    assert finished.returncode == 0, finished.stderr
    expected = ev2marl.evaluate("workplace", ["afap"], 2, 1, ["topology.stations=5"])
    assert results("my sweep/3/results.csv").equals(expected.drop(columns="seconds"))
    main(["report", "my sweep"])
    assert "topology.stations" in (tmp_path / "my sweep" / "report.html").read_text()


def test_a_command_closes_none_of_its_hosts_log_handlers():
    class Watchful(logging.Handler):
        was_closed = False

        def close(self):
            self.was_closed = True

    handler = Watchful()
    with pytest.raises(SystemExit):
        main(["compare", "start=1999-01-01"])
    assert not handler.was_closed


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_leaves_early_causes_no_traceback(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": unbuffered}
    with os.fdopen(writer, "w") as closed:
        line = [sys.executable, "-m", "ev2marl", "list"]
        done = subprocess.run(line, env=environment, stdout=closed, stderr=subprocess.PIPE)
    assert done.returncode == 141
    assert done.stderr == b"Stopped, as a pipe was closed at its other end.\n"


def test_a_command_runs_with_no_standard_output(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    main(["compare", "policies=[afap]", "episodes=1", "figures=[]", "out=run"])
    assert results("run/results.csv")["policy"].tolist() == ["afap"]
