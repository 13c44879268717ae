"""One known series, written as utilities, portals and loggers would export it."""

import pandas as pd
import pytest

from ev2marl import InputError
from ev2marl.readers import read_power, read_prices, read_sessions
from tests.readers.exports import assumed, hourly, suggested

STARTS = pd.date_range("2024-03-13", periods=96, freq="30min")
STEP = pd.Timedelta(minutes=30)
KW = [2.0 + (7 * k) % 11 for k in range(96)]


def export(header, row, starts=STARTS):
    """`row` is filled with the start `a`, the end `b`, and the register at each."""
    lines, before = [header], 5_000
    for start, kw in zip(starts, KW, strict=True):
        kwh, end = kw / 2, start + STEP
        fields = {"kw": kw, "kwh": kwh, "more": kwh + 1, "before": before, "after": before + kwh}
        lines.append(row.format(a=start, b=end, **fields))
        before += kwh
    return "\n".join(lines)


def load(path, **options):
    return read_power(path, timezone="UTC", config_key="load", **options)


def assert_is_the_series(power, starts=STARTS):
    assert power.tolist() == pytest.approx(KW)
    assert power.index.tz_convert(None).tolist() == starts.tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,consumption_kWh_per_h", "{a},{kw}"),
        ("time,Load (kWel)", "{a},{kw}"),
        ("Fra;Volum;Enhet", "{a};{kwh};KWH"),
        ("Name,Depot\nUOM,kWh\nDate,Usage,Cost", "{a},{kwh},1.5"),
        ("Plant 7\n\ndate;Irr;E_Site\n;W/m2;kW", "{a};800;{kw}"),
        ("time,geoid,value,unit", "{a},3,{kw},kW"),
        ("time;A+ (kWh);A- (kWh);R+ (kvarh)", "{a};{more};1;4"),
        ("Zeit;Bezug (kWh);Lieferung (kWh)", "{a};{more};1"),
        ("Data;Energia prelevata (kWh);Energia immessa (kWh)", "{a};{more};1"),
        ("time,Import (kWh),Export (kWh)", "{a},{more},-1"),
        ("time,Usage (kWh),Demand (kW)", "{a},{kwh},40"),
        ("time,Home (kW),Solar (kW),Grid (kW)", "{a},{kw},1,0.5"),
        ("From,To,Start reading (kWh),End reading (kWh)", "{a},{b},{before},{after}"),
        ("Date,Revision date,Start time,kWh", "{a:%F},2024-04-01 07:{a:%d},{a:%R},{kwh}"),
        ("Date,Time,kWh", "{a:%Y%m%d},{a:%H%M},{kwh}"),
        ("Date,Time,kWh", "{a:%F},{a:%H.%M} - {b:%H.%M},{kwh}"),
        ("Date,Time,kWh", "{a:%F},{a:%R}~{b:%R},{kwh}"),
        ("Date,Time,kWh", "{a:%F},{b:%R},{kwh}"),
        ("Sluttid;Starttid;kWh", "{b};{a};{kwh}"),
        ("time,kWh", "{a.year}年{a.month}月{a.day}日 {a:%R},{kwh}"),
        ("time,kWh", "{a:%Y.%m.%d. %R},{kwh}"),
        ("time,kWh", "{a.day}. {a.month}. {a:%Y %R},{kwh}"),
        ("time,kWh", "{a:%a %b %d %Y %T} GMT+0000 (Westeuropäische Normalzeit),{kwh}"),
    ],
)
def test_exports_give_the_same_load(write, header, row):
    assert_is_the_series(load(write(export(header, row))))


def test_midnight_closes_its_day_in_a_file_with_the_newest_first(write):
    header, *rows = export("Date,Time,kWh", "{a:%F},{b:%R},{kwh}").splitlines()
    assert_is_the_series(load(write("\n".join([header, *rows[::-1]]))))


@pytest.mark.parametrize(
    ("note", "stamp"),
    [
        ("# Times mark the end of each interval", "{b}"),
        ("Zeitstempel: Intervallende", "{b}"),
        ("End of the period: 2024-03-15", "{a}"),
        ("# Times mark the start, not the end of each interval", "{a}"),
    ],
)
def test_a_note_may_say_that_times_are_ends(write, note, stamp):
    starts = STARTS + pd.Timedelta(hours=6)
    path = write(export(f"{note}\n\ntime,kWh", stamp + ",{kwh}", starts))
    assert_is_the_series(load(path), starts)


def test_days_with_no_header_and_days_across_the_columns(write):
    days = {f"{STARTS[at]:%Y%m%d}": KW[at : at + 48] for at in (0, 48)}
    rows = [f"300,{day},{','.join(map(str, kw))},A" for day, kw in days.items()]
    assert_is_the_series(load(write("\n".join(rows)), unit="kW"))
    rows = [f"{STARTS[at]:%R};{KW[at]};{KW[at + 48]}" for at in range(48)]
    assert_is_the_series(load(write("\n".join(["Load in kW", ";13.03.2024;14.03.2024", *rows]))))


