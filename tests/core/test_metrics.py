import math

from pytest import approx

from tests.builders import run, scenario, session, station, transformer


def test_every_metric_of_a_hand_worked_day():
    site = scenario(
        charge_price=[0.2, -0.1, 0.3, 0.3],
        discharge_price=[0.1, 0.1, 0.5, 0.1],
        setpoint_kw=[20, 10, 0, 0],
        transformers=[transformer(max_kw=18, load_kw=[5, 0, 0, 0], pv_kw=[1, 0, 0, 0])],
        stations=[station(), station("b", charge_price=[1, 1, 1, 1])],
        sessions=[session(), session("b", departure=1, desired_kwh=45)],
    )
    metrics = run(site, [1, 1, -0.5, 0]).metrics()
    expected = {
        "energy_charged_kwh": 30,
        "energy_discharged_kwh": 5,
        "profit": -2 + 1 + 2.5 - 10,
        "satisfaction": (55 / 60 + 1) / 2,
        "unmet_kwh": 5,
        "need_kwh": 20 + 5,
        "need_met": 0.8,
        "overload_kwh": 6,
        "tracking_error_kw2": 25,
        "tracking_error_kwh": 5,
        "sessions": 2,
        "peak_kw": 24,
        "fairness": 1.75**2 / (2 * (0.75**2 + 1)),
        "reward": -25,
    }
    assert {name: metrics[name] for name in expected} == approx(expected)


def test_degradation_follows_the_papers_equations():
    # SoC runs from 0.4 to 0.8: its mean is 0.6, and it is 0.1 from that on average.
    metrics = run(scenario(), [1] * 4).metrics()
    calendar = 0.75 * (6.23e6 * 0.6 + 1.38e6) * math.exp(-6976 / 301.15) * (4 / 24) / 730**0.25
    cycle = (4.02e-4 + 2.04e-3 * 0.1) * 40 / math.sqrt(11160)
    assert metrics["calendar_loss"] == approx(calendar)
    assert metrics["cycle_loss"] == approx(cycle)
    assert metrics["capacity_loss"] == approx(calendar + cycle)


def test_degradation_constants_are_configurable():
    base = run(scenario(), [1] * 4).metrics()
    overrides = ["degradation.battery_age_days=11680", "degradation.lifetime_throughput_kwh=100440"]
    older = run(scenario(), [1] * 4, overrides).metrics()
    assert older["calendar_loss"] == approx(base["calendar_loss"] / 2)
    assert older["cycle_loss"] == approx(base["cycle_loss"] / 3)


def test_a_day_without_evs_runs_and_satisfies_everyone():
    site = scenario(sessions=[], transformers=[transformer(pv_kw=[3, 2, 4, 5])])
    metrics = run(site, [1] * 4).metrics()
    assert (metrics["sessions"], metrics["satisfaction"], metrics["fairness"]) == (0, 1, 1)
    assert metrics["peak_kw"] == -2
    assert "tracking_error_kw2" not in metrics


def test_an_ev_that_needed_nothing_is_treated_fairly_unless_it_is_drained():
    stays = [session(desired_kwh=0), session("b", desired_kwh=40)]
    site = scenario(stations=[station(), station("b")], sessions=stays)
    assert run(site, [0] * 4).metrics()["fairness"] == 1
    assert run(site, [-1] * 4).metrics()["fairness"] == approx(0.5)


def test_need_met_is_zero_for_doing_nothing_or_worse_and_one_without_need():
    for action in (0, -0.5):
        assert run(scenario(), [action] * 4).metrics()["need_met"] == 0
    arrives_with_more = scenario(sessions=[session(desired_kwh=30)])
    for site in (arrives_with_more, scenario(sessions=[])):
        metrics = run(site, [0] * 4).metrics()
        assert (metrics["need_kwh"], metrics["need_met"]) == (0, 1)


def test_metrics_part_way_count_only_evs_that_have_left():
    metrics = run(scenario(), [1]).metrics()
    assert (metrics["energy_charged_kwh"], metrics["sessions"], metrics["unmet_kwh"]) == (10, 0, 0)
