import io
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

import ev2marl
from ev2marl.cli import table as terminal
from ev2marl.cli.main import main
from ev2marl.report import overview, tables
from ev2marl.report.comparison import comparisons_of
from ev2marl.report.gathered import tables_of
from ev2marl.report.single import write_report
from ev2marl.report.sweep import read_sweep
from tests.builders import ROOT, scenario, session
from tests.report.test_tables import cells, half

SMALL = ["policies=[afap]", "episodes=2", "topology.stations=2", "figures=[]"]


def brief(run):
    return tables.means(comparisons_of(run), brief=True)


def falling_prices():
    """20 kWh cost 8 at once, 2 at the end, and 5 at half power throughout."""
    stay = session(max_discharge_kw=0)
    return scenario(charge_price=[0.4, 0.4, 0.1, 0.1], discharge_price=[0] * 4, sessions=[stay])


def test_a_table_leads_with_reward_need_met_and_gap_closed(stored):
    table = brief(stored([falling_prices()], ["idle", half, "least_laxity", "oracle"]))
    assert [name for name, _ in table.headings[1:4]] == ["Reward", "Need met", "Gap closed"]
    assert {row[0].text: [cell.text for cell in row[2:4]] for row in table.rows[1:]} == {
        "half": ["100.0", "50"],
        "least_laxity (central)": ["100.0", "0"],
        "oracle (clairvoyant)": ["100.0", "100"],
    }
    assert cells(table)["idle"]["Need met"].text == "0.0"


def test_tracking_measures_from_round_robin(stored):
    day = scenario(setpoint_kw=[10] * 4, sessions=[session(arrival_kwh=80, desired_kwh=100)])
    table = brief(stored([day], ["idle", "round_robin", "oracle"]))
    # Room for 20 kWh: squared errors are 400 for none, 200 for 10 kW twice, 100 for 5 kW always.
    assert [row[3].text for row in table.rows] == ["-200", "0", "100"]


@pytest.mark.parametrize(
    ("policies", "reason"),
    [
        (["afap", "oracle"], "needs results of least_laxity"),
        ({"least_laxity": "least_laxity", "oracle": "afap"}, "needs results of oracle"),
        (["least_laxity", "oracle"], "not above that of least_laxity"),
    ],
)
def test_a_missing_gap_is_explained(stored, days, policies, reason):
    table = brief(stored(days, policies))
    assert "Gap closed" not in dict(table.headings)
    assert reason in " ".join(table.notes)


@pytest.mark.parametrize(
    "names", [["need_kwh"], ["need_met"], ["need_kwh", "need_met"], ["messages", "central"]]
)
def test_a_users_metric_keeps_its_name_and_its_plain_mean(stored, days, names):
    run = stored(days, ["afap"], metrics=dict.fromkeys(names, lambda day: -day.metrics["profit"]))
    table = brief(run)
    for name in names:
        assert cells(table)["afap"][name].text.startswith("8 ±")
    assert (tables.NO_NEED in table.notes) == names[0].startswith("need")
    assert "could not be drawn" not in write_report(run).read_text()


def test_a_policy_may_report_a_column_named_like_the_need(stored, days):
    class Reporting(ev2marl.Policy):
        def act(self, view):
            return [0.0]

        def report(self):
            return {"need_kwh": 7}

    run = stored(days, ["afap", Reporting()])
    assert run.results["need_kwh"].fillna(0).tolist() == [0, 0, 0, 7, 7, 7]
    assert tables.NO_NEED in brief(run).notes


def test_a_released_folder_says_what_it_lacks(tmp_path, capsys):
    shutil.copytree(ROOT / "tests/compatibility/version_1/run", tmp_path / "run")
    main(["report", str(tmp_path / "run"), "figures=[]"])
    page = (tmp_path / "run" / "report.html").read_text()
    assert tables.NO_NEED in capsys.readouterr().out
    assert "could not be drawn" not in page


