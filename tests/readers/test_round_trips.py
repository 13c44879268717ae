"""Random tables, written in random forms, must read back as they were."""

import bz2
import csv
import datetime as dt
import gzip
import io
import json
import random
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ev2marl.readers import read_prices, read_sessions

ZONES = ["UTC", "Europe/Amsterdam", "America/Los_Angeles", "Asia/Kolkata", "Australia/Sydney"]
STAMPS = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%d/%m/%Y %H:%M:%S", "%d.%m.%Y %H:%M"),
    *("%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%a, %d %b %Y %H:%M:%S %z", "%Y/%m/%d %H:%M:%S.%f"),
]
LOG_HEADERS = [
    ("Station", "Connector", "Start", "End", "Duration (min)", "Energy"),
    ("Laadpaal", "Aansluiting", "Aankomst", "Vertrek", "Duur (minuten)", "Verbruik"),
    ("Ladesäule", "Anschluss", "Beginn", "Ende", "Dauer [min]", "Energie"),
    ("Borne", "Prise", "Début", "Fin", "Durée (min)", "Énergie"),
]
PRICE_HEADERS = [("Time", "Price"), ("Tijd", "Prijs"), ("Zeit", "Preis"), ("Horodatage", "Prix")]


def save(columns, path, draw):
    """Write a dict of columns in a random container."""
    case = draw.choice([str, str.upper, str.lower])
    names = draw.sample(list(columns), len(columns))
    frame = pd.DataFrame({case(name): columns[name] for name in names})
    form = draw.choice(["text"] * 5 + ["json", "lines", "excel", "parquet"])
    if form == "excel":
        frame.to_excel(path, engine="openpyxl", index=False, startrow=draw.randrange(3))
    elif form == "parquet":
        frame.to_parquet(path)
    elif form == "json":
        path.write_text(json.dumps(frame.to_dict(draw.choice(["records", "list"]))))
    elif form == "lines":
        frame.to_json(path, orient="records", lines=True)
    else:
        pack = draw.choice([bytes, bytes, gzip.compress, bz2.compress])
        encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        path.write_bytes(pack(as_delimited(frame, draw).encode(encoding)))
    return path


def as_delimited(frame, draw):
    mark = draw.choice(".,")
    rows = [
        [f"{cell:.5f}".replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in frame.itertuples(index=False)
    ]
    rows.insert(draw.randrange(len(rows)), [])
    above = draw.choice([[], [["Export, für März"], []], [["# made by hand"]]])
    below = draw.choice([[], [[], ["End of report"]], [["Total", 12]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw.choice(",;\t|"),
        lineterminator=draw.choice(["\n", "\r\n", "\r"]),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, list(frame), *rows, *below])
    return text.getvalue()


def add_times(columns, name, times, zone, form, is_split):
    local = [time.astimezone(ZoneInfo(zone)) for time in times]
    if is_split:
        columns[f"{name} date"] = [f"{time:%d-%m-%Y}" for time in local]
        columns[f"{name} time"] = [f"{time:%H:%M}" for time in local]
    else:
        columns[name] = [time.strftime(form) for time in local]


@pytest.mark.parametrize("seed", range(60))
def test_logs(tmp_path, seed):
    draw = random.Random(seed)
    station, port, start, end, duration, energy = draw.choice(LOG_HEADERS)
    first = dt.datetime(2024, draw.choice([1, 5, 7, 12]), 1, tzinfo=dt.UTC)
    arrivals = [first + dt.timedelta(day, minutes=draw.randrange(1440)) for day in range(20)]
    stays_min = [draw.randrange(30, 3000) for _ in arrivals]
    ends = [at + dt.timedelta(minutes=stay) for at, stay in zip(arrivals, stays_min, strict=True)]
    energies_kwh = [draw.randrange(100, 8000) / 100 for _ in arrivals]
    unit, per_kwh = draw.choice([("Wh", 1000), ("kWh", 1), ("MWh", 0.001)])
    columns = {
        station: [draw.choice(["Café Süd", "007", "A; B, C", "#4"]) for _ in arrivals],
        port: [draw.randrange(1, 3) for _ in arrivals],
        f"{energy} ({unit})": [round(kwh * per_kwh, 5) for kwh in energies_kwh],
        "User": ["someone"] * len(arrivals),
    }
    zone, form, is_split = draw.choice(ZONES), draw.choice(STAMPS), draw.random() < 0.3
    add_times(columns, start, arrivals, zone, form, is_split)
    if draw.random() < 0.3:
        columns[duration] = stays_min
    else:
        add_times(columns, end, ends, zone, form, is_split)

    frame = read_sessions(save(columns, tmp_path / "log.xlsx", draw), timezone=zone, strict=True)

    assert frame["station"].tolist() == columns[station]
    assert frame["port"].tolist() == [str(number) for number in columns[port]]
    assert frame["arrival"].tolist() == arrivals
    assert frame["departure"].tolist() == ends
    np.testing.assert_allclose(frame["energy_kwh"], energies_kwh)


@pytest.mark.parametrize("seed", range(40))
def test_prices_across_clock_changes(tmp_path, seed):
    draw = random.Random(seed)
    zone, first = draw.choice(
        [
            ("Europe/Amsterdam", "2024-03-30"),
            ("Europe/London", "2024-10-26"),
            ("America/New_York", "2021-03-13"),
            ("Europe/Helsinki", "2024-10-26"),
        ]
    )
    step = draw.choice(["15min", "30min", "h"])
    starts = pd.date_range(first, periods=150, freq=step, tz="UTC")
    per_kwh = [draw.randrange(-5000, 150_000) / 100_000 for _ in starts]
    time, price = draw.choice(PRICE_HEADERS)
    unit, factor = draw.choice([("€/MWh", 1000), ("EUR/kWh", 1), ("ct/kWh", 100)])
    columns = {f"{price} [{unit}]": [round(value * factor, 5) for value in per_kwh]}
    add_times(columns, time, starts, zone, draw.choice(STAMPS), draw.random() < 0.3)
    order = draw.choice([1, -1])
    columns = {name: cells[::order] for name, cells in columns.items()}

    prices = read_prices(save(columns, tmp_path / "prices.xlsx", draw), timezone=zone, strict=True)

    assert prices.index.tolist() == starts.tolist()
    np.testing.assert_allclose(prices, per_kwh, atol=1e-12)
