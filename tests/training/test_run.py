"""Budgets, outputs, resuming, and whose folder it is."""

import itertools
import json
import shlex

import pandas as pd
import pytest

from ev2marl import InputError
from ev2marl.baselines.learned.folder import packed

pytest.importorskip("ray")
pytestmark = pytest.mark.usefixtures("local_ray")

from ev2marl.support.files import claimed  # noqa: E402
from ev2marl.training import run as run_module  # noqa: E402
from ev2marl.training.rllib import SharedTrainer  # noqa: E402

BATCH = 4 * 48 * 12


@pytest.fixture
def short(small):
    """Four batches, with a validation after every second."""
    batches = [f"algo.batch_agent_steps={BATCH}", "algo.minibatch_rows=128"]
    return [*small, *batches, f"agent_steps={4 * BATCH}"]


def outcome(folder):
    progress = pd.read_csv(folder / "progress.csv").drop(columns=["seconds", "cpu_seconds"])
    return progress.to_csv(), (folder / "policy/weights.npz").read_bytes()


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_leaves_its_outputs_and_a_command_that_repeats_it(run, tmp_path, short):
    first, again, other = (tmp_path / name for name in "abc")
    card = run(first, *short, "seed=5", f"out={first}")
    assert list(pd.read_csv(first / "progress.csv")["agent_steps"]) == [0, 2 * BATCH, 4 * BATCH]
    assert (first / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    (events,) = (first / "tensorboard").iterdir()
    assert events.read_bytes().count(b"validation/reward") == 3
    assert sorted(path.name for path in (first / "policy").iterdir()) == [
        "card.json",
        "weights.npz",
    ]
    assert str(tmp_path) not in (first / "policy/card.json").read_text()

    run(again, *shlex.split(card.training.command)[2:])
    run(other, *short, "seed=6")
    assert outcome(again) == outcome(first)
    assert outcome(other)[1] != outcome(first)[1]


def test_the_best_policy_is_kept_not_the_last(run, tmp_path, short, monkeypatch):
    scores, seen, validate = iter([1.0, 3.0, 2.0]), [], run_module.validate

    def scripted(job, design, networks):
        seen.append(networks)
        return validate(job, design, networks) | {"score": next(scores)}

    monkeypatch.setattr(run_module, "validate", scripted)
    assert run(tmp_path, *short).training.chosen_at_agent_steps == 2 * BATCH
    assert outcome(tmp_path)[1] == packed(seen[1]) != packed(seen[2])


def test_a_budget_in_minutes_counts_time_in_training(run, tmp_path, short, monkeypatch):
    class Clock:
        """Each step seems to take 25 s."""

        perf_counter = itertools.count(0, 25).__next__
        process_time = monotonic = staticmethod(lambda: 0.0)

    monkeypatch.setattr(run_module, "time", Clock)
    training = run(tmp_path, *short, "agent_steps=null", "minutes=1").training
    assert (training.agent_steps, training.seconds) == (3 * BATCH, 75)


def test_an_interrupted_run_ends_as_an_unbroken_one(run, tmp_path, short, monkeypatch, capsys):
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    run(whole, *short)
    save = SharedTrainer.save

    def interrupted_while_saving(trainer, folder):
        save(trainer, folder)
        if trainer.algorithm.batches == 4:
            (folder / "state.pkl").write_bytes(b"half")
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SharedTrainer, "save", interrupted_while_saving)
        run(broken, *short)
    assert f"out={broken}" in capsys.readouterr().err
    assert json.loads((broken / "policy/card.json").read_text())["training"]["agent_steps"] > 0

    run(broken, *short)
    assert f"Resuming after {2 * BATCH:,}" in capsys.readouterr().err
    assert outcome(broken) == outcome(whole)
    assert [path.name for path in (broken / "checkpoints").iterdir()] == [f"{4 * BATCH:012d}"]


def test_a_different_run_is_replaced_only_when_asked(run, tmp_path, short):
    run(tmp_path, *short)
    (tmp_path / "notes.txt").write_text("mine")
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"its algo\.clip is 0\.2, not 0\.1"):
        run(tmp_path, *short, "algo.clip=0.1")
    with pytest.raises(InputError, match="nothing to learn"):
        run(tmp_path, *short, "behaviour.arrival_rate=0", "overwrite=true")
    assert files(tmp_path) == before

    card = run(tmp_path, *short, "seed=1", "overwrite=true", "agent_steps=1")
    assert (card.training.seed, card.training.agent_steps) == (1, BATCH)
    assert len(list((tmp_path / "tensorboard").iterdir())) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["config.yaml", "progress.csv", "policy/card.json"])
def test_someone_elses_files_are_not_replaced(run, tmp_path, short, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("case: workplace")
    with pytest.raises(InputError, match="holds a different run"):
        run(tmp_path, *short)
    assert (tmp_path / name).read_text() == "case: workplace"


def test_two_runs_cannot_share_a_folder(run, tmp_path, short):
    with claimed(tmp_path), pytest.raises(InputError, match="Another run is using"):
        run(tmp_path, *short)


def test_a_damaged_checkpoint_is_named_and_the_policy_stays(run, tmp_path, short):
    run(tmp_path, *short, "agent_steps=1")
    next(tmp_path.glob("checkpoints/*/state.pkl")).write_bytes(b"")
    before = files(tmp_path)
    with pytest.raises(InputError, match=r"Cannot resume from .*checkpoints"):
        run(tmp_path, *short)
    assert files(tmp_path) == before


def test_a_run_that_diverges_says_so(run, tmp_path, short):
    with pytest.raises(InputError, match="diverged"):
        run(tmp_path, *short, "algo.learning_rate=1e30")
