"""Logs whose dates have been damaged. Each refusal names the cause, and its key is tried."""

import random

import pandas as pd
import pytest

from ev2marl.readers import read_power, read_sessions
from tests.readers.exports import assumed, hourly, suggested

ARRIVALS = pd.date_range("2022-02-20 19:00", "2022-05-20 19:00", freq="D", tz="UTC")


def swapped(time):
    return f"{time:%Y-%d-%m %H:%M}" if time.day <= 12 else f"{time:%Y-%m-%d %H:%M}"


def half_converted(time):
    return swapped(time) if time.day <= 12 else f"{time:%d/%m/%Y %H:%M}"


def swapped_in_april(time):
    return swapped(time) if time.month == 4 else f"{time:%Y-%m-%d %H:%M}"


def two_orders(time):
    return f"{time:%d/%m/%Y %H:%M}" if time.month < 4 else f"{time:%m/%d/%Y %H:%M}"


def log(spell, arrivals=ARRIVALS, hours=12):
    rows = [f"A,{spell(t)},{spell(t + pd.Timedelta(hours=hours))},9" for t in arrivals]
    return "\n".join(["station,start UTC,end UTC,kWh", *rows])


SHUFFLED = random.Random(0).sample(list(ARRIVALS), len(ARRIVALS))


@pytest.mark.parametrize(
    ("spell", "arrivals", "hours"),
    [
        (swapped, ARRIVALS, 12),
        (swapped, ARRIVALS[::-1], 2),
        (swapped, SHUFFLED, 12),
        (swapped, [*ARRIVALS[:-10:2], *ARRIVALS[11::2]], 2),
        (half_converted, ARRIVALS, 12),
        (swapped_in_april, ARRIVALS, 12),
        (two_orders, ARRIVALS, 12),
    ],
)
def test_swapped_days_and_months_are_named_and_mended(write, spell, arrivals, hours):
    path = write(log(spell, arrivals, hours))
    message, offer = suggested(read_sessions, path)
    assert "swapped" in message
    stays = read_sessions(path, **offer)
    assert stays["arrival"].tolist() == list(arrivals)
    assert set(stays["departure"] - stays["arrival"]) == {pd.Timedelta(hours=hours)}


def test_swapped_dates_can_be_kept_as_written(write):
    stays = read_sessions(write(log(swapped, hours=2)), day_first=True)
    assert stays["arrival"].max() == pd.Timestamp("2022-12-05 19:00Z")
    assert "seem swapped" in assumed(stays)


@pytest.mark.parametrize("arrivals", [ARRIVALS, SHUFFLED, [*ARRIVALS[::2], *ARRIVALS[1::2]]])
def test_sound_dates_in_any_order_raise_no_doubt(write, arrivals):
    assert not assumed(read_sessions(write(log(lambda time: f"{time:%F %R}", arrivals))))


def test_a_series_with_swapped_dates(write):
    times = pd.date_range("2022-03-01", "2022-03-20", freq="h")
    path = write("time UTC,kW\n" + "".join(f"{swapped(t)},{t.day}\n" for t in times))
    load = read_power(path, **suggested(read_power, path)[1])
    assert load.tolist() == times.day.tolist()


@pytest.mark.parametrize("end", ["2021-06-15", "2021-06-15T00:00:00", "6/15/2021"])
@pytest.mark.parametrize(("header", "length"), [("Duration", "9:30:00"), ("Stay (min)", "570")])
def test_an_end_with_no_time_takes_the_duration(write, end, header, length):
    text = f"Station,Start,End Date,{header},kWh\nA,2021-06-14 22:00,{end},{length},9"
    stays = read_sessions(write(text), timezone="UTC")
    assert stays["departure"][0] == pd.Timestamp("2021-06-15 07:30Z")


def test_an_end_with_no_time_offers_only_what_can_work(write):
    path = write("Station,Start,End,Lengde,kWh\nA,2021-06-14 22:00,2021-06-15,9.5,9")
    message = suggested(read_sessions, path, timezone="UTC")[0]
    assert "duration_h: HEADER" in message
    assert "departure_time" not in message
    stays = read_sessions(path, {"duration_h": "Lengde"}, timezone="UTC")
    assert stays["departure"][0] == pd.Timestamp("2021-06-15 07:30Z")


def test_years_without_their_century(write):
    rows = "A,0014-11-18 15:40,0014-11-18 17:11,7\nB,0014-11-19 15:40,0001-01-01 00:00,7"
    stays = read_sessions(write(f"station,created,ended,kWh\n{rows}"), timezone="UTC")
    assert stays["arrival"].tolist() == [pd.Timestamp("2014-11-18 15:40Z")]
    assert "0014" in assumed(stays)


def test_a_year_of_another_calendar_is_named(write):
    path = write("station,start,end,kWh\nA,2567-03-13 08:00,2567-03-13 12:00,7")
    assert "year 2567" in suggested(read_sessions, path)[0]
    assert "year 2567" in suggested(read_sessions, path, columns={"arrival": "start"})[0]
    path = write(hourly("time,kW", [1, 2], form="2567-%m-%d %H:%M"))
    assert "year 2567" in suggested(read_power, path)[0]


def test_two_columns_of_one_name_in_a_log(write):
    path = write("station,start,end,kWh,kWh\nA,2024-03-13 08:00Z,2024-03-13 12:00Z,7,9")
    assert "'kWh (1)', 'kWh (2)'" in suggested(read_sessions, path)[0]
    assert read_sessions(path, {"energy_kwh": "kWh (2)"})["energy_kwh"][0] == 9
