"""How series lay out their time, what stands above them, and their code pages."""

import pandas as pd
import pytest

from ev2marl import InputError
from ev2marl.readers import inspect_file, read_power, read_prices, read_sessions
from tests.readers.exports import assumed, first_utc, hourly

DAY = [10 + (7 * hour) % 24 for hour in range(24)]


@pytest.mark.parametrize(
    ("header", "start", "options", "first"),
    [
        ("SETTLEMENTDATE,RRP", "04:30", {}, "03-12 18:00"),
        ("SETTLEMENTDATE,RRP", "04:30", {"stamps": "start"}, "03-12 18:30"),
        ("Period ending UTC,EUR/MWh", "04:30", {}, "03-13 04:00"),
        ("Period ending UTC,EUR/MWh", "04:30", {"stamps": "start"}, "03-13 04:30"),
        ("time UTC,EUR/MWh", "04:30", {"stamps": "end"}, "03-13 04:00"),
        ("time UTC,EUR/MWh", "00:30", {}, "03-13 00:00"),
        ("start UTC,EUR/MWh", "00:30", {}, "03-13 00:30"),
        ("SettlementDate UTC,GBP/MWh", "00:00", {}, "03-13 00:00"),
    ],
)
def test_times_at_the_ends_of_intervals(write, header, start, options, first):
    path = write(hourly(header, DAY * 2, minutes=30, start=f"2024-03-13 {start}"))
    prices = read_prices(path, **options)
    assert (first_utc(prices), prices.iloc[0]) == (f"2024-{first}", 0.01)


@pytest.mark.parametrize(
    ("hours", "stamps", "first"),
    [((1, 2), "end", "13 00"), ((1, 2), "start", "13 01"), ((0, 1), "end", "12 23")],
)
def test_stamps_decides_numbered_hours_too(write, hours, stamps, first):
    path = write("date,hour,kW\n" + "".join(f"2024-03-13,{hour},5\n" for hour in hours))
    assert first_utc(read_power(path, timezone="UTC", stamps=stamps)) == f"2024-03-{first}:00"


def days(header, row):
    rows = (
        row.format(d=day, h=hour, next=hour + 1, wrapped=(hour + 1) % 24, v=DAY[hour])
        for day in (13, 14)
        for hour in range(24)
    )
    return "\n".join([header, *rows])


