import json

import numpy as np
import pytest

import ev2marl
from ev2marl import InputError, Scenario
from tests.builders import CASES, awkward, fields, scenario, session, station, transformer

ENVELOPE = {"format": "ev2marl-scenario", "version": 1}


def write(tmp_path, content):
    path = tmp_path / "day.scenario.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


@pytest.mark.parametrize("seed", range(5))
def test_a_saved_scenario_loads_equal(tmp_path, seed):
    awkward(seed).save(tmp_path / "new folder" / "é.json")
    assert Scenario.load(tmp_path / "new folder" / "é.json") == awkward(seed)


@pytest.mark.parametrize("case", CASES)
def test_a_replay_observes_and_scores_exactly_as_the_original(tmp_path, case):
    overrides = ["topology=mixed"] if case == "city" else []
    original = ev2marl.flat_env(case, [*overrides, "observe=global", "degradation.temperature_c=9"])
    first = original.reset(seed=3)[0]
    original.scenario.save(tmp_path / "day.json")
    replay = ev2marl.flat_env(tmp_path / "day.json")
    assert np.array_equal(replay.reset(seed=99)[0], first)
    assert replay.scenario == original.scenario
    original.action_space.seed(0)
    for _ in range(original.scenario.steps):
        action = original.action_space.sample()
        ours, theirs = original.step(action), replay.step(action)
        assert np.array_equal(ours[0], theirs[0])
        assert ours[1:] == theirs[1:]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_by_windows_editors_load(tmp_path, encoding):
    path = tmp_path / "day.json"
    path.write_text(json.dumps(ENVELOPE | fields(), indent=1), encoding, newline="\r\n")
    assert Scenario.load(path) == scenario()


def test_the_default_task_depends_on_the_setpoint():
    assert scenario().effective_task.name == "profit"
    assert scenario(setpoint_kw=[1] * 4).effective_task.name == "tracking"


def test_overrides_win_over_the_files_task():
    def task(day, *overrides):
        env = ev2marl.flat_env(day, overrides)
        env.reset()
        return env.scenario.task

    stored = scenario(setpoint_kw=[1] * 4, task={"name": "profit", "unmet_per_kwh": 7})
    assert task(stored, "task=profit").unmet_per_kwh == 7
    assert task(stored, "task.unmet_per_kwh=1", "credit=team") == stored.task.replace(
        unmet_per_kwh=1, credit="team"
    )
    assert not task(stored, "task=tracking").reveals
    with pytest.raises(InputError, match="needs setpoint_kw"):
        task(scenario(), "task=tracking")
    with pytest.raises(InputError, match="cannot apply to a replay"):
        task(stored, "topology.stations=3")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 3}, "newer.*Upgrade"),
        ({"version": "1"}, '"version" should be the number 1 or 2'),
        ({"format": "other"}, "not a scenario file"),
        ({"stpes": 4}, "stpes: unknown key. Did you mean 'steps'"),
        ({"steps": 5}, "charge_price has 4 values"),
        ({"steps": True}, "steps: should be a number"),
        ({"steps": 10**9}, "exceed the limit"),
        ({"step_minutes": 0}, "step_minutes"),
        ({"start": "2023-06-01T00:00:00"}, "with its offset"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"charge_price": [0, float("nan"), 0, 0]}, r"charge_price\[1\].*finite"),
        ({"stations": []}, "stations"),
        ({"stations": [station(), station()]}, "2 stations are named 'a'"),
        ({"stations": [station(transformer="x")]}, "no transformer 'x'"),
        ({"stations": [station(port_min_charge_a=11)]}, "exceeds port_max_charge_a"),
        ({"transformers": [transformer(pv_kw=[-1] * 4)]}, "generation as a positive"),
        ({"transformers": [transformer(min_kw=101)]}, "exceeds max_kw"),
        ({"sessions": [session("x")]}, r"sessions\[0\]: there is no station 'x'"),
        ({"sessions": [session(port=1)]}, "no port 1"),
        ({"sessions": [session(departure=5)]}, "after the episode"),
        ({"sessions": [session(arrival=4)]}, "must be after arrival"),
        ({"sessions": [session(arrival=0.5)]}, r"sessions\[0\].arrival"),
        ({"sessions": [session(arrival_kwh=101)]}, "exceeds capacity_kwh"),
        ({"sessions": [session(charge_efficiency=93)]}, "charge_efficiency"),
        ({"sessions": [session(max_ac=1)]}, "Did you mean 'max_ac_kw'"),
        ({"sessions": [session(arrival=2), session(departure=3)]}, "overlap on port 0 of 'a'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_path_and_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"day.scenario.json(?s:.*){message}"):
        Scenario.load(write(tmp_path, ENVELOPE | fields() | changes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        ('{"format": ', "line 1"),
        ("[]", "not a scenario file"),
        ("[" * 100_000, "nested too deeply"),
        ('{"steps": 1, "steps": 2}', "'steps' is given twice"),
    ],
    ids=["empty", "cut short", "a list", "deep", "repeated key"],
)
def test_a_broken_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        Scenario.load(write(tmp_path, text))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.json: No such file"):
        ev2marl.parallel_env(str(tmp_path / "gone.json"))


def test_scenarios_made_in_code_are_checked_too():
    with pytest.raises(InputError, match="no port 3"):
        scenario(sessions=[session(port=3)])
    with pytest.raises(InputError, match="after the episode"):
        scenario().replace(steps=2)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(_descriptor):
        raise OSError(28, "No space left on device")

    scenario().save(tmp_path / "day.json")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        awkward(0).save(tmp_path / "day.json")
    assert [Scenario.load(path) for path in tmp_path.iterdir()] == [scenario()]
