import pandas as pd
import pytest

import ev2marl
from ev2marl import DataWarning, InputError
from ev2marl.baselines.optimal import SolverWarning
from ev2marl.evaluation.stored import StoredRun, read_results
from ev2marl.report import tables, wording
from ev2marl.report.comparison import comparisons_of
from ev2marl.tasks.terms import OwnTerm
from tests.builders import scenario


def half(view):
    return [0.5]


def fragile(view):
    if fragile.calls == 8:
        raise RuntimeError("broken on the third day")
    fragile.calls += 1
    return [0.5]


def cells(table):
    names = [heading for heading, _ in table.headings]
    return {row[0].text: dict(zip(names, row, strict=True)) for row in table.rows}


def test_means_and_paired_differences(stored, days):
    (comparison,) = comparisons_of(stored(days, ["idle", half, "afap"]))
    # Profits of -4, -8 and -12 have a standard error of 4 / sqrt(3), and t is 4.303.
    assert cells(tables.means([comparison], brief=True))["afap"]["Profit"].text == "-8.0 ± 9.9"
    assert tables.reference_of(comparison) == "afap"
    row = cells(tables.differences(comparison, "afap"))["half"]
    assert (row["Profit"].text, row["Profit"].strong) == ("+4.0 ± 5.0", False)
    assert (row["Overload"].text, row["Overload"].strong) == ("-16.0 ± 0.0", True)
    assert "half had the highest mean profit: -4.0 EUR" in wording.verdict(comparison)


def test_rows_are_paired_by_episode_in_any_order(stored, days):
    run = stored(days, [half, "afap"])
    shuffled = StoredRun(run.folder, run.config, run.results.iloc[[2, 3, 0, 5, 1, 4]])
    table = tables.differences(comparisons_of(shuffled)[0], "afap")
    assert cells(table)["half"]["Profit"].text == "+4.0 ± 5.0"


def test_earning_more_than_the_oracle_is_not_like_for_like(stored, days):
    (comparison,) = comparisons_of(stored(days, ["idle", "afap", half, "oracle"]))
    rows = cells(tables.gaps_to_oracle(comparison))
    assert rows["idle"]["Profit"].text == "+4.0 ± 5.0"
    assert {name: row["Like for like?"].text for name, row in rows.items()} == {
        "idle": "no: more unmet energy on 3 days",
        "afap": "no: more overload on 3 days",
        "half": "yes",
    }
    assert "oracle (clairvoyant)" in cells(tables.means([comparison], brief=True))
    assert "oracle" not in wording.verdict(comparison)


def test_a_mean_over_fewer_days_is_marked_and_cannot_win(stored, days):
    fragile.calls = 0
    with pytest.warns(DataWarning, match="failed"):
        (comparison,) = comparisons_of(stored(days, [fragile, half]))
    table = tables.means([comparison], brief=True)
    assert cells(table)["fragile (1 failed)"]["Profit"].text == "-3.0 ± 12.7 *"
    assert tables.FEWER_DAYS in table.notes
    row = cells(tables.differences(comparison, "half"))["fragile (1 failed)"]
    assert (row["Days"].text, row["Profit"].text) == ("2 *", "0.0 ± 0.0 *")
    assert tables.reference_of(comparison) == "half"
    assert "fragile" not in wording.verdict(comparison)
    assert "broken on the third day" in wording.failures(comparison)[0]


def test_tasks_and_currencies_are_never_averaged_together(stored):
    following = {"setpoint_kw": [4] * 4}
    mixed = [
        scenario(),
        scenario(currency="SEK", charge_price=[2] * 4),
        scenario(**following),
        scenario(**following, task="profit"),
    ]
    parts = comparisons_of(stored(mixed, ["afap"]))
    assert [(c.part, c.goal.text(*c.estimate("afap", c.goal.metric))) for c in parts] == [
        ("profit task in EUR", "-8.0"),
        ("profit task in SEK", "-80.0"),
        ("tracking task in EUR", "144"),
        ("profit task with a setpoint in EUR", "-8.0"),
    ]


def test_tracking_is_won_by_the_least_error_whatever_the_satisfaction(stored):
    (comparison,) = comparisons_of(stored([scenario(setpoint_kw=[1] * 4)], ["afap", "idle"]))
    assert "idle had the lowest mean squared error: 4 kW²" in wording.verdict(comparison)


def test_reward_by_term(stored, days):
    (day,) = stored(days, ["afap"]).traced_days()
    row = cells(tables.reward_by_term(day, ["afap"]))["afap"]
    assert (row["profit"].text, row["overload"].text) == ("-4.00", "-6,400.00")
    assert row["Reward"].text == "-6,404.00"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t.to_csv(index=False, sep=";", decimal=","), "not as ev2marl wrote it"),
        (lambda t: t.to_csv(index=False, decimal=","), "should hold numbers, but row 2"),
        (lambda t: pd.concat([t, t]).to_csv(index=False), "episode 0 twice"),
        (lambda t: t.assign(safety="FALSCH").to_csv(index=False), "True or False"),
        (lambda t: t.assign(profit=[1, None, 2]).to_csv(index=False), "profit .* row 3"),
        (lambda t: t.assign(profit=[1, 2, "inf"]).to_csv(index=False), "profit .* row 4"),
        (
            lambda t: pd.concat([t, t.assign(policy="b", currency="eur")]).to_csv(index=False),
            "episode 0 differ in currency",
        ),
        (lambda t: t.assign(seed="1.32276E+14").to_csv(index=False), "seed"),
        (lambda t: t.to_csv(index=False)[:-40], "cut short"),
    ],
)
def test_results_that_a_spreadsheet_altered_are_refused(stored, days, change, reason):
    run = stored(days, ["afap"])
    (run.folder / "results.csv").write_text(change(run.results))
    with pytest.raises(InputError, match=reason):
        read_results(run.folder / "results.csv")


def test_whatever_policies_report_is_read_back(stored, days):
    class Counting(ev2marl.Policy):
        def act(self, view):
            return [0.0] * view.site.ports

        def report(self):
            return {"timed_out": 3}

    with pytest.warns(SolverWarning):
        run = stored(days, ["mpc", Counting()], overrides=["policy.time_limit_s=1e-12"])
    assert set(run.results["fallback"].dropna()) == {"least_laxity"}
    (comparison,) = comparisons_of(run)
    assert comparison.label("mpc") == "mpc (central, 3 timed out, 3 fell back)"


def test_results_that_a_spreadsheet_only_saved_again_are_the_same(stored, days):
    run = stored(days, ["afap"])
    path = run.folder / "results.csv"
    path.write_text(
        path.read_text().replace("False", "FALSE") + ",,,\n", "utf-8-sig", newline="\r\n"
    )
    pd.testing.assert_frame_equal(read_results(path), run.results, check_dtype=False)


def test_a_new_cost_terms_metric_is_explained_by_the_term(stored, days, monkeypatch):
    class Evening(OwnTerm):
        """A fee on charging after 17:00."""

        name, metric = "evening", "evening_kwh"

    monkeypatch.setattr("ev2marl.report.comparison.ALL_TERMS", [Evening])
    run = stored(days, ["afap"], metrics={"mine": lambda episode: 1.0})
    run.results.insert(run.results.columns.get_loc("reward") + 1, "evening_kwh", 2.0)
    (comparison,) = comparisons_of(run)
    meanings = {column.metric: column.meaning for column in comparison.columns}
    assert meanings["evening_kwh"] == "A fee on charging after 17:00."
    assert meanings["mine"] == "Your own metric."
