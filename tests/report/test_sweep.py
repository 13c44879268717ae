import pandas as pd
import pytest
import yaml

import ev2marl
from ev2marl import InputError
from ev2marl.cli.main import main
from ev2marl.report.gathered import tables_of, write_sweep
from ev2marl.report.sweep import read_sweep


def compare(folder, *overrides, case="workplace", policies=("afap",)):
    settings = [f"out={folder}", "report_episodes=[]", *overrides]
    return ev2marl.evaluate(case, policies, 2, overrides=settings)


def test_a_sweep_is_gathered_and_missing_runs_are_named(tmp_path, capsys):
    first = compare(tmp_path / "0", "topology.stations=2", "seed=0", policies={"=A1": "afap"})
    last = compare(tmp_path / "10", "topology.stations=3", "seed=1")
    (tmp_path / "1").mkdir()
    compare(tmp_path / "2", "topology.stations=2")
    (tmp_path / "2" / "results.csv").write_text("policy;episode")
    launched = ["topology.stations=2,3", "seed=range(0,6)", "episodes=2"]
    (tmp_path / "multirun.yaml").write_text(yaml.dump({"hydra": {"overrides": {"task": launched}}}))

    main(["report", str(tmp_path), "figures=[]"])
    printed, html = capsys.readouterr().out, (tmp_path / "report.html").read_text()
    assert printed.splitlines()[-1] == f"Report: {tmp_path / 'report.html'}"
    for words in (
        "2 runs over topology.stations, seed",
        "Run 1 is left out. It has not finished.",
        "Run 2 is left out.",
        "have not started: 3, 4, 5, 6, 7, 8, 9, 11.",
        f"{last['profit'].mean():z.1f} ±",
    ):
        assert words in printed
        assert words in html
    rows = pd.read_csv(tmp_path / "sweep.csv")
    assert rows.iloc[::2, :4].to_numpy().tolist() == [[0, 2, 0, "'=A1"], [10, 3, 1, "afap"]]
    assert rows["profit"].tolist() == pytest.approx([*first["profit"], *last["profit"]])
    assert rows["seed"].tolist() == [*first["seed"], *last["seed"]]


def test_cases_are_told_apart_by_name_and_an_edited_csv_is_kept(tmp_path):
    compare(tmp_path / "0", case="paper_profit")
    write_sweep(read_sweep(tmp_path), [], overwrite=False)
    compare(tmp_path / "1", case="paper_tracking")
    sweep = read_sweep(tmp_path)
    assert sweep.keys == ["case"]
    (table,) = tables_of(sweep, brief=True)
    assert table.headings[5] == ("Squared error", "kW²")
    assert [row[5].text == "-" for row in table.rows] == [True, False]
    assert "also differ in" in table.notes[-1]

    csv, _ = write_sweep(sweep, [], overwrite=False)
    csv.write_text("my notes")
    with pytest.raises(InputError, match=r"sweep\.csv is not as a report left it"):
        write_sweep(sweep, [], overwrite=False)
    assert csv.read_text() == "my notes"


def test_training_runs_show_the_policy_that_was_kept(tmp_path):
    for seed, budget in enumerate([200, 200, 800]):
        (folder := tmp_path / str(seed)).mkdir()
        config = {"seed": seed, "agent_steps": budget, "minutes": 5.0}
        (folder / "config.yaml").write_text(yaml.dump(config))
        progress = {"agent_steps": [0, 100, 200], "score": [-9, -1, -2], "reward": [-9, seed, 5]}
        others = {"seconds": 1, "profit": -3, "satisfaction": 0.5, "overload_kwh": 0}
        pd.DataFrame(progress | others).to_csv(folder / "progress.csv", index=False)
    sweep = read_sweep(tmp_path)
    assert sweep.missing == ["Run 2 is left out. It has not finished: 25% of its budget is spent."]
    (table,) = tables_of(sweep, brief=True)
    assert [cell.text for cell in table.rows[1]] == ["1", "1", "100", "1.0", "-3.0", "50.0", "0.0"]
    _, page = write_sweep(sweep, [], overwrite=False)
    assert '<img alt="Learning curves"' in page.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([], "Name one folder"), (["gone"], "not a folder"), (["."], "holds no finished run")],
)
def test_bad_arguments(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(["report", *arguments])
    assert message in capsys.readouterr().err
