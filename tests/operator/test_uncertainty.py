"""Stated departures, published prices and correlated forecasts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ev2marl
from ev2marl.envs.setup import set_up
from ev2marl.generate.statements import LOG_RATIOS, QUANTILES
from ev2marl.observations.features import Features
from tests.builders import run, scenario, session, transformer

REALISTIC = ["uncertainty=realistic"]
NAMES = Features("broadcast", reveal=True, ports=1).names


def drawn(overrides, days=300, case="workplace"):
    return set_up(case, overrides, warn=False).source.draw(np.arange(days, dtype=np.uint64))


def test_uncertainty_changes_nothing_that_is_true():
    plain, unsure = drawn([], 20), drawn(REALISTIC, 20)
    assert (plain.prices == unsure.prices).all()
    assert (plain.events == unsure.events).all()
    assert (plain.grid[["load_kw", "pv_kw"]] == unsure.grid[["load_kw", "pv_kw"]]).all()
    unsure.sessions["stated_departure"] = 0
    assert (plain.sessions == unsure.sessions).all()


def test_statements_follow_the_measured_table():
    stays = drawn([*REALISTIC, "step_minutes=5", "steps=288"], 1000).sessions
    true, stated = (stays[key] - stays["arrival"] for key in ("departure", "stated_departure"))
    for band, (least_hours, most_hours) in {1: (2, 5), 2: (5, 9), 3: (9, 99)}.items():
        within = (least_hours * 12 <= true) & (true < most_hours * 12)
        found = np.quantile(np.log(stated / true)[within], QUANTILES[2:-2])
        assert found == approx(LOG_RATIOS[band, 2:-2], abs=0.12)
    assert 0.25 < np.mean(stated > true) < 0.4
    assert (stays["stated_departure"] > 288).any()


def test_an_ev_is_told_of_as_stated_and_scored_as_it_leaves():
    late = run(scenario(sessions=[session(stated_departure=1)]), [0.2, 0.2])
    assert (late.view().departure[0], late.view().deadline[0]) == (1, 3)
    assert late.view().observations[0, NAMES.index("port0_time_left")] == approx(-0.2)
    early = scenario(sessions=[session(departure=1, stated_departure=9)])
    view = run(early, []).view()
    assert (view.departure[0], view.deadline[0]) == (9, 4)
    assert run(early, [1]).metrics()["unmet_kwh"] == approx(10)


@pytest.fixture
def rising_prices(tmp_path):
    """The day of the month, plus a hundredth of the hour in UTC."""
    hours = pd.date_range("2023-10-01", "2023-11-01", freq="h", name="Time (UTC)")
    pd.DataFrame({"EUR/kWh": hours.day + hours.hour / 100}, hours).to_csv(tmp_path / "p.csv")
    return [f"prices={tmp_path / 'p.csv'}", *REALISTIC, "step_minutes=60", "steps=72"]


@pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")
def test_the_next_days_prices_appear_at_13_and_a_forecast_stands_in(rising_prices):
    overrides = [*rising_prices, "timezone=UTC", "start=2023-10-10T05:00"]
    before, after = (
        run("workplace", [0] * n, overrides).view().charge_prices(40)[0] for n in (7, 8)
    )
    # Half of the 10th, and half of the mean of the 4th to the 10th, for both days that follow.
    assert before[[11, 12, 15, 39]] == approx([10.23, 8.5, 8.53, 8.53])
    assert after[[10, 11, 14, 38]] == approx([10.23, 11, 11.03, 9.53])


@pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")
def test_publication_follows_the_sites_clock_when_it_changes(rising_prices):
    day = run("workplace", [], [*rising_prices, "start=2023-10-28T05:00"]).scenario
    assert [(r.announced, r.start) for r in day.price_releases[:2]] == [(8, 19), (33, 44)]
    # The long day's last hour lies a day after its own first, which is not yet known.
    assert day.charge_price_forecast[43] == approx((27 + np.mean(range(22, 28))) / 2 + 0.22)


def test_the_bill_is_at_the_true_prices():
    plain, unsure = (run("residential", [1] * 96, o).metrics() for o in ([], REALISTIC))
    assert unsure["profit"] == plain["profit"]


def test_observations_use_the_prices_that_views_show():
    env = run("residential", [], [*REALISTIC, "steps=300"])
    column = NAMES.index("port0_price_against_stay")
    for _ in range(299):
        view = env.view()
        prices = view.charge_prices(96)[0]
        for p in np.flatnonzero(view.plugged):
            gap = prices[0] - prices[: view.deadline[p] - view.step].mean()
            assert view.observations[p, column] == approx(gap / (0.03 + abs(gap)), abs=1e-6)
        env.step(np.zeros(env.action_space.shape))


def test_day_ahead_errors_have_their_size_and_memory():
    grid = drawn([*REALISTIC, "topology.transformers=2"]).grid
    error = grid["load_forecast_kw"] / grid["load_kw"] - 1
    assert (error.mean(), error.std()) == approx((0, 0.2), abs=0.01)
    assert np.corrcoef(error[..., 4:].ravel(), error[..., :-4].ravel())[0, 1] == approx(
        0.6, abs=0.03
    )
    noon = grid[:, :, 28][(grid["pv_kw"][:, 0, 28] > 0)]
    sky = noon["pv_forecast_kw"] / noon["pv_kw"]
    assert sky[:, 0] == approx(sky[:, 1])
    assert sky.std() == approx(0.4, abs=0.06)


def test_the_present_error_fades_from_the_forecast():
    series = {"load_kw": [14, 0, 0, 0], "load_forecast_kw": [10, 10, 20, 10]}
    day = scenario(transformers=[transformer(**series, load_error_correlation=0.5)])
    view = run(day, []).view()
    assert view.base_load_kw(3) == approx([14, 12, 22])
    assert view.base_load_kw(60)[:3].tolist() == view.base_load_kw(3).tolist()


def test_errors_shrink_as_a_step_nears():
    env = ev2marl.batch_env("workplace", REALISTIC, num_envs=300)
    env.reset(seed=0)
    forecasts_kw = []
    for t in range(29):
        forecasts_kw.append(env.view().base_load_kw(29 - t)[:, -1])
        env.step(np.zeros((300, 20, 1)))
    errors_kw = (np.array(forecasts_kw) - forecasts_kw[-1]).std(axis=1)[[0, 24, 27]]
    assert errors_kw[0] > 1.1 * errors_kw[1] > 1.5 * errors_kw[2] > 0


@pytest.mark.parametrize("overrides", [["observe=queue"], ["carbon=300", "task.carbon_per_kg=1"]])
def test_a_replay_holds_all_of_a_campus_day(overrides):
    batch = ev2marl.batch_env("campus", overrides, num_envs=3, threads=2)
    seen, rng = batch.reset(seed=4)[0], np.random.default_rng(0)
    replay = ev2marl.parallel_env(batch.scenario(2))
    again = replay.reset()[0]
    while replay.agents:
        assert np.array_equal(list(again.values()), seen[2])
        actions = rng.uniform(-0.5, 1, (3, 21, 1))
        seen, paid, *_ = batch.step(actions)
        again, repaid, *_ = replay.step(dict(zip(replay.agents, actions[2], strict=True)))
        assert list(repaid.values()) == paid[2].tolist()
