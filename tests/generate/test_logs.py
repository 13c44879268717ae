import pickle

import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl import DataWarning, InputError
from ev2marl.config import compose, settings_of
from ev2marl.config.compose import config_of
from ev2marl.envs.setup import set_up
from ev2marl.evaluation.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")

# A Friday and a weekend of 2019, which the default case's calendar would all refuse.
STAYS = [
    "A,2019-06-07 08:00,2019-06-07 12:00,20",
    "A,2019-06-07 09:00,2019-06-07 10:00,5",
    "B,2019-06-07 22:00,2019-06-08 06:00,16",
    "Rapid,2019-06-09 10:01,2019-06-09 10:06,3",
    "Rapid,2019-06-09 10:07,2019-06-09 10:37,24",
]


def log(folder, rows=STAYS, name="Journal d'été (1).csv"):
    lines = ["Station,Start,End,Energy (kWh),User ID", *(f"{row},card-4711" for row in rows)]
    (folder / name).write_text("\n".join(lines), encoding="utf-8")
    return [f"sessions={folder / name}", "timezone=Europe/London"]


def afap(overrides, episodes=None):
    return ev2marl.evaluate("workplace", ["afap"], episodes, overrides=[*overrides, "workers=1"])


def notes(overrides, episodes=None):
    return " ".join(make_plan("workplace", ["afap"], episodes, 0, overrides, {}).notes)


def test_each_day_is_played_once_in_order_with_its_share_of_a_night(tmp_path):
    table = afap([*log(tmp_path), "calendar.start_time=00:00"], episodes=50)
    assert table["start"].tolist() == [f"2019-06-0{day}T00:00:00+01:00" for day in (7, 8, 9)]
    assert table["energy_charged_kwh"].tolist() == pytest.approx([20 + 5 + 4, 12, 27])
    assert table["satisfaction"].tolist() == pytest.approx([1, 1, 1])


def test_the_site_is_the_smallest_that_explains_the_log(tmp_path):
    with pytest.warns(DataWarning, match="1 of them added because stays overlap"):
        env = ev2marl.parallel_env("workplace", log(tmp_path))
    env.reset(seed=0)
    scenario = env.scenario
    assert [(s.name, s.ports, s.kind) for s in scenario.stations] == [
        ("A", 2, "ac"),
        ("B", 1, "ac"),
        ("Rapid", 1, "dc"),
    ]
    (transformer,) = scenario.transformers
    assert (transformer.max_kw, transformer.load_kw, transformer.pv_kw) == (50, None, None)
    assert not transformer.demand_response
    assert not any(station.max_discharge_a for station in scenario.stations)
    assert scenario.start.hour == 6  # The first hour that cuts no stay.


def test_long_episodes_share_no_day_and_a_seed_finds_its_day_in_any_env(tmp_path):
    rows = [f"A,2019-06-{day} 08:00,2019-06-{day} 12:00,{day}" for day in range(10, 20)]
    overrides = [*log(tmp_path, rows), "steps=192"]
    table = afap(overrides)
    assert table["energy_charged_kwh"].sum() == pytest.approx(sum(range(10, 20)))
    env = pickle.loads(pickle.dumps(ev2marl.flat_env("workplace", overrides)))
    env.reset(seed=int(table["seed"][3]))
    assert env.scenario.start.isoformat() == table["start"][3]
    assert afap(log(tmp_path, rows), episodes=4)["start"].nunique() == 4


def test_a_stay_of_weeks_and_an_outsize_battery_get_their_energy(tmp_path):
    rows = ["A,2019-06-01 08:00,2019-06-17 08:00,64", "Bus,2019-06-03 01:00,2019-06-03 07:00,280"]
    assert afap(log(tmp_path, rows))["energy_charged_kwh"].sum() == pytest.approx(344)


