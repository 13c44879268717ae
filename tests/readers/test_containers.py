import datetime as dt
import gzip
import pickle
import zipfile

import openpyxl
import pandas as pd
import pytest

from ev2marl.readers import read_power, read_sessions
from ev2marl.readers.containers import source
from ev2marl.support.errors import InputError

POWER = "time,kW\n2024-03-13T00:00Z,1.5\n2024-03-13T01:00Z,2\n"


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_typed_cells_of_a_workbook(tmp_path):
    day, stay = dt.date(2024, 3, 13), dt.timedelta(hours=26)
    rows = [
        ["Our log"],
        [],
        ["Station", "Start date", "Start time", "Duration", "Energy (kWh)"],
        [7, day, dt.time(0, 0), stay, 6.125],
        [8, day, dt.time(9, 30), stay, "7,5"],
        [9, day, dt.time(9, 30), None, 1],
    ]
    path = workbook(tmp_path / "log.xlsx", About=[["Energy by station"]], Log=rows)
    frame = read_sessions(path, timezone="UTC")
    assert frame["station"].tolist() == ["7", "8"]
    assert frame["departure"].dt.strftime("%d %H:%M").tolist() == ["14 02:00", "14 11:30"]
    assert frame["energy_kwh"].tolist() == [6.125, 7.5]
    assert frame.attrs["report"].set_aside[0].rows == (6,)


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    def rows(kw):
        return [["time UTC", "kW"], *([dt.datetime(2024, 3, 13, hour), kw] for hour in (0, 1))]

    path = workbook(tmp_path / "load.xlsx", East=rows(1), West=rows(2))
    with pytest.raises(InputError, match=r"'East' or sheet 'West'.*read\.load\.sheet="):
        read_power(path)
    assert read_power(path, sheet="West").tolist() == [2, 2]


def test_typed_columns_and_the_index_of_parquet(tmp_path):
    index = pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Paris")
    frame = pd.DataFrame({"load_kw": [1.125, 2, 3, 4], "tags": [["a"]] * 4}, index)
    frame.to_parquet(tmp_path / "load.parquet")
    power = read_power(tmp_path / "load.parquet")
    assert power.to_dict() == frame["load_kw"].tz_convert("UTC").to_dict()
    assert power.attrs["report"].site_timezone == "Europe/Paris"


def test_a_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "load.zip", "w") as archive:
        archive.writestr("load.csv", POWER)
    assert read_power(tmp_path / "load.zip").tolist() == [1.5, 2]


def test_a_stray_byte_leaves_the_other_letters_alone(write):
    row = "Zoë Café,2024-03-13T00:00Z,2024-03-13T01:00Z,5".encode().replace(b"\xc3\xab", b"\xeb")
    assert read_sessions(write(b"station,start,end,kWh\n" + row))["station"][0] == "Zoë Café"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_is_limited_before_and_after_unpacking(write, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match=r"limit of 0\.01 MB"):
        read_power(write(pack(POWER.encode() + b"\n" * 10_000)))


def test_repeated_text_in_parquet_counts_in_full(tmp_path, monkeypatch):
    pd.DataFrame({"note": ["x" * 100] * 1000}).to_parquet(tmp_path / "notes.parquet")
    monkeypatch.setattr(source, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="limit"):
        read_power(tmp_path / "notes.parquet")


def test_one_far_cell_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit"):
        read_power(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[" * 100_000, "nested past the limit of 32"),
        ("a," * 3000 + "\n" + "1," * 3000, "limit of 2,000 columns"),
        ("a" * 300_000, "limit of 200,000 characters"),
        ('[{"time": "2024', "not valid JSON at line 1"),
        ('{"2024-03-13T00:00Z": 1, "2024-03-13T00:00Z": 2}', "occurs twice"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (gzip.compress(POWER.encode(), mtime=0)[:-9], "cannot be unpacked"),
        (b"PAR1 cut short", "not readable as Parquet"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a readable workbook"),
        (pickle.dumps({"kW": [1]}), "binary data"),
        (POWER.replace("01:00Z", "00:01Z") + "2124-03-13T00:00Z,1\n", "Look for a wrong date"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_unfit_content_is_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_power(write(content))


def test_a_missing_file_or_a_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_power(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_power(tmp_path)