def test_the_page_has_side_effects_the_spread_and_what_agents_saw(stored, days):
    run = stored(days, ["afap", "coordinated"], ["observe=global", "credit=team"])
    (comparison,) = comparisons_of(run)
    row = cells(tables.side_effects([comparison]))["afap"]
    assert list(row)[1:] == ["Time", "Peak power", "Fairness", "Battery wear", "Messages"]
    assert (row["Peak power"].text, row["Messages"].text) == ("10.0 ± 0.0", "-")
    worst, _, median, _, best = (cell.text for cell in tables.spread(comparison).rows[0][1:6])
    assert (worst, median, best) == ("-6,412.0", "-6,408.0", "-6,404.0")
    page = write_report(run).read_text()
    for words in ("observe=global", "credit=team", "Spread over days", "Battery wear"):
        assert words in page


def test_the_trade_off_keeps_apart_policies_that_all_serve_the_drivers(stored):
    (comparison,) = comparisons_of(stored([falling_prices()], ["least_laxity", half, "alap"]))
    reward = overview.trade_off(comparison).axes[0]
    assert [label.get_text()[:4] for label in reward.get_yticklabels()] == ["alap", "half", "leas"]
    assert reward.lines[0].get_xydata() == pytest.approx(np.array([[0, 0], [3, 1], [6, 2]]))


@pytest.mark.parametrize("encoding", ["cp1250", "ascii", "cp932"])
def test_any_encoding_prints_the_table(tmp_path, monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    main(["compare", "case=paper_tracking", *SMALL, f"out={tmp_path / '결과'}"])
    printed = stream.buffer.getvalue().decode(encoding)
    assert "kW^2" in printed
    assert "Report: " in printed
    assert "kW²" in (tmp_path / "결과" / "report.html").read_text("utf-8")


def test_a_fault_in_printing_costs_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "print_table", lambda *_: 1 / 0)
    run = tmp_path / "0"
    for command, page in (
        (["compare", *SMALL, f"out={run}"], run / "report.html"),
        (["report", str(run)], run / "report.html"),
        (["report", str(tmp_path)], tmp_path / "report.html"),
    ):
        with pytest.raises(ZeroDivisionError):
            main(command)
        assert "afap" in page.read_text()
        page.unlink()


@pytest.mark.parametrize(("swept", "said"), [("step_minutes=5,15", True), ("seed=0,1", False)])
def test_a_sweep_says_when_its_episodes_differ_in_length(tmp_path, capsys, swept, said):
    words = "Episodes differ in length (8 h, 24 h)"
    main(["compare", "-m", swept, *SMALL, "report_episodes=[]", f"out={tmp_path}"])
    assert capsys.readouterr().err.count(words) == said
    main(["report", str(tmp_path), "figures=[]"])
    assert (words in capsys.readouterr().out) == said
    page = (tmp_path / "report.html").read_text()
    assert (words in page) == (">8 h<" in page) == said
    assert "observe=broadcast and credit=local" in page


def test_a_training_sweep_names_its_currency(tmp_path):
    def add_run(name, **config):
        (folder := tmp_path / name).mkdir()
        (folder / "config.yaml").write_text(yaml.dump({"agent_steps": 9} | config))
        progress = {"agent_steps": [0, 9], "score": [0, 1], "need_met": [None, 0.75]}
        others = dict.fromkeys(["seconds", "reward", "profit", "satisfaction", "overload_kwh"], 1)
        pd.DataFrame(progress | others).to_csv(folder / "progress.csv", index=False)
        return tables_of(read_sweep(tmp_path), brief=True)[0]

    table = add_run("0")
    assert ("Profit", "EUR") in table.headings
    assert cells(table)["0"]["Need met"].text == "75.0"
    hours = pd.date_range("2024-01-01", periods=24 * 70, freq="h", tz="UTC")
    prices = tmp_path / "prices.csv"
    pd.DataFrame({"time": hours, "price (SEK/kWh)": 1.5}).to_csv(prices, index=False)
    add_run("1", prices=str(prices))
    rows = cells(add_run("2", prices="gone.csv"))
    assert [row["Currency"].text for row in rows.values()] == ["EUR", "SEK", "currency of gone.csv"]