def test_a_given_topology_seats_by_name_and_says_what_it_leaves_out(tmp_path):
    (tmp_path / "my site.csv").write_text(
        "Name;Ports;Transformer;Transformer max kW\nA;1;yard;12,5\nB;1;yard;12,5\n"
    )
    overrides = [*log(tmp_path), f"topology={tmp_path / 'my site.csv'}"]
    said = notes(overrides)
    assert "2 stays (27.0 kWh) at stations that the topology lacks" in said
    assert "1 stay (5.0 kWh) that found no free port" in said
    assert "grid connection" not in said
    assert set_up("workplace", overrides).source.site.transformers[0].max_kw == 12.5
    assert afap(overrides)["energy_charged_kwh"].sum() == pytest.approx(36)
    with pytest.raises(InputError, match="strict=true"):
        afap([*overrides, "strict=true"])


def test_unnamed_stations_take_cars_as_they_come(tmp_path):
    assert "1 stay (5.0 kWh) that found no free" in notes([*log(tmp_path), "topology.stations=1"])


def test_fitted_days_keep_the_habits_at_any_size(tmp_path):
    # Each weekday, one of the two stations has a car from 08:00 to 12:00.
    days = pd.bdate_range("2021-01-04", periods=40).strftime("%Y-%m-%d")
    rows = [f"{'AB'[k % 2]},{day} 08:00,{day} 12:00,{10 + k % 2 * 4}" for k, day in enumerate(days)]
    overrides = [*log(tmp_path, rows), "fit=true", "topology.stations=200"]
    source = set_up("workplace", [*overrides, "calendar.days=weekdays"]).source
    sessions = source.draw(np.arange(20, dtype=np.uint64)).sessions
    assert len(sessions) / 20 == pytest.approx(100, rel=0.1)
    assert set(sessions["departure"] - sessions["arrival"]) == {16}
    assert set(sessions["arrival"]) == {32}
    grid_kwh = (sessions["desired_kwh"] - sessions["arrival_kwh"]) / sessions["charge_efficiency"]
    assert set(grid_kwh.round(6)) == {10, 14}
    weekends = set_up("workplace", [*overrides, "calendar.days=weekends"]).source
    assert not len(weekends.draw(np.arange(20, dtype=np.uint64)).sessions)


def test_a_log_beyond_the_prices_is_offered_another_year(tmp_path):
    overrides = log(tmp_path, ["A,2026-03-03 08:00,2026-03-03 12:00,20"])
    with pytest.raises(InputError, match=r"borrow\.prices=2024"):
        afap(overrides)
    borrowed = afap([*overrides, "borrow.prices=2024"])
    same_tuesday = afap(log(tmp_path, ["A,2024-03-05 08:00,2024-03-05 12:00,20"]))
    assert borrowed["profit"][0] == same_tuesday["profit"][0] < 0


def test_names_stay_text_and_user_ids_reach_no_output(tmp_path):
    overrides = log(tmp_path, ["${oc.env:HOME},2019-06-07 08:00,2019-06-07 12:00,20"])
    afap([*overrides, f"out={tmp_path / 'out'}", "save_replays=true", "figures=[]"])
    written = b"".join(p.read_bytes() for p in (tmp_path / "out").rglob("*") if p.is_file())
    assert b"${oc.env:HOME}" in written
    assert b"card-4711" not in written


def test_what_a_log_implies_yields_to_the_user_and_survives_storing(tmp_path):
    overrides = [*log(tmp_path), "calendar.days=weekdays", "grid=commercial"]
    settings = settings_of(compose("workplace", overrides))
    assert (settings.calendar.days, settings.grid.load_peak_share) == ("weekdays", 0.6)
    assert settings.calendar.first_day is None
    assert settings_of(compose(config_of(settings))) == settings
    late = compose("workplace")
    late.sessions = settings.sessions
    for config in (late, {"sessions": settings.sessions}):
        assert settings_of(compose(config)) == settings_of(compose(overrides=overrides[:1]))


