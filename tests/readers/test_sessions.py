import json
import pickle

import pandas as pd
import pytest

from ev2marl.readers import inspect_file, read_sessions
from ev2marl.support.errors import DataWarning, InputError

HEADER = "station,start,end,energy_kwh\n"


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def clocks(times):
    return times.dt.strftime("%m-%d %H:%M").tolist()


# Each is station A, from 21:30 UTC on 13 March 2024 for 8.5 hours, with 12.5 kWh.
LAYOUTS = [
    "Laadpaal;Starttijd;Eindtijd;Verbruik (kWh)\nA;13-03-2024 22:30;14-03-2024 07:00;12,5",
    "Ladestation;Datum;Beginn;Ende;Energiemenge [Wh]\nA;13.03.2024;22:30;07:00;12500",
    "Ladepunkt;Startdatum;Startzeit;Enddatum;Endzeit;Lademenge kWh\n"
    "A;13.03.24;22:30 Uhr;14.03.24;07:00 Uhr;12,5",
    "Borne;Début de charge;Fin de charge;Énergie (kWh)\n"
    "A;13 mars 2024 22h30;14 mars 2024 07h00;12,5",
    "Paal;Datum;Tijd;Duur (min);Energie\nA;13 mrt 2024;22.30;510;12,5 kWh",
    "Charger,Plugged in,Duration,Energy (MWh)\nA,3/13/2024 10:30 PM,8:30:00,0.0125",
    "Charger,Start,Charging time,Total duration,kWh\nA,2024-03-13 22:30,2h,8h 30m,12.5",
    "EVSE,Start,Duration,Energy kWh\nA,20240313T213000Z,PT8H30M,12.5",
    "STATIONID,CONNECTIONTIME,DONECHARGINGTIME,DISCONNECTTIME,KWHREQUESTED,KWHDELIVERED\n"
    "A,2024-03-13T21:30Z,2024-03-13T23:00Z,2024-03-14T06:00Z,40,12.5",
    'station,start,end,kWh\nA,"Wed, 13 Mar 2024 21:30:00 GMT","Thu, 14 Mar 2024 06:00:00 GMT",12.5',
    'station,start,end,kWh\nA,"March 13, 2024 5:30 pm EDT","March 14, 2024 2:00 am EDT",12.5',
    "station,start,end,kWh\nA,1710365400,1710396000000,12.5",
    "station,start,end,kWh\nA,45364.9375,45365.2916666667,12.5",
    "station,start date,start time,end date,end time,kWh\nA,45364,22:30,45365,07:00,12.5",
    "station,start (UTC),end,kWh\nA,2024-03-13 21:30,2024-03-14 06:00,12.5",
    "station,start,end,time zone,kWh\nA,2024-03-14 06:30,2024-03-14 15:00,Asia/Tokyo,12.5",
    "station,start,end,time zone,kWh\nA,2024/03/13 21:30+00,2024/03/14 06:00+00,MDT,12.5",
    "station,start,start_utc,end,end_utc,kWh\n"
    "A,2024-03-13 14:30,2024-03-13 21:30,2024-03-13 23:00,2024-03-14 06:00,12.5",
    "chargeBoxId,startTimestamp,stopTimestamp,meterStart,meterStop\n"
    "A,2024-03-13T22:30+01:00,2024-03-14T07:00+01:00,1000000,1012500",
    "station,period,kWh\nA,2024-03-13 22:30 - 2024-03-14 07:00,12.5",
    "Report;March\nStation;all\n\nStation;Start;End;Energy\n;;;[Wh]\n"
    "A;2024-03-13 22:30;2024-03-14 07:00;12500\n\nTotal;;;12500\nPrinted on 2024-04-01",
    "Site,Station name,Station ID,User ID,Start,End,Cost,Energy,Max power (kW)\n"
    "Depot,By the gate,A,7,2024-03-13 22:30,2024-03-14 07:00,3.10,12.5,11",
    '{"data": {"items": [{"evse": {"id": "A"}, "start": "2024-03-13T21:30:00Z",'
    '"end": "2024-03-14T06:00:00Z", "energy": {"kwh": 12.5}}]}}',
]


@pytest.mark.parametrize("text", LAYOUTS)
def test_layouts_are_understood_by_meaning(write, text):
    frame = read_sessions(write(text), site_timezone="Europe/Paris")
    assert frame.drop(columns="port").to_numpy().tolist() == [
        ["A", utc("2024-03-13 21:30"), utc("2024-03-14 06:00"), 12.5]
    ]


def test_columns_can_be_named(write):
    path = write("a,b,c,d,e\nX,2.0,2024-03-13 08:00,90,7000\n")
    named = {"station": "A", "port": "b", "arrival": "c", "duration_min": "d", "energy_kwh": "e"}
    frame = read_sessions(path, named, timezone="UTC", unit="Wh")
    assert frame.to_numpy().tolist() == [
        ["X", "2", utc("2024-03-13 08:00"), utc("2024-03-13 09:30"), 7.0]
    ]


