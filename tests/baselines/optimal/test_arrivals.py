"""What `mpc` expects of later EVs, and where that comes from."""

import pickle
from datetime import date, timedelta

import numpy as np
import pytest

import ev2marl
from ev2marl.baselines.optimal.arrivals import Futures, _courses, _later_stays
from ev2marl.baselines.optimal.charging_problem import revealed
from ev2marl.baselines.optimal.limits import Deadline
from ev2marl.baselines.optimal.rounding import sketch
from ev2marl.baselines.optimal.train_days import STAY, train_days
from ev2marl.config import compose, settings_of
from ev2marl.core import limits
from ev2marl.generate.splits import split_of
from tests.baselines.optimal.sites import played, result
from tests.builders import scenario, session, transformer

SMALL = ["topology.stations=4", "steps=40"]
pytestmark = pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")


def first_view(case, overrides=()):
    env = ev2marl.flat_env(case, overrides)
    env.reset(seed=0)
    return env.view()


def small_day(seed=0, overrides=()):
    env = ev2marl.flat_env("workplace", [*SMALL, *overrides])
    env.reset(seed=seed)
    return env.scenario


def daily_log(folder, days):
    """Each day one stay, whose energy tells the day. Weeks 2 to 4 are train, and week 5 is test."""
    dates = [date(2023, 1, 9) + timedelta(days=k) for k in range(days)]
    rows = [f"a,{day} 09:00,{day} 17:00,{10 + k}" for k, day in enumerate(dates)]
    (folder / "log.csv").write_text("\n".join(["station,arrival,departure,energy_kwh", *rows]))
    return dates, [f"sessions={folder / 'log.csv'}", "calendar.start_time='05:00'"]


@pytest.mark.parametrize(
    ("needs_kwh", "crowding_price", "now_kw"),
    [([0, 0], 1, 0), ([4, 4], 1, 4), ([0, 6], 1, 6), ([0, 6], 0.3, 0)],
)
def test_it_charges_early_where_the_risk_costs_more_than_waiting_saves(
    needs_kwh, crowding_price, now_kw
):
    # Waiting for the second hour saves 0.2 a kWh, but its 10 kW may be needed by a newcomer.
    case = scenario(
        charge_price=[0.3, 0.1, 0.5, 0.5],
        discharge_price=[0.0] * 4,
        transformers=[transformer(max_kw=10)],
        sessions=[session(departure=2, desired_kwh=50)],
    )
    kwh = np.array(needs_kwh, float)[:, np.newaxis]
    room_kwh, price = np.full((2, 1), 10.0), np.array([0.1])
    futures = Futures(0, np.array([-1, 0]), kwh, kwh, kwh, room_kwh, price, crowding_price)
    plan = sketch(revealed(first_view(case), 0), Deadline(60), futures=[futures]).plan
    assert plan.power_kw == pytest.approx([now_kw, 10 - now_kw], abs=1e-4)


def test_a_later_ev_has_an_earliest_and_a_latest_course():
    later = np.array([(0, 2, 6, 15.0, 10.0)], STAY)
    earliest, latest, intake = _courses(later, 1, np.array([1, 3, 5, 7]), 1.0)
    assert [*earliest[0], *latest[0], *intake[0]] == [10, 15, 15, 0, 5, 15, 10, 15, 10]


def test_later_evs_scale_with_the_ports_that_are_free():
    # Of four ports, that day had three free when its second EV came. Today has one.
    stays = np.array([(0, 0, 9, 5.0, 1.0), (0, 4, 8, 12.0, 6.0)], STAY)
    _, later = _later_stays(stays, np.array([0]), 1, np.array([0, 0, 0, 1, 4]), 4)
    assert later.tolist() == [(0, 3, 7, 4.0, 2.0)]


def test_statistics_come_from_train_days_whatever_is_played():
    one, other = (
        train_days(settings_of(compose("workplace", [*SMALL, key])))
        for key in ("split=test", "seed=5")
    )
    assert {split_of(day) for day in one.start_s.astype("datetime64[s]").tolist()} == {"train"}
    assert np.array_equal(one.stays[0], other.stays[0])


def test_a_log_lends_neither_the_day_played_nor_a_test_day(tmp_path):
    dates, keys = daily_log(tmp_path, 28)
    train = train_days(settings_of(compose("workplace", keys)))
    days = train.like(first_view("workplace", [*keys, f"start={dates[9]}"]))
    used = train.start_s[days].astype("datetime64[s]").astype("datetime64[D]").tolist()
    assert used == [dates[k] for k in (0, 1, 2, 3, 4, 7, 11, 14, 15, 16, 17, 18)]
    assert result("workplace", "mpc", keys).later_evs == "train_days"


def test_a_short_log_gets_the_reserve(tmp_path):
    assert result("workplace", "mpc", daily_log(tmp_path, 3)[1]).later_evs == "reserve"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ([], "train_days"),
        (["start=2023-02-01T08:00"], "train_days"),
        (["task=tracking", "reveal=true"], "train_days"),
        (["policy.reserve_share=0.25"], "reserve"),
        (["calendar.first_day=2023-01-31", "calendar.last_day=2023-02-02"], "reserve"),
    ],
)
def test_the_results_say_how_it_allowed_for_later_evs(keys, expected):
    row = result("workplace", "mpc", [*SMALL, *keys])
    assert [row.later_evs, row.fallback] == [expected, ""]


@pytest.mark.parametrize("own", [["topology.stations=5"], ["calendar.start_time='07:00'"]])
def test_at_another_site_or_hour_it_plays_the_fixed_reserve(own):
    day = small_day()
    reserved = played(day, "mpc", ["policy.reserve_share=0.25"])[0]
    assert np.array_equal(played(day, "mpc", [*SMALL, *own])[0], reserved)
    assert not np.array_equal(played(day, "mpc", SMALL)[0], reserved)


def test_a_crowd_that_no_train_day_had_ends_its_trust_in_them():
    larger = ["topology.stations=10"]
    policy = ev2marl.make_policy("mpc", [*SMALL, *larger])
    day = small_day(overrides=larger)
    crowd = [day.sessions[0].replace(station=s.name, arrival=0) for s in day.stations]
    assert result(day, policy).later_evs == "train_days"
    assert result(day.replace(sessions=crowd), policy).later_evs == "reserve"


def test_it_expects_the_same_whoever_really_comes():
    day = small_day()
    now = max(ev.arrival for ev in day.sessions)
    fewer = day.replace(sessions=[ev for ev in day.sessions if ev.arrival < now])
    actions, changed = (played(each, "mpc", SMALL)[0] for each in (day, fewer))
    assert actions[:now].any()
    assert np.array_equal(actions[:now], changed[:now])


def test_it_pickles_after_use():
    policy, day = ev2marl.make_policy("mpc", SMALL), small_day()
    reward = result(day, policy).reward
    assert result(day, pickle.loads(pickle.dumps(policy))).reward == reward


def test_it_keeps_within_overlapping_limits(monkeypatch):
    def cables(*_):
        yield limits.Limit("left", 9, -9, {0: 1, 1: 0.5})
        yield limits.Limit("right", 12, -12, {1: 0.5, 2: 1, 3: 1})

    monkeypatch.setattr(limits, "KINDS", [limits.transformer_limits, cables])
    row = result("workplace", "mpc", [*SMALL, "grid=none"])
    assert [row.later_evs, row.fallback] == ["train_days", ""]
    assert row.energy_charged_kwh > 0
    assert row.overload_kwh == pytest.approx(0, abs=1e-4)
