"""The suite's days and stored scores are those that today's code gives."""

import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.baselines.optimal import POLICIES as OPTIMISERS
from ev2marl.benchmarking import stored
from ev2marl.config.suite import TASKS, suite_task
from experiments import leaderboard
from tests.builders import ROOT

MEND = "To accept a change, run `python -m experiments.leaderboard`."
STORED = [suite_task(path.stem) for path in sorted(stored.FOLDER.iterdir())]
WORKPLACE = suite_task("workplace")


@pytest.mark.parametrize("task", STORED, ids=lambda task: task.name)
def test_no_stored_score_has_drifted(task):
    names = set(stored.read(task)["policy"])
    # Planning in every step is slow, so it is checked where it is least so.
    names -= set(OPTIMISERS) - {"oracle"} if task is not WORKPLACE else set()
    assert [name for name in sorted(names) if not leaderboard.is_current(task, name)] == [], MEND


def test_the_manual_lists_the_tasks():
    text = (ROOT / "docs" / "benchmark.md").read_text()
    for task in TASKS:
        assert f"| `{task.name}` | {task.about} | `{task.arguments}` | {task.days} |" in text


def test_the_published_leaderboard_is_that_of_the_stored_scores():
    published = (ROOT / "experiments" / "results" / "leaderboard.md").read_text()
    assert published == "\n\n".join(leaderboard.page()) + "\n", MEND


def test_a_drift_stops_the_benchmark_and_is_mended_by_playing_only_that(tmp_path, monkeypatch):
    rows = stored.read(WORKPLACE)
    monkeypatch.setattr(stored, "FOLDER", tmp_path)
    last_day = (rows["policy"] == "least_laxity") & (rows["episode"] == WORKPLACE.days - 1)
    stored.write(WORKPLACE, rows.assign(reward=rows["reward"] + 0.01 * last_day))
    with pytest.raises(InputError, match="no longer gets its stored results on workplace"):
        ev2marl.benchmark(tasks=["workplace"])
    assert leaderboard.update(WORKPLACE, "afap", 1) == "up to date"
    assert leaderboard.update(WORKPLACE, "least_laxity", 1).startswith("stored")
    assert stored.read(WORKPLACE)["reward"].tolist() == pytest.approx(rows["reward"].tolist())
    assert "public is left out" in str(ev2marl.benchmark(tasks=["workplace", "public"]))


def test_a_task_whose_oracle_is_behind_is_not_scored(tmp_path, monkeypatch):
    rows = stored.read(WORKPLACE)
    monkeypatch.setattr(stored, "FOLDER", tmp_path)
    stored.write(WORKPLACE, rows.assign(reward=rows["reward"] - 10 * (rows["policy"] == "oracle")))
    with pytest.raises(InputError, match="not clearly ahead"):
        ev2marl.benchmark(tasks=["workplace"])


def test_the_readme_repeats_rows_of_the_leaderboard():
    published = (ROOT / "experiments" / "results" / "leaderboard.md").read_text().splitlines()
    rows = [row for row in (ROOT / "README.md").read_text().splitlines() if row.startswith("| `")]
    assert rows and [row for row in rows if row not in published] == []
