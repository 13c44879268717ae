import datetime as dt
import gzip

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ev2marl
from ev2marl import InputError
from tests.builders import CASES, ROOT, run


def days(case, overrides=(), count=1, seed=0):
    env = ev2marl.batch_env(case, overrides, num_envs=count)
    env.reset(seed=seed)
    return [env.scenario(k) for k in range(count)]


def day(case="workplace", overrides=(), seed=0):
    return days(case, overrides, 1, seed)[0]


@pytest.fixture(scope="module")
def hourly_prices():
    with gzip.open(ROOT / "data" / "prices_nl.csv.gz") as file:
        return pd.read_csv(file, index_col="utc", parse_dates=True)["eur_per_mwh"] / 1000


def test_a_published_price_is_in_its_step():
    # 2024-03-05 17:00 UTC, which a reader that swaps day and month would miss.
    drawn = day(overrides=["start=2024-03-05"])
    assert drawn.charge_price[(18 - 5) * 4] == 0.10438


@pytest.mark.parametrize("start", ["2023-03-25T22:00", "2023-10-28T22:00", "2022-06-01T05:07"])
@pytest.mark.parametrize("step_minutes", [7, 15, 120])
def test_prices_are_the_mean_over_each_step_in_real_time(hourly_prices, start, step_minutes):
    drawn = day("public", [f"start={start}", f"step_minutes={step_minutes}", "steps=40"])
    minutes = pd.date_range(drawn.start, periods=40 * step_minutes, freq="min").tz_convert("UTC")
    expected = hourly_prices[minutes.floor("h")].to_numpy().reshape(40, -1).mean(axis=1)
    assert drawn.charge_price[:40] == approx(expected)


@pytest.mark.parametrize("start", ["2023-03-25", "2023-10-28"])
def test_arrivals_and_events_keep_local_time_after_a_clock_change(start):
    exact = ["grid.demand_response.start_spread_hours=0", "steps=288"]
    drawn = day(overrides=[f"start={start}", "topology.stations=400", *exact])

    def local(step):
        return (drawn.start + dt.timedelta(minutes=15 * step)).astimezone(drawn.zone)

    assert {local(e.start).time() for e in drawn.transformers[0].demand_response} == {dt.time(14)}
    hours = [local(s.arrival).hour for s in drawn.sessions]
    assert np.bincount(hours).argmax() == 8
    assert {local(s.arrival).weekday() for s in drawn.sessions} <= {0, 1}


@pytest.mark.parametrize(
    ("split", "weeks"), [("test", {0}), ("validation", {1}), ("train", {2, 3, 4})]
)
def test_splits_go_by_iso_week(split, weeks):
    starts = [d.start for d in days("workplace", [f"split={split}", "topology.stations=1"], 60)]
    assert {start.isocalendar().week % 5 for start in starts} == weeks
    assert {start.weekday() for start in starts} == set(range(5))
    assert {start.year for start in starts} == {2022, 2023, 2024}
    assert {start.time() for start in starts} == {dt.time(5)}


def test_a_start_outside_an_explicit_split_is_refused():
    with pytest.raises(InputError, match="is in the train split"):
        day(overrides=["start=2023-01-10", "split=test"])


def test_turning_one_thing_off_leaves_the_others_as_they_were():
    base, dark = day(), day(overrides=["grid.pv_kwp_per_port=0", "task=tracking"])
    assert dark.transformers[0].pv_kw is None
    assert (dark.sessions, dark.start) == (base.sessions, base.start)
    assert dark.transformers[0].load_forecast_kw == base.transformers[0].load_forecast_kw
    assert day(overrides=["topology.stations=40"]).sessions[: len(base.sessions)] == base.sessions


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("overrides", [[], ["steps=30", "behaviour.warm_up_hours=12"]])
def test_every_need_can_be_met_by_an_ev_alone(case, overrides):
    env = ev2marl.batch_env(
        case, [*overrides, "topology.stations=8", "topology.ports=1"], num_envs=40
    )
    env.reset(seed=0)
    for _ in range(env.site.steps):
        env.step(np.ones((40, len(env.possible_agents), 1)))
    assert env.metrics()["sessions"].sum() > 10
    assert env.metrics()["unmet_kwh"].max() == 0


def test_a_warm_up_fills_the_site_before_the_start():
    overrides = ["start=2023-06-01T11:00"]
    assert run("workplace", [], [*overrides, "behaviour.warm_up_hours=6"]).view().plugged.sum() > 6
    assert run("workplace", [], overrides).view().plugged.sum() < 3