def across(header, cells, row="2024-03-{d}", tail=""):
    values = ";".join(str(value) for value in DAY for _ in range(len(cells) // 24))
    lines = [f"{row.format(d=day)};{values}{tail and ';21,5'}" for day in (13, 14)]
    return "\n".join([";".join([header, *map(str, cells)]) + tail, *lines])


def clocks(start, count, minutes, form="%H:%M"):
    return pd.date_range(f"2024-01-01 {start}", periods=count, freq=f"{minutes}min").strftime(form)


@pytest.mark.parametrize(
    "text",
    [
        days(";Hours;NO1", "{d}-03-2024;{h:02}\u00a0-\u00a0{wrapped:02};{v}"),
        days("Dato/klokkeslett;NO1", "2024-03-{d} Kl. {h:02}-{wrapped:02};{v}"),
        days("Datum;Stunde;Preis", "{d}.03.2024;{h}-{next} Uhr;{v}"),
        days("Date;Heure;Prix", "{d}/03/2024;{h:02}h\u2013{next:02}h;{v}"),
        days("Data;Godzina;RCE", "202403{d};{next};{v}"),
        days("Date (HE),price", "03/{d}/2024 {next:02},{v}"),
        days("Til;Fra;Pris", "{d}.03.2024 {next:02}:00;{d}.03.2024 {h:02}:00;{v}"),
        days("Year,Month,Day,Hour,Minute,price", "2024.0,3.0,{d}.0,{h},30,{v}"),
        days("time,price", "2024-03-{d} {h:02}:00 CET (UTC+1),{v}"),
        days("Fecha;Hora;Precio", "{d}/03/2024;{next};{v}"),
        days("time,price", "2024-03-{d} {h:02}:00:00 CET+0100,{v}"),
        days("time,price", "Wed Mar {d} 2024 {h:02}:00:00 GMT+0100 (Central European Time),{v}"),
        across("Date", range(1, 25)),
        across("Fecha", range(24)),
        across("Delivery day", [f"Hour {h}" for h in range(1, 25)], tail=";Average"),
        across("Node;Date", [f"HE{h:02}" for h in range(1, 25)], row="Hub;03/{d}/2024"),
        across("Date", [f"{h:02}-{h + 1:02}" for h in range(24)]),
        across("Year;Month;Day", [f"H{h}" for h in range(1, 25)], row="2024;3;{d}"),
        across("MPAN;Date", clocks("00:30", 48, 30), row="1200012345678;{d}/03/2024"),
        across("Date", clocks("00:00", 48, 30, "%I:%M %p"), tail=";Total"),
        across("Date", clocks("00:15", 96, 15, "V%H%M")),
        across("Date", range(1, 97)),
    ],
    ids=lambda text: text[:40],
)
def test_hours_as_ranges_or_across_the_columns(write, text):
    prices = read_prices(write(text), timezone="Europe/Oslo", unit="EUR/MWh")
    assert first_utc(prices) == "2024-03-12 23:00"
    assert (prices.resample("h").mean() * 1000).tolist() == pytest.approx(DAY * 2)


def test_hours_across_the_columns_at_clock_changes(write):
    hours = ["Hour 1", "Hour 2", "Hour 3A", "Hour 3B", *(f"Hour {h}" for h in range(4, 25))]
    header = "# Prices in EUR/MWh\n" + ",".join(["Delivery day", *hours])
    for day, blank in (("31/03/2024", (2, 3)), ("27/10/2024", ())):
        cells = ["" if k in blank else str(k + 20) for k in range(25)]
        path = write(f"{header}\n{','.join([day, *cells])}")
        prices = read_prices(path, timezone="Europe/Berlin")
        assert (prices * 1000).tolist() == pytest.approx([int(cell) for cell in cells if cell])
    assert inspect_file(path, timezone="Europe/Berlin", unit="EUR/MWh").kind == "prices"


def test_hours_across_with_a_row_per_register(write):
    header = ",".join(["Date UTC", "Channel", *(f"kWh_{k}" for k in range(1, 49))])
    rows = [
        ",".join([f"2024-03-{day}", name, *[str(kwh)] * 48])
        for day in (13, 14)
        for name, kwh in (("Import", day), ("Export", 1))
    ]
    assert read_power(write("\n".join([header, *rows]))).tolist() == [24] * 48 + [26] * 48


def test_quarters_within_numbered_hours(write):
    rows = [f"03/13/2024,{h},{q},{10 * h + q}" for h in range(1, 25) for q in range(1, 5)]
    path = write("\n".join(["Delivery Date,Delivery Hour,Delivery Interval,$/MWh", *rows]))
    prices = read_prices(path, timezone="UTC")
    assert prices[pd.Timestamp("2024-03-13 01:30Z")] == 0.023


@pytest.mark.parametrize(
    "text",
    [
        days("Month,Day,Hour,AC System Output (W)", "7,{d},{h},{v}000"),
        days("Month,Day,Hour,kW", "Jul,{d},{next},{v}"),
        days("Month,Day,Time,kW", "7,{d},{h:02}:00,{v}"),
        days("Zeit;Ertrag kWh", "{d}.07. {h:02}:00;{v}"),
        days("Date/Time,kW", " 07/{d}  {next:02}:00:00,{v}"),
        days("Time stamp,System power (kW)", '"Jul {d}, {h}:00",{v}'),
    ],
    ids=lambda text: text[:40],
)
def test_a_typical_year_gets_a_year_and_keeps_standard_time(write, text):
    pv = read_power(write(text), timezone="America/Denver")
    assert (first_utc(pv), pv.tolist()) == ("2023-07-13 07:00", DAY * 2)
    assert "no year" in assumed(pv)
    assert first_utc(read_power(write(text), timezone="-07:00", year=2019)) == "2019-07-13 07:00"


def test_the_hours_of_a_typical_year(write):
    path = write("Hour,kW\n" + "".join(f"{k + 1},{k % 7}\n" for k in range(8760)))
    assert read_power(path, timezone="UTC")[pd.Timestamp("2023-02-01 01:00Z")] == (31 * 24 + 1) % 7


def test_a_preamble_may_state_the_unit(write):
    preamble = "PRM;Date de debut;Date de fin;Unite\n123;13/03/2024;14/03/2024;W\n"
    load = read_power(
        write(preamble + hourly("Horodate;Valeur", [500, 700], mark=";")),
        timezone="UTC",
        stamps="start",
    )
    assert load.tolist() == [0.5, 0.7]


def test_a_typical_year_with_a_leap_day(write):
    pv = read_power(write("Month,Day,Hour,kW\n2,29,0,1\n2,29,1,2"), timezone="UTC")
    assert first_utc(pv) == "2024-02-29 00:00"


@pytest.mark.parametrize(
    ("preamble", "header"),
    [
        ("# Solar PV,\n# Units: time in UTC, power in kW, energy in kWh", "# time,power"),
        ("Meter,Start date,End date,Unit\n12345,01/03/2024,31/03/2024,kW", "Time,Value"),
        ("Start date,2024-03-13\nRated power (kW),40\nEnergy total (kWh),512", "Time,kW"),
        ("Source,Time Zone,Power Units,Start\nModel,0,kW,none", "time,power kW"),
        ("Month,Energy (kWh),Peak power (kW)\nJan,5,1\nFeb,6,2\nMar,7,2\n", "Timestamp,Load (kW)"),
        ("Period start,Period end,Energy\n2024-01-01,2024-01-31,80\n", "Timestamp,Load (kW)"),
        ("% Export of load and energy,by time and date\n% Site 4", "time,load kW"),
        ("time,load kW", "# Times are local, power is a mean, energy is not given"),
    ],
)
def test_a_preamble_is_not_a_table(write, preamble, header):
    path = write(f"{preamble}\n{hourly(header, DAY)}")
    assert read_power(path, timezone="UTC", unit="kW").tolist() == DAY


def test_a_second_table_in_another_unit_is_still_refused(write):
    text = hourly("time,load kW", [1, 2]) + hourly("time,load W", DAY, start="2024-03-14")
    with pytest.raises(InputError, match="other columns or units"):
        read_power(write(text), timezone="UTC")


def log_of(names):
    rows = [f"{name};2024-03-13 08:00;2024-03-13 12:00;9" for name in names]
    return "\n".join(["Station;Start;End;kWh", *rows])


@pytest.mark.parametrize(
    ("encoding", "names", "zone"),
    [
        ("cp1250", ["Łódź Główna", "Świętokrzyska"], "UTC"),
        ("cp1250", ["Plzeň náměstí", "České Budějovice"], "UTC"),
        ("cp1250", ["Győr", "Pécs Főtér"], "Europe/Budapest"),
        ("iso8859-2", ["Łódź Główna", "Świętokrzyska"], "UTC"),
        ("cp1251", ["Москва Центр", "Парковка 2"], "UTC"),
        ("koi8-r", ["Москва Центр", "Парковка 2"], "UTC"),
        ("cp1253", ["Αθήνα", "Πάτρα"], "UTC"),
        ("cp932", ["東京駅前", "ポート表示"], "UTC"),
        ("gbk", ["北京充电站", "一号桩"], "UTC"),
        ("big5", ["台北車站", "高雄充電站"], "UTC"),
        ("cp949", ["서울역 충전소", "부산"], "UTC"),
        ("cp1252", ["São João", "Coruña"], "UTC"),
        ("cp1252", ["Tromsø", "£1 bay"], "UTC"),
        ("cp850", ["Südbahnhof", "Straße"], "UTC"),
    ],
)
def test_names_in_code_pages(write, encoding, names, zone):
    path = write(log_of(names).encode(encoding))
    assert read_sessions(path, timezone=zone)["station"].tolist() == names


def test_the_encoding_can_be_set(write):
    path = write(log_of(["Třebíč"]).encode("cp1250"))
    assert read_sessions(path, timezone="UTC", encoding="cp1250")["station"][0] == "Třebíč"
    with pytest.raises(InputError, match="is no encoding"):
        read_sessions(path, encoding="czech")