DIRTY = """station,user,start,end,energy_kwh
A,alice,2024-03-13 08:00Z,2024-03-13 10:00Z,10
A,alice,2024-03-13 08:00Z,2024-03-13 10:00Z,10

B,bob,2024-03-13 08:00Z,,1
B,bob,2024-03-13 08:00Z,2024-03-13 07:00Z,2
B,bob,2024-03-13 08:00Z,2024-03-13 10:00Z,-3
B,bob,2024-03-13 08:00Z,2024-03-13 11:00Z,0
B,bob,2024-03-13 08:00Z,2024-03-14 10:00Z,1500
B,bob,2024-03-13 08:00Z,2024-03-13 08:02Z,50
C,carol,2024-02-30 08:00Z,2024-03-13 10:00Z,4
C,carol,2024-03-13 08:00Z,2024-03-13 10:00Z,5,5
"""


def test_faulty_rows_are_reported_in_one_warning(write):
    with pytest.warns(DataWarning, match=r"1 with no end \(row 5\)") as caught:
        frame = read_sessions(write(DIRTY))
    report = frame.attrs["report"]
    assert len(caught) == 1
    assert {aside.reason: aside.rows for aside in report.set_aside} == {
        "a duplicate of an earlier row": (3,),
        "no end": (5,),
        "an end before the start": (6,),
        "negative energy": (7,),
        "zero energy": (8,),
        "impossible energy, over 1,000 kWh": (9,),
        "impossible energy, over 600 kW throughout": (10,),
        "an unreadable start": (11,),
        "more cells than the header": (12,),
    }
    assert str(report.whole_file) == "10 rows, 3 stations, 1,579.0 kWh"
    assert str(report.usable) == "1 row, 1 station, 10.0 kWh"
    assert pickle.loads(pickle.dumps(frame)).attrs["report"] == report == inspect_file(write(DIRTY))
    assert b"alice" not in pickle.dumps(frame)


def test_strict_refuses_faulty_rows(write):
    with pytest.raises(InputError, match=r"no end \(row 5\).* set strict=false\."):
        read_sessions(write(DIRTY), strict=True)


STAY = "A,2024-07-01 12:00,2024-07-01 13:00,5\n"


@pytest.mark.parametrize(
    ("text", "options", "hour", "origin"),
    [
        (HEADER + STAY, {"site_timezone": "Europe/London"}, 11, "the site"),
        (HEADER + STAY, {"timezone": "UTC+3", "site_timezone": "UTC"}, 9, "the setting timezone="),
        ("# Time zone: Asia/Tokyo\n" + HEADER + STAY, {"site_timezone": "UTC"}, 3, "the file's"),
        ("station,start UTC,end UTC,kWh\n" + STAY, {"timezone": "Asia/Tokyo"}, 12, "the header"),
        ("Garage_ID,Start_plugin,End_plugout,El_kWh\n" + STAY, {}, 10, "its publisher"),
    ],
)
def test_the_zone_and_its_origin(write, text, options, hour, origin):
    frame = read_sessions(write(text), **options)
    assert frame["arrival"][0].hour == hour
    assert frame.attrs["report"].timezone_origin.startswith(origin)


def test_stays_across_clock_changes(write):
    text = HEADER + "A,2024-10-27 02:45,2024-10-27 02:15,5\nA,2024-03-31 02:30,2024-03-31 05:00,5\n"
    with pytest.warns(DataWarning, match="repeat or skip.*rows 2, 3"):
        frame = read_sessions(write(text), timezone="Europe/Berlin")
    assert clocks(frame["arrival"]) == ["10-27 00:45", "03-31 01:30"]
    assert clocks(frame["departure"]) == ["10-27 01:15", "03-31 03:00"]


def test_the_whole_column_decides_the_date_order_of_each_form(write):
    dates = ["01/02/2024", "01/13/2024", "2024-03-04", "05.06.2024", "25.06.2024"]
    text = HEADER + "".join(f"A,{date} 08:00,{date} 09:00,5\n" for date in dates)
    days = read_sessions(write(text), timezone="UTC")["arrival"].dt.strftime("%m-%d")
    assert days.tolist() == ["01-02", "01-13", "03-04", "06-05", "06-25"]


def test_a_later_part_may_have_another_separator_and_order(write):
    text = HEADER + STAY + "energy_kwh;station;start;end\n7,5;B;2024-07-02 12:00;2024-07-02 13:00\n"
    frame = read_sessions(write(text), timezone="UTC")
    assert frame[["station", "energy_kwh"]].to_numpy().tolist() == [["A", 5.0], ["B", 7.5]]