def test_look_ahead_is_real_and_holds_where_the_data_ends(hourly_prices):
    drawn = day(overrides=["start=2023-06-01"])
    assert drawn.charge_price[96 + 20] == approx(hourly_prices["2023-06-02 08:00Z"])
    assert min(drawn.transformers[0].load_forecast_kw[96:]) > 0
    assert max(drawn.transformers[0].pv_kw[96:]) > 0
    last = day(overrides=["start=2025-01-07T01:00"])
    assert set(last.charge_price[92:]) == {0.06619}


@pytest.mark.parametrize(("case", "expected"), [("paper_tracking", 18.2), ("paper_profit", 7.3)])
@pytest.mark.parametrize("step_minutes", [5, 15])
def test_the_papers_number_of_evs_arrives_at_any_step_length(case, expected, step_minutes):
    horizon = [f"step_minutes={step_minutes}", f"steps={85 * 15 // step_minutes}"]
    drawn = days(case, horizon, 300)
    assert np.mean([len(d.sessions) for d in drawn]) == approx(expected, rel=0.06)
    stays = [s for d in drawn for s in d.sessions]
    assert min(s.departure - s.arrival for s in stays) * step_minutes == 120
    needs = [s.desired_kwh - s.arrival_kwh for s in stays]
    assert min(needs) == 5 and max(needs) <= 40


def test_models_are_drawn_in_proportion_to_sales():
    models = pd.Series([s.model for d in days("city", count=4) for s in d.sessions])
    assert models.nunique() == 12
    assert (models == "Tesla Model 3").mean() == approx(45_545 / 215_407, abs=0.02)


def test_load_pv_forecasts_and_events_have_their_stated_size():
    feeds = [d.transformers[0] for d in days("paper_profit", count=300)]
    load, forecast = (
        np.array([getattr(f, k) for f in feeds]) for k in ("load_kw", "load_forecast_kw")
    )
    assert load[:, :96].max(axis=1).mean() == approx(40, rel=0.03)
    assert load.max() <= 50
    assert (forecast / load - 1).std() == approx(0.05, rel=0.03)
    pv = np.array([f.pv_kw or [0] * load.shape[1] for f in feeds])
    assert 10.5 < 5 + pv[:, :96].mean(axis=0).argmax() / 4 < 13
    events = [(f, e) for f in feeds for e in f.demand_response if e.start < 85]
    assert 5 + np.mean([e.start for _, e in events]) / 4 == approx(14, abs=0.35)
    assert {(e.start - e.announced, e.end - e.start) for _, e in events} == {(2, 4)}
    assert all(50 - e.reduction_kw >= max(f.load_kw[e.start : e.end]) - 1e-9 for f, e in events)


def test_business_load_follows_the_weekday_in_any_year():
    week = day(overrides=["start=2024-06-03T00:00", "steps=672", "grid.load_consumers=30"])
    daily = np.reshape(week.transformers[0].load_kw[:672], (7, 96)).mean(axis=1)
    assert daily[5:].max() < 0.8 * daily[:5].min()


def test_transformers_grow_with_the_site():
    def sizes(*overrides):
        return [t.max_kw for t in day(overrides=overrides).transformers]

    assert sizes() == [80]
    assert sizes("topology.stations=50") == [68, 68, 64]
    assert sizes("topology.ports=2", "topology.transformers=2") == [80, 80]


def test_unlike_stations_keep_their_own_hardware_and_prices():
    drawn = day(overrides=["topology=mixed", "market.charge_fee_per_kwh=0.1"])
    rapid = drawn.stations[-1]
    assert (rapid.kind, rapid.ports, rapid.transformer) == ("dc", 3, "forecourt")
    assert rapid.discharge_price == approx(1.5 * np.array(drawn.discharge_price))
    assert drawn.charge_price == approx(np.array(drawn.discharge_price) + 0.1)
    assert [s.name for s in drawn.stations[5:8]] == ["staff_5", "visitors_0", "visitors_1"]


def test_a_users_fleet_comes_from_a_table(tmp_path):
    path = tmp_path / "my vans.csv"
    path.write_text("Name;Capacity kWh;Max AC kW\nVan ${x};80,5;7,4\n")
    stays = day(overrides=[f"fleet={path}"]).sessions
    assert {(s.model, s.capacity_kwh, s.max_ac_kw) for s in stays} == {("Van ${x}", 80.5, 7.4)}
    path.write_text("name,capacity_kwh,max_ac_kw\nVan,80,11\nBus,-3,11\n")
    with pytest.raises(InputError, match="row 3: capacity_kwh"):
        day(overrides=[f"fleet={path}"])


def test_the_bundled_data_is_small():
    assert sum(path.stat().st_size for path in (ROOT / "data").glob("*.*")) < 5_000_000
