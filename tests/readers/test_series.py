import json

import numpy as np
import pandas as pd
import pytest

from ev2marl.readers import inspect_file, on_regular_grid, read_power, read_price_table, read_prices
from ev2marl.support.errors import DataWarning, InputError

NAN = np.nan


def assert_series(series, start, step, values):
    index = pd.date_range(start, periods=len(values), freq=step, tz="UTC")
    assert series.index.tolist() == index.tolist()
    np.testing.assert_allclose(series.to_numpy(), values)


def timed(header, *rows):
    return header + "\n" + "".join(f"2024-03-13 {row}\n" for row in rows)


# Each is 0.08 and then -0.005 per kWh, for the two hours from 22:00 UTC on 13 March 2024.
LAYOUTS = [
    "Datum;Uur;Prijs (€/kWh)\n13-03-2024;23:00 - 00:00;0,08\n14-03-2024;00:00 - 01:00;-0,005",
    "Datum;Zeit;Preis ct/kWh\n13.03.2024;23:00-24:00;8\n14.03.2024;00:00-01:00;-0,5",
    "Datum;von;bis;Preis [EUR/MWh]\n13.03.2024;23:00;00:00;80\n14.03.2024;00:00;01:00;-5",
    "Date;Heure;Prix (c€/kWh)\n13/03/2024;23h00;8\n14/03/2024;00h00;\u22120,5",
    "time,Station C (€/kWh)\n2024-03-13 23:00,0.08\n2024-03-14 00:00,-0.005",
    "time,price per MWh\n,€\n2024-03-13 23:00,80\n2024-03-14 00:00,-5",
    "date,hour,price EUR/MWh\n2024-03-13,23,80\n2024-03-14,0,-5",
    "date,hour ending,LMP ($/MWh)\n03/13/2024,24,80\n03/14/2024,1,(5)",
    "year,month,day,hour,price (p/kWh)\n2024,3,13,23,8\n2024,3,14,0,-0.5",
    "interval end,price per MWh\n2024-03-13 24:00,80\n2024-03-14 01:00,-5",
    "time,price,unit\n2024-03-14 00:00,-5,EUR/MWh\n2024-03-13 23:00,8,ct/kWh",
    "time,price\n2024-03-13 21:00-01:00,€0.08\n2024-03-13 22:00-01:00,-€0.005",
    "Country,Datetime (Local),Datetime (UTC),Price (EUR/MWhe)\n"
    "NL,2024-03-13 15:00,2024-03-13 22:00,80\nNL,2024-03-13 16:00,2024-03-13 23:00,-5",
    "Date (GMT+2),Auction\n,Price (EUR/MWh)\n2024-03-14 00:00,80\n2024-03-14 01:00,-5",
    "# Prices in EUR/MWh\n# time,price\n2024-03-13T22:00Z,80\n2024-03-13T23:00Z,-5",
    "2024-03-13T22:00Z,0.08\n2024-03-13T23:00Z,-0.005",
    '{"unix_seconds": [1710367200, 1710370800], "price": [80, -5], "unit": "EUR / MWh"}',
    '{"2024-03-13T22:00Z": 0.08, "2024-03-13T23:00Z": -0.005}',
    '{"eur_per_mwh": {"1710367200000": 80, "1710370800000": -5}}',
    '{"columns": ["EUR/MWh"], "index": [1710367200000, 1710370800000], "data": [[80], [-5]]}',
    '{"time": "2024-03-13T22:00Z", "EUR_per_kWh": 0.08}\n'
    '{"time": "2024-03-13T23:00Z", "EUR_per_kWh": -0.005}',
]


@pytest.mark.parametrize("text", LAYOUTS)
def test_price_layouts(write, text):
    prices = read_prices(write(text), site_timezone="Europe/Paris", strict=True)
    assert_series(prices, "2024-03-13 22:00", "h", [0.08, -0.005])


def market_day(date, *rows):
    lines = [f'"{date} {hour:02}:00 - {date} {hour + 1:02}:00","{price}"' for hour, price in rows]
    return "\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]"', *lines])


def test_the_blank_spring_hour_is_no_gap(write):
    prices = read_prices(write(market_day("31.03.2024", (1, 10), (2, ""), (3, 30))), strict=True)
    assert_series(prices, "2024-03-31 00:00", "h", [0.01, 0.03])
    assert (prices.attrs["report"].currency, prices.attrs["report"].whole_file.rows) == ("EUR", 2)


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_autumn_hour_follows_the_order_of_the_file(write, order):
    rows = [(0, 5), (1, 10), (2, 20), (2, 25), (3, 30)][::order]
    prices = read_prices(write(market_day("27.10.2024", *rows)), strict=True)
    assert_series(prices, "2024-10-26 22:00", "h", [0.005, 0.01, 0.02, 0.025, 0.03])


