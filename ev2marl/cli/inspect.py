"""usage: ev2marl inspect FILE [option=value ...]

Show how a charging log, a price file, a power series or an EV2Gym config is understood: its
columns, units, zone, period and totals, and what was set aside.

examples:
  ev2marl inspect my_log.csv timezone=Europe/London
  ev2marl inspect prices.csv column=Niederlande
  ev2marl inspect log.xlsx sheet=2024 columns.station=Box

options (in `compare` they are read.sessions.timezone, read.prices.column and so on):
  kind=NAME             sessions, prices, load, pv, setpoint or carbon; by default it is detected
  timezone=NAME         the zone of times that state none
  column=HEADER         the column of a series, or a sum such as "T1 + T2 - Export"
  label=TEXT            the series, in a table with a row per series and time
  stamps=EDGE           start or end: which edge of its interval a time marks
  cumulative=BOOL       whether the values are the readings of a meter's register
  year=YEAR             for a typical year, whose dates have none
  columns.MEANING=HEADER  a column of a log: station, port, arrival, departure, energy_kwh, ...
  day_first=BOOL        whether 01/02/2024 is in February; mixed goes by the rows around each
  unit=UNIT             such as Wh, kW or EUR/MWh
  decimal=MARK          . or ,
  sheet=NAME            in a workbook with several tables
  encoding=NAME         of text, such as cp1250
  strict=BOOL           refuse faulty rows and gaps
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ev2marl.support.errors import InputError, suggest

_TEXTS = ("kind", "timezone", "column", "unit", "decimal", "sheet", "encoding", "label", "stamps")
_FLAGS = ("day_first", "strict", "cumulative")
_POWER_KEYS = ("load", "pv", "setpoint")


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    files = [text for text in arguments if "=" not in text or Path(text).exists()]
    if len(files) != 1:
        raise InputError("Name one file, as in `ev2marl inspect my_log.csv timezone=UTC`.")
    path, options = files[0], _options([text for text in arguments if text not in files])
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        if options:
            raise InputError(f"{path} is read as an EV2Gym config, which takes no options.")
        print(_ev2gym(path))
        return
    from ev2marl.readers import inspect_file

    try:
        print(inspect_file(path, **options))
    except InputError:
        if (tariff := _tariff(path, options)) is None:
            raise
        print(tariff)


def _options(arguments: Sequence[str]) -> dict[str, Any]:
    from ev2marl.config.overrides import headers_by_meaning

    options: dict[str, Any] = {}
    for argument in arguments:
        key, _, value = argument.partition("=")
        key = re.sub(r"^read\.\w+\.", "", key)
        value = re.sub(r"""^(['"])(.*)\1$""", r"\2", value)
        if key == "columns":
            options.setdefault(key, {}).update(headers_by_meaning(value))
        elif key.startswith("columns."):
            options.setdefault("columns", {})[key.removeprefix("columns.")] = value
        elif key == "year" or (key, value) == ("day_first", "mixed"):
            options[key] = int(value) if value.isdecimal() else value
        elif key in _FLAGS:
            if value.lower() not in ("true", "false"):
                raise InputError(f"{key} takes true or false, not {value!r}.")
            options[key] = value.lower() == "true"
        elif key in _TEXTS:
            options[key] = value
        else:
            known = (*_TEXTS, *_FLAGS, "columns", "year")
            raise InputError(f"There is no option {key!r}. {suggest(key, known)}")
    if options.get("kind") in _POWER_KEYS:
        options |= {"kind": "power", "config_key": options["kind"]}
    return options


def _ev2gym(path: str) -> str:
    from ev2marl.config.overrides import written
    from ev2marl.readers.from_ev2gym.config import translate

    settings, notes = translate(path)
    return "\n".join([*(f"{key}={written(value)}" for key, value in settings.items()), *notes])


def _tariff(path: str, options: dict[str, Any]) -> str | None:
    """The file's periods, if it is a time-of-use tariff."""
    from ev2marl.readers.api import read_tariff

    if options.get("kind", "prices") != "prices" or "columns" in options:
        return None
    reading = {key: value for key, value in options.items() if key not in ("kind", "column")}
    tariff = read_tariff(path, [options.get("column")], **reading)
    return None if tariff is None else f"{'File':<12}{path}\n{'Kind':<12}tariff\n{tariff}"