def test_hours_of_a_twelve_hour_clock(write):
    hours = [f"{(hour - 1) % 12 + 1} {'AP'[hour // 12]}M" for hour in range(24)]
    down = ["Date,Hour,kW", *(f"2024-03-13,{h},{kw}" for h, kw in zip(hours, KW, strict=False))]
    across = [f"Date,{','.join(hours)},Type", f"2024-03-13,{','.join(map(str, KW[:24]))},kW"]
    for lines in (down, across):
        power = load(write("\n".join(lines)))
        assert (power.tolist(), power.index.hour.tolist()) == (KW[:24], [*range(24)])


def test_a_register_that_counts_downwards(write):
    power = load(write(export("time,Energy (kWh)", "{a},-{before}")))
    assert power.tolist() == [-kw for kw in KW[:-1]]


def test_a_reading_at_the_start_of_its_row_stays_there(write):
    power = load(write(export("From,To,Start reading (kWh)", "{a},{b},{before}")))
    assert (power.tolist(), power.index[0].tz_convert(None)) == (KW[:-1], STARTS[0])


@pytest.mark.parametrize(
    ("headers", "role"),
    [
        ("Erdgas (kWh),x", "load"),
        ("Förbrukning (kWh),x", "pv"),
        ("Previous year (kWh),Current year (kWh)", "load"),
    ],
)
def test_what_is_not_the_series_is_refused(write, headers, role):
    path = write(export(f"time,{headers}", "{a},{kwh}," + ("a" if "x" in headers else "3")))
    with pytest.raises(InputError, match="Choose one"):
        read_power(path, timezone="UTC", config_key=role)


@pytest.mark.parametrize(("unit", "currency"), [("zł", "PLN"), ("Kč", "CZK"), ("kr", "kr")])
def test_currencies_by_their_signs(write, unit, currency):
    prices = read_prices(write(hourly(f"UTC,RCE ({unit}/MWh)", [400, 500])))
    assert (prices.tolist(), prices.attrs["report"].currency) == ([0.4, 0.5], currency)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,Date,Time", "2024-03-13,22:00,2024-03-14,01:30"),
        ("Start,Duration (ms)", "2024-03-13 22:00,12600000"),
    ],
)
def test_other_ends_of_a_stay(write, header, row):
    log = read_sessions(write(f"Station,{header},kWh\nA,{row},9\n"), timezone="UTC")
    assert [f"{log[edge][0]:%d %R}" for edge in ("arrival", "departure")] == [
        "13 22:00",
        "14 01:30",
    ]


def test_ends_that_lack_their_time_in_part_take_the_duration(write):
    text = (
        "Station,Start,End,Duration,kWh\n"
        "A,2024-03-13 22:00,2024-03-14,3:30:00,9\nB,2024-03-13 23:00,2024-03-14 01:30,2:30:00,9\n"
    )
    log = read_sessions(write(text), timezone="UTC")
    assert log["departure"].dt.strftime("%d %R").tolist() == ["14 01:30"] * 2
    assert "after its duration" in assumed(log)


def test_letters_that_are_valid_utf8_by_chance(write):
    name = "Вінниця, Відпочинок"
    text = f'Station,Start,End,kWh\n"{name}",2024-03-13 08:00,2024-03-13 09:00,9\n'
    assert read_sessions(write(text.encode("cp1251")), timezone="UTC")["station"][0] == name


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Interval end", "{b:%F %R}"),
        ("Interval end", "{on_the_old_clock:%F %R}"),
        ("Date,Time", "{a:%F},{b:%R}"),
        ("Date,Hour ending", "{a:%F},{on_the_old_clock.hour}"),
        ("Date,Hour ending", "{a:%F},{number}{mark}"),
    ],
)
def test_ends_of_intervals_at_a_clock_change(write, first, header, row):
    starts = pd.date_range(
        first, periods=71 if "-03-" in first else 73, freq="h", tz="Europe/Berlin"
    )
    hour, lines = pd.Timedelta(hours=1), [f"{header},kW"]
    for a, kw in zip(starts, KW, strict=False):
        old, mark = a.tz_localize(None) + hour, "X" * (a.hour == (a - hour).hour)
        times = row.format(a=a, b=a + hour, on_the_old_clock=old, number=a.hour + 1, mark=mark)
        lines.append(f"{times},{kw}")
    power = read_power(write("\n".join(lines)), timezone="Europe/Berlin")
    assert (power.tolist(), power.index.tolist()) == (KW[: len(starts)], starts.tolist())


@pytest.mark.parametrize(("kind", "role"), [("Natural gas usage", "load"), ("Consumption", "pv")])
def test_rows_that_all_say_they_are_something_else(write, kind, role):
    path = write(export("Type,time,Value (kWh)", kind + ",{a},{kwh}"))
    message, offers = suggested(read_power, path, timezone="UTC", config_key=role)
    assert kind in message
    assert_is_the_series(read_power(path, timezone="UTC", config_key=role, **offers))


@pytest.mark.parametrize("unit", ["EUR/100 kWh", "mills/kWh"])
def test_a_price_in_multiples_gets_a_word(write, unit):
    assert "multiples" in assumed(read_prices(write(hourly(f"UTC,Price ({unit})", [4, 5]))))
