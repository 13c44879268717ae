"""Cumulative meter readings."""

import numpy as np
import pandas as pd
import pytest

from ev2marl import InputError
from ev2marl.readers import read_power
from tests.readers.exports import assumed, first_utc, hourly

USED = [1, 2, 0.5, 3, 1, 0, 2, 1.5, 1, 2, 0.5, 1]


def readings(first=7000, used=USED):
    return (first + np.append(0, np.cumsum(used))).tolist()


def power(write, values, header="Energy (kWh)", **options):
    return read_power(write(hourly(f"time UTC,{header}", values)), **options)


def changed(values, **at):
    return [at.get(f"_{k}", value) for k, value in enumerate(values)]


@pytest.mark.parametrize("first", [0, 7000])
def test_readings_become_the_power_between_them(write, first):
    load = power(write, readings(first))
    assert (load.tolist(), first_utc(load)) == (USED, "2024-03-13 00:00")
    assert "cumulative=false" in assumed(load)
    assert power(write, readings(first), cumulative=False).tolist() == readings(first)


def test_a_name_or_a_setting_tells_a_short_register(write):
    assert power(write, [3, 5], "Zählerstand kWh").tolist() == [2]
    assert power(write, [3, 5]).tolist() == [3, 5]
    assert power(write, [3, 5], cumulative=True).tolist() == [2]
    with pytest.raises(InputError, match="unit=kWh"):
        power(write, [3, 5], "kW", cumulative=True)


@pytest.mark.parametrize(
    ("values", "expected", "word"),
    [
        (changed(readings(), _6=7007.25), changed(USED, _5=0, _6=2), "dips"),
        (changed(readings(), _2=0), changed(USED, _1=1.25, _2=1.25), "passed over"),
        (changed(readings(), _1=0, _2=0), [3.5 / 3] * 3 + USED[3:], "passed over"),
        (changed(readings(), _2=99999), changed(USED, _1=1.25, _2=1.25), "passed over"),
        (changed(readings(), _2=""), changed(USED, _1=1.25, _2=1.25), "spread evenly"),
        (readings()[:4] + readings(3, USED[4:]), USED, "starts again"),
        ([value % 10_000 for value in readings(9995)], USED, "starts again"),
        (readings()[:4] + readings(3000, USED[4:]), changed(USED, _3=np.nan), "new meter"),
        (readings()[:4] + readings(52000, USED[4:]), changed(USED, _3=np.nan), "new meter"),
    ],
)
def test_faults_of_a_register(write, values, expected, word):
    load = power(write, values)
    np.testing.assert_allclose(load, expected)
    assert word in assumed(load)


@pytest.mark.parametrize("burst", [[11, 11, 6], [40]])
def test_a_car_on_a_meter_that_mostly_idles_is_no_fault(write, burst):
    used = [0.05, 0.06] * 10 + burst + [0.05, 0.04] * 10
    np.testing.assert_allclose(power(write, np.round(readings(used=used), 2)), used)
    today = [0] * 20 + burst + [0]
    twice = [*readings(0, today), *readings(0, today)]
    assert power(write, twice, cumulative=True).sum() == 2 * sum(burst)


def test_zeros_of_a_lost_signal_add_no_energy_to_a_young_meter(write):
    assert power(write, changed(readings(30), _7=0, _8=0)).sum() == pytest.approx(sum(USED))


def test_a_counter_that_starts_again_each_day(write):
    sun = [0] * 8 + [1, 2, 3, 4, 3, 2, 1] + [0] * 9
    today = np.append(0, np.cumsum(sun[:-1])).tolist()
    assert power(write, today * 3, "Yield today (kWh)").tolist() == (sun * 3)[:-1]


def test_a_net_meter_runs_backwards(write):
    net = [1, 2, -1, -3, -2, 1, 2, 1]
    assert power(write, readings(used=net), "Meter reading (kWh)").tolist() == net
    assert "cumulative=true" in assumed(power(write, readings(used=net)))


def test_a_long_gap_is_not_filled_and_strict_allows_none(write):
    lines = hourly("time UTC,kWh", readings(used=[1, 2] * 30)).splitlines()
    load = read_power(write("\n".join(lines[:11] + lines[51:])))
    report = load.attrs["report"]
    assert (load.count(), len(load), report.gaps[0].after_row) == (19, 60, 11)
    assert (report.whole_file.energy_kwh, report.usable.energy_kwh) == (90, 28)
    with pytest.raises(InputError, match="Gaps"):
        read_power(write("\n".join(lines[:11] + lines[12:])), strict=True)


def test_tariff_registers_are_added_and_netted(write):
    low, high = [1, 2, 1, 0, 0, 0, 0, 0], [0, 0, 0, 2, 1, 3, 1, 2]
    text = hourly(
        "time UTC,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh",
        *(readings(900, low), readings(1200, high), [0.02] * 9, readings(4, [0] * 7 + [0.5])),
    )
    assert read_power(write(text)).tolist() == [1, 2, 1, 2, 1, 3, 1, 1.5]
    assert read_power(write(text), "Export T1").tolist() == [0] * 8


def test_readings_through_a_clock_change_and_newest_first(write):
    times = pd.date_range("2024-10-26 20:00Z", periods=13, freq="h").tz_convert("Europe/Berlin")
    rows = [
        f"{time:%d.%m.%Y %H:%M};{wh * 1000:.0f}" for time, wh in zip(times, readings(), strict=True)
    ]
    path = write("\n".join(["Zeit;Bezug (Wh)", *rows[::-1]]))
    assert read_power(path, timezone="Europe/Berlin").tolist() == USED


def test_sensors_that_report_at_times_of_their_own(write):
    random = np.random.default_rng(0)
    rows = ["entity_id,state,last_changed"]
    for name, kw in (("sensor.energy_import", 3), ("sensor.energy_export", 1)):
        for s in [0, *np.cumsum(random.integers(16, 22, 8)) * 60, 14_400]:
            time = pd.Timestamp("2024-03-13") + pd.Timedelta(seconds=int(s))
            rows.append(f"{name},{500 + kw * s / 3600:.6f},{time:%FT%T}Z")
    load = read_power(write("\n".join(rows)), unit="kWh")
    np.testing.assert_allclose(load, [2] * 16, atol=1e-4)


def test_energy_per_interval_is_never_taken_for_a_register(write):
    random = np.random.default_rng(1)
    hours = np.arange(96) / 4
    sun = np.maximum(0, np.sin((hours - 6) / 12 * np.pi))
    car = np.tile([0, 0, 1.2, 2.7, 2.75, 2.75, 0.4, 0], 12)
    for values in (sun, sun[:60], car, 4000 + random.normal(0, 9, 96), np.full(96, 2.0)):
        values = values.round(4).tolist()
        assert power(write, values, "Reading (kWh)", decimal=".").tolist() == values
