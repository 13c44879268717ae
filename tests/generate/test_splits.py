import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl import DataWarning
from ev2marl.envs.setup import set_up

SPLITS = ("train", "validation", "test")
SEEDS = np.arange(30, dtype=np.uint64)


def source_of(*overrides, case="public", split="all"):
    overrides = ["topology.stations=4", *overrides]
    return set_up(case, overrides, default_split=split, warn=False).source


def hours(source):
    span = source.site.steps * source.site.step_s // 3600
    return {first + k for first in source.days.start_s // 3600 for k in range(span)}


def local_starts(source):
    return pd.to_datetime(source.days.start_s, unit="s", utc=True).tz_convert(source.site.zone)


@pytest.fixture
def log(tmp_path):
    random = np.random.default_rng(0)
    rows = [
        f"{name},{day:%F} {random.integers(6, 11):02}:00,{day:%F} 17:00,{random.uniform(5, 30)}"
        for day in pd.date_range("2021-02-01", "2021-04-30")
        for name in "AB"
    ]
    (tmp_path / "log.csv").write_text("\n".join(["Station,Start,End,Energy (kWh)", *rows]))
    return [f"sessions={tmp_path / 'log.csv'}", "timezone=Europe/London"]


def assert_no_shared_hour(*overrides):
    train, validation, test = (hours(source_of(*overrides, f"split={s}")) for s in SPLITS)
    assert not train & test and not train & validation and not validation & test


@pytest.mark.parametrize("steps", [96, 120, 288, 672])
@pytest.mark.parametrize("start_time", ["00:00", "02:30", "12:00"])
@pytest.mark.parametrize("zone", ["Europe/Amsterdam", "America/New_York"])
def test_splits_share_no_hour(steps, start_time, zone):
    # 2015 and 2020 have a week 53, and New York's clocks go forward at the end of a test week.
    calendar = ["calendar.first_day=2015-02-01", f"calendar.start_time='{start_time}'"]
    assert_no_shared_hour(f"steps={steps}", f"timezone={zone}", *calendar)


def test_long_episodes_of_a_log_share_no_hour(log):
    assert_no_shared_hour(*log, "steps=288")


@pytest.mark.parametrize("case", ["public", "residential"])
@pytest.mark.parametrize("split", SPLITS)
def test_day_long_episodes_keep_every_weekday_alike(case, split):
    source = source_of(f"split={split}", case=case)
    assert np.ptp(np.bincount(local_starts(source).day_of_week, minlength=7)) <= 1
    assert not source.notes


def test_week_long_episodes_say_that_they_start_on_mondays():
    source = source_of("steps=672", "split=test")
    assert set(local_starts(source).day_of_week) == {0}
    assert "on Tuesday, Wednesday" in source.notes[0]


@pytest.mark.parametrize(
    "overrides",
    [
        ["steps=700", "split=test"],
        ["steps=700", "split=train"],
        ["steps=288", "split=test", "calendar.days=weekends"],
        ["start=2023-02-05T20:00", "split=test"],
        ["start=2023-01-30T01:00", "split=test"],
    ],
)
def test_an_episode_that_cannot_stay_in_its_split_is_named(overrides):
    with pytest.warns(DataWarning, match="cannot stay inside"):
        ev2marl.flat_env("public", overrides)


def assert_no_shared_draw(sources):
    drawn = [source.draw(SEEDS) for source in sources]
    for values in (
        lambda e: e.grid["load_forecast_kw"][:, 0, 0] / e.grid["load_kw"][:, 0, 0],
        lambda e: e.events["reduction_kw"][:, 0, 0],
    ):
        found = np.concatenate([values(episodes) for episodes in drawn]).round(10)
        assert len(set(found[found > 0])) == (found > 0).sum() > 30
    tables = [
        e.sessions[a:b][["port", "arrival", "arrival_kwh"]].tolist()
        for e in drawn
        for a, b in zip(e.first_session, e.first_session[1:], strict=False)
        if b > a
    ]
    assert len(set(map(tuple, tables))) == len(tables) > 30


@pytest.mark.parametrize("overrides", [[], ["start=2023-06-01"]])
def test_splits_share_no_draw(overrides):
    assert_no_shared_draw([source_of(*overrides, case="workplace", split=s) for s in SPLITS])


def test_fitted_splits_share_no_draw(log):
    fitted = [*log, "fit=true", "grid=commercial"]
    assert_no_shared_draw([source_of(*fitted, f"split={split}") for split in SPLITS])


def test_a_comparison_from_a_start_can_be_played_again_in_an_env():
    compared, played = (source_of("start=2023-06-01", split=s).draw(SEEDS) for s in ("test", "all"))
    assert compared.sessions["arrival_kwh"].tolist() == played.sessions["arrival_kwh"].tolist()


def test_a_seed_still_counts_the_days_of_a_replayed_split(log):
    source = source_of(*log, "split=test")
    assert source.draw(SEEDS[:5]).start_s.tolist() == source.days.start_s[:5].tolist()
