"""Results of sites with a peak charge, carbon, a battery or wiring."""

import dataclasses
import json

import pytest

from ev2marl.evaluation.plan import make_plan
from ev2marl.report import overview, tables, wording
from ev2marl.report.comparison import comparisons_of
from ev2marl.report.day import DayFigures
from tests.builders import scenario, station

BATTERY = {"name": "b", "transformer": "t", "kind": "battery"}
BATTERY["battery"] = {"capacity_kwh": 10, "max_kw": 5, "start_kwh": 5}
PEAK = {"name": "profit", "peak_per_kw": 1, "peak_so_far_kw": 4}
# `afap` draws 10 A at 1 kW each, for four hours.
SITES = {
    "carbon_kg": ({"carbon_g_per_kwh": [500] * 4}, "Carbon", 20),
    "peak_rise_kw": ({"task": PEAK}, "Peak rise", 6),
    "battery_shortfall_kwh": ({"stations": [station(), BATTERY]}, "Battery short", 0),
    "overcurrent_ah": ({"current_limits": [{"name": "main", "max_a": 7}]}, "Overcurrent", 12),
}


def version_of(run):
    return json.loads((run.folder / "run.json").read_text())["version"]


@pytest.mark.parametrize("metric", SITES)
def test_it_is_built_in_and_marks_the_folder_as_newer(stored, metric):
    changes, heading, value = SITES[metric]
    run = stored([scenario(**changes)], ["afap"], metrics={"mine": lambda _: 1.0})
    (comparison,) = comparisons_of(run)
    headings = {column.metric: column.heading for column in comparison.columns}
    assert (headings[metric], headings["mine"]) == (heading, "mine")
    assert comparison.estimate("afap", metric)[0] == pytest.approx(value)
    assert version_of(run) == 2


@pytest.mark.parametrize("is_from_release_0_1", [False, True])
def test_a_users_metric_may_have_such_a_name(stored, is_from_release_0_1):
    run = stored([scenario()], ["afap"], metrics=dict.fromkeys(SITES, lambda _: 1.0))
    assert version_of(run) == 1
    if is_from_release_0_1:
        (run.folder / "run.json").write_text('{"format": "ev2marl-results", "version": 1}')
    (comparison,) = comparisons_of(run)
    assert {c.meaning for c in comparison.columns if c.metric in SITES} == {"Your own metric."}
    assert [column.metric for column in comparison.strains] == ["overload_kwh"]


def test_overcurrent_and_the_peak_stand_wherever_overload_does(stored):
    day = scenario(task=PEAK, **SITES["overcurrent_ah"][0])
    (comparison,) = comparisons_of(stored([day, day], ["afap", "idle"]))
    for table in (tables.spread(comparison), tables.differences(comparison, "afap")):
        assert {"Overload", "Overcurrent", "Peak rise"} <= set(dict(table.headings))
    panels = {axes.get_xlabel(): axes for axes in overview.trade_off(comparison).axes}
    assert sorted(text.get_text() for text in panels["Overcurrent (Ah)"].texts) == ["0.00", "12.0"]
    assert "Peak rise (kW)" in panels


def test_every_limit_in_amperes_gets_a_bar(stored):
    limits = [{"name": f"fuse {k}", "max_a": 20 - 15 * (k == 19), "phases": "a"} for k in range(20)]
    (day,) = stored([scenario(current_limits=limits)], ["afap"]).traced_days()
    bars = DayFigures(day, ["afap"]).wiring().axes[0].collections[0].get_segments()
    assert [bar[1, 0] for bar in bars] == pytest.approx([0.5] * 19 + [2])


def test_a_replay_says_that_it_does_not_hold_the_objective():
    def notes(*overrides):
        return " ".join(make_plan(scenario(task=PEAK), ["oracle"], 1, 0, overrides, {}).notes)

    assert "policy.objective=reward" in notes()
    assert notes("policy.objective=reward") == notes("policy.objective=priorities") == ""


def test_the_task_is_told_with_what_the_site_adds(stored):
    day = scenario(task=PEAK, **SITES["overcurrent_ah"][0])
    (comparison,) = comparisons_of(stored([day], ["afap"]))
    told = wording.aim(comparison)
    assert "fuses" in told and "peak is charged for" in told and "Drivers may leave" not in told
    unsure = comparison.settings.replace(uncertainty={"stated_departure": True})
    assert "Drivers may leave" in wording.aim(dataclasses.replace(comparison, settings=unsure))
