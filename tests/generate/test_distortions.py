"""Generated days keep to their settings, or the run names what overruled them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ev2marl.config import compose, settings_of
from ev2marl.config.compose import config_of
from ev2marl.config.schema import Grid
from ev2marl.envs.setup import set_up
from tests.builders import CASES


def source_of(case, *overrides):
    return set_up(case, overrides, warn=False).source


def drawn(case, *overrides, count=300):
    return source_of(case, *overrides).draw(np.arange(count, dtype=np.uint64))


def load_kw(case, *overrides):
    return drawn(case, *overrides).grid["load_kw"][:, 0, :96]


def whole_day(minutes):
    return f"step_minutes={minutes}", f"steps={1440 // minutes}"


def test_a_quiet_day_stays_quiet_and_weekdays_reach_the_stated_peak():
    weekdays, weekends = (load_kw("public", f"calendar.days={d}") for d in ("weekdays", "weekends"))
    assert weekdays.max(axis=1).mean() == approx(0.6 * 80, rel=0.04)
    assert weekends.mean() < 0.6 * weekdays.mean()


def test_homes_use_less_in_summer_except_in_the_papers_scaling():
    def peak_kw(case, month):
        return load_kw(case, f"start=2023-{month}-11").max(axis=1).mean()

    assert peak_kw("residential", "07") < 0.7 * peak_kw("residential", "01")
    assert peak_kw("paper_profit", "07") == approx(peak_kw("paper_profit", "01"), rel=0.02)


def test_a_peak_in_kw_keeps_the_building_under_any_transformer():
    small, large = (
        load_kw("workplace", "grid.load_peak_kw=50", f"topology.transformer_max_kw={kw}")
        for kw in (40, 400)
    )
    np.testing.assert_array_equal(small, large)
    assert small.max(axis=1).mean() == approx(50, rel=0.04)
    assert load_kw("paper_tracking", "grid.load_peak_kw=50").any()
    assert not load_kw("workplace", "grid.load_peak_kw=0").any()


def test_a_stored_config_takes_the_load_keys_from_its_case():
    settings = settings_of(compose("paper_profit"))
    stored = config_of(settings)
    del stored["grid"]["load_scaling"], stored["grid"]["load_peak_kw"]
    assert settings_of(compose(stored)) == settings
    assert Grid(**stored["grid"]).load_peak_kw is None


@pytest.mark.parametrize("case", ["paper_tracking", "public", "fast_hub"])
@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.parametrize("factor", [0.5, 1.2])
def test_each_setpoint_has_the_energy_that_its_key_says(case, minutes, factor):
    keys = ("task=tracking", f"market.setpoint_factor={factor}", *whole_day(minutes))
    episodes = drawn(case, *keys, count=20)
    stays = episodes.sessions
    need_kwh = (stays["desired_kwh"] - stays["arrival_kwh"]) / stays["charge_efficiency"]
    bought_kwh = episodes.setpoint_kw[:, : 1440 // minutes].sum(axis=1) * minutes / 60
    assert bought_kwh == approx(factor * np.add.reduceat(need_kwh, episodes.first_session[:-1]))
    assert episodes.setpoint_kw.min() >= 0


@pytest.mark.parametrize(("cheap", "dear"), [(-0.4, 0.01), (-0.4, -0.1), (0.1, 0.4)])
def test_the_setpoint_leans_toward_the_lower_price(tmp_path, cheap, dear):
    rows = f"From,To,Price (EUR/kWh)\n12:00,14:00,{cheap}\n14:00,12:00,{dear}\n"
    (tmp_path / "tariff.csv").write_text(rows)
    episodes = drawn("workplace", "task=tracking", f"prices={tmp_path / 'tariff.csv'}")
    from_ten, from_noon = episodes.setpoint_kw[:, 20:36].mean(axis=0).reshape(2, 8).mean(axis=1)
    assert from_noon > 1.3 * from_ten


@pytest.mark.parametrize("case", ["fast_hub", "public", "workplace", "residential"])
def test_as_many_evs_arrive_at_any_step_length(case):
    counts = []
    for minutes in (1, 5, 15, 30, 60):
        stays = drawn(case, *whole_day(minutes), count=100).sessions
        counts.append(len(stays))
        follows = (stays["port"][1:] == stays["port"][:-1]) & (stays["number"][1:] > 0)
        assert (stays["arrival"][1:] >= stays["departure"][:-1])[follows].all()
        assert (stays["departure"] > stays["arrival"]).all()
        assert stays["departure"].max() <= 1440 // minutes
    assert counts == approx([counts[0]] * 5, rel=0.02)


def test_a_fitted_log_keeps_its_arrivals_at_any_step_length(tmp_path):
    random = np.random.default_rng(0)
    stay, gap = random.uniform(20, 70, 1500), random.exponential(150, 1500)
    ends = pd.Timestamp("2023-04-03") + pd.to_timedelta(np.cumsum(stay + gap).round(), "min")
    starts = ends - pd.to_timedelta(stay.round(), "min")
    table = pd.DataFrame({"Station": "A", "Start": starts, "End": ends, "Energy (kWh)": 10})
    table.to_csv(tmp_path / "log.csv", index=False)
    keys = (f"sessions={tmp_path / 'log.csv'}", "fit=true", "topology.stations=10")
    for minutes in (5, 60):
        stays = drawn("workplace", *keys, f"step_minutes={minutes}").sessions
        assert len(stays) / 3000 == approx(1440 / (stay + gap).mean(), rel=0.04)


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ("timezone=America/Los_Angeles", "noon is at 03:00"),
        ("behaviour.stay_hours=1", "mean of 2, because of behaviour.min_stay_hours=2."),
        ("behaviour.stay_hours=40", "because of the ends of the episode"),
        ("behaviour=fast step_minutes=120", "step_minutes=120"),
        ("behaviour.need_kwh=60", "behaviour.max_need_kwh=40"),
        ("behaviour.need_kwh=60 behaviour.max_need_kwh=200", "because of the batteries"),
        ("behaviour.need_kwh=25 topology.port_max_charge_a=6", "what a stay can deliver"),
        ("behaviour.need_kwh=2", "because of behaviour.min_need_kwh=5."),
        ("behaviour.min_need_kwh=60 behaviour.max_need_kwh=70", "the batteries"),
        ("behaviour.need_spread=2", "behaviour.min_need_kwh=5 or"),
        ("behaviour.stay_spread=2", "by behaviour.min_stay_hours"),
        ("behaviour.min_stay_hours=24", "nobody arrives"),
        ("behaviour.arrival_rate=500", "at most one EV in 15 minutes"),
        ("grid.load_peak_share=1", "limit cuts the load"),
        ("grid.load_peak_kw=500", "alone overloads"),
        ("grid.load_peak_kw=20 grid.load_peak_share=0.1", "as grid.load_peak_kw sizes"),
        ("grid.forecast_noise=1", "by zero"),
        ("grid.demand_response.reduction_share=0.9", "because of the load"),
        ("grid.demand_response.minutes=5", "mean of 15, because of step_minutes"),
        ("grid.demand_response.notice_minutes=5", "mean of 15, because of step_minutes"),
        ("grid.demand_response.start_hour=23.5", "by midnight"),
    ],
)
def test_what_overrules_a_setting_is_named(overrides, named):
    assert named in " ".join(source_of("public", *overrides.split()).notes)


def test_means_within_their_bounds_take_effect_in_silence():
    keys = ["behaviour.stay_hours=1", "behaviour.min_stay_hours=0.25", "behaviour.need_kwh=6"]
    keys += ["behaviour.min_need_kwh=1", "behaviour.need_spread=0.2", "timezone=Europe/Berlin"]
    assert not source_of("paper_tracking", *keys).notes
    stays = drawn("paper_tracking", *keys).sessions
    assert (stays["departure"] - stays["arrival"]).mean() == approx(4, rel=0.03)
    assert (stays["desired_kwh"] - stays["arrival_kwh"]).mean() == approx(6, rel=0.03)


@pytest.mark.parametrize("case", CASES)
def test_the_cases_need_no_note(case):
    assert not source_of(case).notes