def on(*dates):
    return HEADER + "".join(f"A,{date} 08:00Z,{date} 09:00Z,5\n" for date in dates)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (HEADER + STAY, {}, r"no time zone.*read\.sessions\.timezone="),
        (HEADER + STAY, {"timezone": "Europe/Londen"}, "like Europe/London"),
        (on("01/02/2024"), {}, r"row 2: .*ambiguous.*read\.sessions\.day_first="),
        (on("13/02/2024", "02/14/2024"), {}, "day first in row 2 but the month first in row 3"),
        (on("13/02/2024"), {"day_first": False}, "row 2: .*cannot have the order"),
        (on("24-01-15"), {}, "year comes first"),
        (on("2024-11-03", "2024-12-03", "13/03/2024"), {}, "swapped day and month"),
        (on("2024-01-02").replace("Z", " IST"), {}, "'IST' is unknown"),
        (on("2024-01-02").replace("_kwh", "").replace(",5", ",500"), {}, r"sessions\.unit="),
        (on("2024-01-02"), {"unit": "kW"}, "takes Wh, kWh or MWh"),
        (on("2024-01-02"), {"columns": {"staton": "station"}}, "Did you mean 'station'"),
        (on("2024-01-02"), {"columns": {"station": "staton"}}, "no column 'staton'"),
        (on("2024-01-02").replace(",5", ",-5"), {}, "no row is usable: 1 with negative"),
        ("station,start,duration,kWh\nA,2024-01-02 08:00Z,90,5", {}, "duration_min"),
        ("station,start,kWh\nA,2024-01-02 08:00Z,5", {}, "no departure time or duration"),
        ("station,start,end,kWh\nA,2024-01-02,2024-01-03,5", {}, "no times of day"),
        (HEADER.strip() + ",solar_kwh\n" + STAY.strip() + ",2", {}, "could be any of"),
        (HEADER + STAY + "station,start,end,energy_wh\n" + STAY, {}, "row 3: .*other columns"),
    ],
)
def test_doubt_stops_the_reading_and_names_the_mend(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_sessions(write(text), **options)


def test_doubtful_rows_that_are_kept_are_named(write):
    text = (
        "station,port,start,end,kWh\n"
        "North,1,2024-07-01 12:00Z,2024-07-20 13:00Z,5\n"
        "North,1,2024-07-02 12:00Z,2024-07-02 13:00Z,5\n"
        "NORTH,1,2024-07-02 12:00Z,2024-07-02 13:00Z,5\n"
    )
    assert inspect_file(write(text), strict=True).assumptions == (
        "Stays of over 14 days were kept: row 2.",
        "Stays that overlap an earlier one at their port were kept: row 3.",
        "Names such as 'North' and 'NORTH' were kept as different stations.",
    )


def test_sites_that_number_their_own_chargers(write):
    text = "site,charger,start,end,kWh\nX,1" + STAY[1:] + "Y,1" + STAY[1:]
    assert read_sessions(write(text), timezone="UTC")["station"].tolist() == ["X / 1", "Y / 1"]


def test_rows_without_times_are_faults_and_not_footers(write):
    text = HEADER + STAY + "B,,,\nC,soon,later,some\nD,1970-01-01 00:00,2024-07-01 13:00,5\n"
    report = inspect_file(write(text + "\nEnd of report"), timezone="UTC")
    assert [aside.rows for aside in report.set_aside] == [(3,), (4,), (5,)]
    assert report.text_rows == (7,)


def test_the_file_can_name_the_zone_of_its_site(write):
    text = "station,start,end,kWh,timezone\nA,2024-07-01 12:00Z,2024-07-01 13:00Z,5,America/Denver"
    report = inspect_file(write(text))
    assert (report.kind, report.timezone, report.site_timezone) == (
        "sessions",
        "UTC",
        "America/Denver",
    )


def test_the_first_request_in_acn_data_is_the_stated_departure(write):
    def stay(hour, *requests):
        inputs = [{"requestedDeparture": f"Wed, 13 Mar 2024 {at}:00 GMT"} for at in requests]
        return {
            "connectionTime": f"Wed, 13 Mar 2024 {hour}:00:00 GMT",
            "disconnectTime": "Wed, 13 Mar 2024 20:00:00 GMT",
            "kWhDelivered": 5,
            "stationID": hour,
            "userInputs": inputs or None,
        }

    frame = read_sessions(write(json.dumps({"_items": [stay(10, "15:30", "19:00"), stay(11)]})))
    assert frame["stated_departure"].tolist() == [pd.Timestamp("2024-03-13 15:30Z"), pd.NaT]
    assert "stated_departure" not in read_sessions(write(json.dumps([stay(10), stay(11)])))


def test_other_logs_name_their_stated_departures(write):
    path = write(
        "Station,Start,End,kWh,Leaves at\n"
        "A,2024-03-13 22:00,2024-03-14 07:00,9,06:30\n"
        "B,2024-03-13 08:00,2024-03-13 17:00,9,2024-03-13 16:00\n"
    )
    assert "stated_departure" not in read_sessions(path, timezone="+01:00")
    frame = read_sessions(path, {"stated_departure": "Leaves at"}, timezone="+01:00")
    assert clocks(frame["stated_departure"]) == ["03-14 05:30", "03-13 15:00"]