def test_columns_are_named_unquoted(tmp_path):
    (tmp_path / "log.csv").write_text(
        "Boîte [n°],Start,End,Énergie (kWh),Other (kWh)\nA,2019-06-07 08:00,2019-06-07 12:00,7,9\n",
        encoding="utf-8",
    )
    overrides = [
        f"sessions={tmp_path / 'log.csv'}",
        "read.sessions.columns={energy_kwh: Énergie (kWh)}",
        "read.sessions.columns.station=Boîte [n°]",
    ]
    assert afap(overrides)["energy_charged_kwh"].tolist() == pytest.approx([7])


@pytest.mark.parametrize("override", ["fit=true", "read.pv.unit=W", "borrow.load=2020"])
def test_options_without_their_file_are_refused(override):
    with pytest.raises(InputError, match="=FILE"):
        set_up("workplace", [override])


@pytest.mark.parametrize("step_minutes", [5, 60])
def test_a_log_keeps_its_whole_days_at_any_step_length(tmp_path, step_minutes):
    table = afap([*log(tmp_path), f"step_minutes={step_minutes}"], episodes=50)
    assert table["energy_charged_kwh"].sum() == pytest.approx(68)
    assert "only 12 hours" in notes([*log(tmp_path), "steps=48"])


def test_generated_load_beside_a_log_is_named(tmp_path):
    assert "generated load, PV, demand response" in notes([*log(tmp_path), "case=workplace"])
    assert "also carries" not in notes(log(tmp_path))


def nights(first, count):
    """A car that stays over every start of a day, and one that comes within that hour."""
    for day in pd.date_range(first, periods=count):
        yield f"A,{day:%F} 22:00,{day + pd.Timedelta(days=1):%F} 09:00,22"
        yield f"B,{day:%F} 04:15,{day:%F} 04:45,3"
        yield f"C,{day:%F} 05:15,{day:%F} 05:45,2"


@pytest.mark.parametrize("first", ["2019-03-29", "2019-10-25"])
@pytest.mark.parametrize("steps", [96, 192])
def test_no_stay_is_shared_or_missed_at_a_clock_change(tmp_path, first, steps):
    own = [*log(tmp_path, nights(first, 5)), "calendar.start_time=05:00", f"steps={steps}"]
    assert afap(own, episodes=50)["energy_charged_kwh"].sum() == pytest.approx(5 * 27)


def test_days_return_to_the_clock_at_the_first_empty_hour(tmp_path):
    rows = [*nights("2019-03-30", 1), *(f"A,2019-04-0{d} 10:00,2019-04-0{d} 12:00,5" for d in "12")]
    own = [*log(tmp_path, rows), "calendar.start_time=05:00"]
    starts = [start[5:16] for start in afap(own, episodes=50)["start"]]
    assert starts == ["03-29T05:00", "03-30T05:00", "03-31T06:00", "04-01T05:00", "04-02T05:00"]
    assert "1 day (the first is 2019-03-31) will start an hour off the clock" in notes(own)


def test_a_logs_own_statements_are_used_when_drivers_may_be_wrong(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "Station,Start,End,kWh,Said\n"
        "A,2019-06-07 08:00,2019-06-07 12:00,20,2019-06-07 10:30\n"
        "B,2019-06-07 09:00,2019-06-07 11:00,5,2019-06-07 18:00\n"
    )
    own = [f"sessions={path}", "timezone=Europe/London", "calendar.start_time=00:00"]
    own.append("read.sessions.columns.stated_departure=Said")
    for more, stated in (["uncertainty=realistic"], [42, 72]), ([], [None, None]):
        source = set_up("workplace", own + more).source
        sessions = source.scenario(source.draw(np.zeros(1, np.uint64)), 0).sessions
        assert [session.departure for session in sessions] == [48, 44]
        assert [session.stated_departure for session in sessions] == stated
