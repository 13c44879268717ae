"""Small exports, written as their publishers would."""

import re
import warnings

import pandas as pd

from ev2marl import InputError


def hourly(header, *columns, minutes=60, start="2024-03-13", form="%Y-%m-%d %H:%M", mark=","):
    """A table with a column of times, and then these."""
    times = pd.date_range(start, periods=len(columns[0]), freq=f"{minutes}min").strftime(form)
    rows = (mark.join(map(str, row)) for row in zip(times, *columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


def assumed(result):
    return " ".join(result.attrs["report"].assumptions)


def first_utc(series):
    return f"{series.index[0]:%Y-%m-%d %H:%M}"


def suggested(read, path, **options):
    """The message of a refusal, and the settings that it spells out."""
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path, **options)
    except InputError as error:
        offers = re.findall(r"(\w+)=('[^']+'|[\w+:]+) \(in a config", str(error))
        return str(error), {key: value.strip("'") for key, value in offers}
    raise AssertionError("It was not refused.")