def test_an_autumn_hour_given_once_leaves_a_gap(write):
    prices = read_prices(write(market_day("27.10.2024", (1, 10), (2, 20), (3, 30))))
    assert_series(prices, "2024-10-26 23:00", "h", [0.01, 0.02, NAN, 0.03])


@pytest.mark.parametrize(
    ("date", "hours", "start"),
    [("2024-10-27", 25, "2024-10-26 22:00"), ("2024-03-31", 23, "2024-03-30 23:00")],
)
def test_numbered_hours_run_through_a_clock_change(write, date, hours, start):
    text = "date,hour ending,price/kWh\n"
    text += "".join(f"{date},{hour},{hour}\n" for hour in range(1, hours + 1))
    prices = read_prices(write(text), timezone="Europe/Madrid")
    assert_series(prices, start, "h", range(1, hours + 1))


def test_numbered_half_hours(write):
    text = "Settlement Date,Settlement Period,£/kWh\n"
    text += "".join(f"2024-10-27,{period},{period}\n" for period in range(1, 51))
    prices = read_prices(write(text), timezone="Europe/London")
    assert_series(prices, "2024-10-26 23:00", "30min", range(1, 51))


def test_a_day_that_runs_to_24_00_is_stamped_at_the_ends(write):
    power = read_power(write(timed("time UTC,kW", "23:30,1", "23:45,-9999", "24:00,3")))
    assert_series(power, "2024-03-13 23:15", "15min", [1, NAN, 3])


GAPPY = timed(
    "time UTC,price/kWh",
    *("00:00,1", "01:00,2", "01:00,2", "02:00,", "03:00,4", "06:00,7", "07:00,8", "07:00,9"),
    "08:00,9",
)


def test_gaps_are_reported_and_never_filled(write):
    with pytest.warns(DataWarning, match="Gaps: 2024-03-13 02:00 to 2024-03-13 03:00 UTC"):
        prices = read_prices(write(GAPPY))
    assert_series(prices, "2024-03-13", "h", [1, 2, NAN, 4, NAN, NAN, 7, NAN, 9])
    report = prices.attrs["report"]
    assert [(g.start.hour, g.end.hour, g.after_row) for g in report.gaps] == [
        (2, 3, 3),
        (4, 6, 6),
        (7, 8, 7),
    ]
    assert [aside.rows for aside in report.set_aside] == [(5,), (4,), (8, 9)]
    with pytest.raises(InputError, match=r"Gaps.* set strict=false\."):
        read_prices(write(GAPPY), strict=True)


def test_a_change_of_resolution_keeps_the_energy(write):
    rows = ["00:00,2", "01:00,4", "02:00,6", "03:00,1", "03:30,2", "04:00,3", "05:00,5"]
    power = read_power(write(timed("time UTC,energy (kWh)", *rows)))
    assert power.attrs["report"].usable.energy_kwh == 23
    assert_series(
        on_regular_grid(power), "2024-03-13", "30min", [2, 2, 4, 4, 6, 6, 2, 4, 6, NAN, 10]
    )
    assert_series(on_regular_grid(power[:2]), "2024-03-13", "h", [2, 4])


def test_stated_ends_tell_a_gap_from_a_longer_interval(write):
    rows = ["00:00 - 00:30,1", "01:00 - 01:30,2", "02:00 - 02:30,3", "03:00 - 04:00,4"]
    grid = on_regular_grid(read_power(write(timed("time UTC,kW", *rows))))
    assert_series(grid, "2024-03-13", "30min", [1, NAN, 2, NAN, 3, NAN, 4, 4])


def test_daily_prices_have_no_gap_at_a_clock_change(write):
    text = "date,price/kWh\n2024-10-25,1\n2024-10-26,2\n2024-10-27,3\n2024-10-28,4\n"
    grid = on_regular_grid(read_prices(write(text), timezone="Europe/Paris", strict=True))
    assert grid.value_counts(sort=False).to_dict() == {1: 24, 2: 24, 3: 25, 4: 24}


