"""Charging logs."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ev2marl.readers.containers.cells import TEXT, Cells, rewrite
from ev2marl.readers.containers.tables import Column, Table
from ev2marl.readers.logs.durations import read_durations_s
from ev2marl.readers.logs.session_columns import SessionColumns, find_session_columns
from ev2marl.readers.report import Mask, Report, Sieve, Totals, name_rows
from ev2marl.readers.times.stamps import DAY_S, SECOND, Stamps, Times, as_timedelta
from ev2marl.readers.times.time_columns import TimeColumn, read_stamps, zone_column_for
from ev2marl.readers.times.zones import Instants, Zone, locate, site_zone
from ev2marl.readers.values.numbers import Floats, parse_numbers
from ev2marl.readers.values.units import find_units

MAX_ENERGY_KWH = 1_000
MAX_POWER_KW = 600
_LONG_STAY_DAYS = 14
_TYPICAL_KWH = (0.3, 500)
_ROUNDING_S = 60  # Logs round to the minute, which makes short stays look shorter.


def understand_sessions(table: Table, given: Mapping[str, str]) -> tuple[pd.DataFrame, Report]:
    columns = find_session_columns(table, given)
    sieve, units = Sieve(table), dict[str, str]()
    arrival, departure, stated, zone = _read_stays(columns, table, sieve, units)
    energy_kwh = _read_energy_kwh(columns, table, units)
    if columns.station is None:
        table.source.assume("No column names a station, so all rows are at one.")
    frame = pd.DataFrame(
        {
            "station": _names(columns.station) if columns.station else "1",
            "port": _names(columns.port) if columns.port else "",
            "arrival": pd.DatetimeIndex(arrival, tz="UTC"),
            "departure": pd.DatetimeIndex(departure, tz="UTC"),
            "energy_kwh": energy_kwh,
        },
        index=table.rows,
    ).astype({"station": TEXT, "port": TEXT})
    stay_s = (departure - arrival) / SECOND
    sieve.reject("an end before the start", stay_s < 0)
    sieve.reject("a stay of over a year", stay_s > 366 * DAY_S)
    sieve.reject("blank energy", (columns.energy.values == "").to_numpy(bool))
    sieve.reject("unreadable energy", np.isnan(energy_kwh))
    sieve.reject("negative energy", energy_kwh < 0)
    sieve.reject("zero energy", energy_kwh == 0)
    sieve.reject(f"impossible energy, over {MAX_ENERGY_KWH:,} kWh", energy_kwh > MAX_ENERGY_KWH)
    sieve.reject("no time between start and end", stay_s == 0)
    sieve.reject(
        f"impossible energy, over {MAX_POWER_KW} kW throughout",
        energy_kwh > MAX_POWER_KW * (stay_s + _ROUNDING_S) / 3600,
    )
    sieve.reject("no station", (frame["station"] == "").to_numpy(bool))
    sieve.reject("a duplicate of an earlier row", frame.duplicated().to_numpy())
    _note_odd_energy(energy_kwh, table)
    sieve.require_rows()
    is_long = sieve.usable & (stay_s > _LONG_STAY_DAYS * DAY_S)
    _note(f"Stays of over {_LONG_STAY_DAYS} days were kept", is_long, table)
    usable = frame[sieve.usable].reset_index(drop=True)
    _note(
        "Stays that overlap an earlier one at their port were kept", _overlaps(frame, sieve), table
    )
    _note_similar_names(usable["station"], table)
    usable["port"] = usable["port"].where(usable["port"] != "")
    if stated is not None and not np.isnat(stated[sieve.usable]).all():
        usable["stated_departure"] = pd.DatetimeIndex(stated[sieve.usable], tz="UTC")
    named = {
        "station": columns.station,
        "port": columns.port,
        "arrival": columns.arrival,
        "departure": columns.departure,
        "stated_departure": columns.stated_departure if "stated_departure" in usable else None,
        "duration": columns.duration,
        "meter_start": columns.meter_start,
        "meter_stop" if columns.meter_start else "energy_kwh": columns.energy,
    }
    return usable, Report(
        path=str(table.source.path),
        kind="sessions",
        form=table.form,
        columns={meaning: column.name for meaning, column in named.items() if column},
        units=units,
        currency=None,
        timezone=zone.name,
        timezone_origin=zone.origin,
        site_timezone=site_zone(table),
        start=usable["arrival"].min().to_pydatetime(),
        end=usable["departure"].max().to_pydatetime(),
        intervals=(),
        whole_file=_totals(frame),
        usable=_totals(usable),
        set_aside=tuple(sieve.set_aside),
        gaps=(),
        text_rows=tuple(table.text_rows),
        assumptions=tuple(table.source.assumptions),
    )


def _names(column: Column) -> Cells:
    """Ids as text. A blank in a column of ids makes other programs write 1 as 1.0."""
    return rewrite(column.values, r"^(\d+)[.,]0$", r"\1")


def _overlaps(frame: pd.DataFrame, sieve: Sieve) -> Mask:
    stays = frame[sieve.usable & (frame["port"] != "")].sort_values("arrival", kind="stable")
    port = stays.groupby(["station", "port"], sort=False).ngroup()
    free_from = stays["departure"].groupby(port).cummax().groupby(port).shift()
    return np.isin(sieve.rows, stays.index[stays["arrival"] < free_from])


def _note_similar_names(stations: Cells, table: Table) -> None:
    names = stations.drop_duplicates()
    keys = names.str.lower().str.rstrip(".")
    if len(repeated := keys[keys.duplicated()]):
        alike = " and ".join(map(repr, names[keys == repeated.iloc[0]].head(2)))
        table.source.assume(f"Names such as {alike} were kept as different stations.")


def _note_odd_energy(energy_kwh: Floats, table: Table) -> None:
    charged_kwh = energy_kwh[energy_kwh > 0]
    typical_kwh = float(np.median(charged_kwh)) if len(charged_kwh) else None
    if typical_kwh and not _TYPICAL_KWH[0] <= typical_kwh <= _TYPICAL_KWH[1]:
        table.source.assume(
            f"A typical stay takes {typical_kwh:,.6g} kWh, which is unlike a car. If the unit is "
            f"wrong, set {table.source.setting('unit')}."
        )


def _totals(frame: pd.DataFrame) -> Totals:
    stations = frame["station"][frame["station"] != ""].nunique()
    return Totals(len(frame), stations, float(frame["energy_kwh"].sum()))


def _read_energy_kwh(columns: SessionColumns, table: Table, units: dict[str, str]) -> Floats:
    amounts = parse_numbers(columns.energy, table)
    if columns.meter_start:
        amounts = np.round(amounts - parse_numbers(columns.meter_start, table), 9)
    unit, factors = find_units(columns.energy, amounts, "energy", table)
    units[columns.energy.name] = unit.name
    return np.round(amounts * factors, 12)


def _read_stays(
    columns: SessionColumns, table: Table, sieve: Sieve, units: dict[str, str]
) -> tuple[Times, Times, Times | None, Zone]:
    """Arrivals, departures and stated ones in UTC. Rows that lack the first two are set aside."""
    start_text, end_text = columns.arrival.text()
    texts = {columns.arrival.main.label: start_text}
    if columns.departure:
        end_text = columns.departure.text()[0]
    if end_text is not None:
        label = columns.departure.main.label if columns.departure else ""
        texts[label if label not in {"", *texts} else "the end"] = end_text
    if columns.stated_departure:
        texts["the stated departure"] = columns.stated_departure.values
    start_stamps, *end_stamps = read_stamps(texts, table)
    start = locate(start_stamps, columns.arrival.parts, zone_column_for(table, is_end=False), table)
    stay_s = None
    if columns.duration:
        stay_s, units[columns.duration.name] = read_durations_s(
            columns.duration, columns.duration_unit, table
        )
    arrival = start.earlier
    unsure = start.earlier != start.later
    if columns.duration and stay_s is not None and columns.departure is None:
        departure, end_text = arrival + as_timedelta(stay_s), columns.duration.values
    else:
        _date_bare_clocks(end_stamps[0], start_stamps, stay_s, table)
        end = _locate_end(end_stamps[0], columns.departure, columns.arrival, table)
        departure = np.where(end.earlier > arrival, end.earlier, end.later)
        unsure |= end.earlier != end.later
    sieve.reject("no start", (start_text == "").to_numpy(bool))
    sieve.reject("an unreadable start", np.isnat(arrival))
    sieve.reject("no end", np.asarray(end_text == "", dtype=bool))
    sieve.reject("an unreadable end", np.isnat(departure))
    _note(
        "Times in an hour that the clocks repeat or skip were read with the offset before the "
        "change, unless the stay would then end before it starts",
        unsure & sieve.usable,
        table,
    )
    stated = None
    if column := columns.stated_departure:
        _date_bare_clocks(end_stamps[-1], start_stamps, None, table)
        stated = _locate_end(end_stamps[-1], TimeColumn(column), columns.arrival, table).earlier
        unread = np.isnat(stated) & (column.values != "").to_numpy(bool) & sieve.usable
        _note(f"Unreadable times in {column.name!r} count as no statement", unread, table)
    return arrival, departure, stated, start.zone


def _locate_end(
    end: Stamps, column: TimeColumn | None, arrival: TimeColumn, table: Table
) -> Instants:
    parts = column.parts if column else []
    # A zone in the header of the start also holds for an end that states none.
    if column is None or not column.states_zone():
        parts = [*parts, *arrival.parts]
    return locate(end, parts, zone_column_for(table, is_end=True), table)


def _date_bare_clocks(end: Stamps, start: Stamps, stay_s: Floats | None, table: Table) -> None:
    """Give an end with no date that of its start, plus the days that the stay must span."""
    bare = np.isnan(end.day) & np.isfinite(end.clock_s) & np.isfinite(start.clock_s)
    days = (end.clock_s < start.clock_s).astype(float)
    known = np.zeros(len(days), dtype=bool) if stay_s is None else ~np.isnan(stay_s)
    if stay_s is not None:
        spanned = np.round((start.clock_s + stay_s - end.clock_s) / DAY_S)
        days = np.where(known, np.maximum(days, spanned), days)
    _note("Ends with no date were put within a day of their start", bare & ~known, table)
    end.year[bare], end.month[bare], end.day[bare] = (
        start.year[bare],
        start.month[bare],
        start.day[bare],
    )
    end.clock_s[bare] += days[bare] * DAY_S


def _note(sentence: str, rows: Mask, table: Table) -> None:
    if rows.any():
        table.source.assume(f"{sentence}: {name_rows(table.rows[rows].tolist())}.")