@pytest.mark.parametrize(
    "text",
    [
        "Slope: 30\ntime,P,G(i),H_sun\n20240313:1010,1500,1,2\n20240313:1110,500,1,2\n\nP: (W)",
        "# Units: time in UTC, local_time in Asia/Tokyo, electricity in kW\n"
        "time,local_time,electricity,temperature\n"
        "2024-03-13 10:00,2024-03-13 19:00,1.5,9\n2024-03-13 11:00,2024-03-13 20:00,0.5,9",
        "Zeit (UTC);Leistung\n;MW\n13.03.2024 10:00:02;0,0015\n13.03.2024 10:59:58;0,0005",
    ],
)
def test_power_layouts(write, text):
    assert_series(read_power(write(text)), "2024-03-13 10:00", "h", [1.5, 0.5])
    report = inspect_file(write(text))
    assert (report.kind, report.whole_file.energy_kwh) == ("power", 2)


WIDE = timed(
    "time UTC,North [€/MWh],North-East [€/MWh],Österreich [€/MWh]",
    *("00:00,10,20,-", "01:00,11,-,31", "02:00,12,22,-"),
)
LONG = timed("time UTC,area,EUR/MWh", "00:00,N,10", "00:00,S,20", "01:00,N,11", "01:00,S,21")


def test_one_of_several_series_is_chosen_by_header_or_label(write):
    assert_series(read_prices(write(WIDE), "north"), "2024-03-13", "h", [0.01, 0.011, 0.012])
    assert_series(read_prices(write(WIDE), "osterreich"), "2024-03-13 01:00", "h", [0.031])
    assert_series(read_prices(write(LONG), "S"), "2024-03-13", "h", [0.02, 0.021])


def test_several_price_columns_share_a_grid(write):
    table = read_price_table(write(WIDE))
    expected = [[0.01, 0.02, NAN], [0.011, NAN, 0.031], [0.012, 0.022, NAN]]
    np.testing.assert_allclose(table.to_numpy(), expected)
    assert list(table.attrs["reports"]) == list(table.columns)
    long = read_price_table(write(LONG), ["S", "N"])
    assert long.to_dict("list") == {"S": [0.02, 0.021], "N": [0.01, 0.011]}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_prices, WIDE, r"several columns.*read\.prices\.column="),
        (read_prices, LONG, r"more than once.*read\.prices\.column="),
        (read_prices, timed("time UTC,price", "00:00,30", "01:00,35"), r"read\.prices\.unit="),
        (read_prices, timed("time,EUR/MWh", "00:00,30", "01:00,35"), r"read\.prices\.timezone="),
        (read_prices, timed("time UTC,load kW", "00:00,3", "01:00,5"), "found no prices"),
        (read_prices, "hour,EUR/MWh\n0,30\n1,35", "found no dates"),
        (read_power, timed("time UTC,load", "00:00,3", "01:00,5"), r"read\.load\.unit="),
        (read_power, timed("time UTC,kW", "00:00,3"), "how long"),
        (read_power, timed("time UTC,Zählerstand kWh", "00:00,3"), "how long"),
        (read_power, timed("time UTC;W", "00:00;1.500", "01:00;2.500"), r"read\.load\.decimal="),
        (inspect_file, timed("time UTC,value", "00:00,3", "01:00,5"), "kind="),
    ],
)
def test_doubt_stops_the_reading_and_names_the_mend(write, read, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text))


def test_settings_decide_what_the_file_leaves_open(write):
    path = write("time;value\n01/02/2024 00:00;1.500\n01/02/2024 01:00;2.500")
    power = read_power(path, timezone="+01:00", day_first=True, unit="W", decimal=",")
    assert_series(power, "2024-01-31 23:00", "h", [1.5, 2.5])
    with pytest.raises(InputError, match=r"read\.pv\.day_first"):
        read_power(path, config_key="pv")


def test_a_table_is_found_beside_other_json(write):
    data = [
        {"from": f"2024-03-13T0{h}:00Z", "to": f"2024-03-13T0{h + 1}:00Z", "price": h}
        for h in (1, 2)
    ]
    path = write(json.dumps({"links": [{"rel": "self"}], "meta": {"unit": "ct/kWh"}, "data": data}))
    assert_series(read_prices(path), "2024-03-13 01:00", "h", [0.01, 0.02])
    assert inspect_file(path).kind == "prices"


@pytest.mark.parametrize(
    ("unit", "currency"),
    [("p/kWh", "GBP"), ("Rp./kWh", "CHF"), ("öre/kWh", "kr"), ("ct/kWh", None)],
)
def test_a_small_coin_tells_its_currency(tmp_path, unit, currency):
    path = tmp_path / "prices.csv"
    rows = "".join(f"2024-03-13T0{hour}:00Z,25\n" for hour in range(4))
    path.write_text(f"Time,Price ({unit})\n{rows}", encoding="utf-8")
    prices = read_prices(path)
    assert (prices.iloc[0], prices.attrs["report"].currency) == (0.25, currency)
