"""Series of prices or power."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev2marl.readers.containers.source import MAX_ROWS
from ev2marl.readers.containers.tables import Column, Table
from ev2marl.readers.report import Gap, Mask, Report, Sieve, Totals
from ev2marl.readers.times.stamps import DAY_S, SECOND, Times, as_timedelta
from ev2marl.readers.times.time_columns import says
from ev2marl.readers.times.zones import site_zone
from ev2marl.readers.timeseries.intervals import interval_lengths_s
from ev2marl.readers.timeseries.series_columns import SeriesKind, choose_values
from ev2marl.readers.timeseries.timeline import Timeline
from ev2marl.readers.values.numbers import Floats, parse_numbers
from ev2marl.readers.values.units import Quantity, Unit, find_units, stated_currency

_PLACEHOLDERS = (-9_999, -99_999, -999_999)  # What loggers write for "no value".
_QUANTITIES: dict[SeriesKind, Quantity] = {"prices": "price", "power": "power", "carbon": "carbon"}
_NAMES = {"prices": "price_per_kwh", "power": "power_kw", "carbon": "carbon_g_per_kwh"}


def understand_series(
    table: Table, timeline: Timeline, kind: SeriesKind, name: str | None
) -> tuple["pd.Series[float]", Report]:
    column, labels = choose_values(table, kind, name, timeline.columns)
    amounts = parse_numbers(column, table)
    unit, factors = find_units(column, amounts, _QUANTITIES[kind], table)
    values = np.round(amounts * factors, 12)
    blank = (column.values == "").to_numpy(bool)
    # Publishers keep a blank row for the hour that does not exist. Nothing is missing there.
    in_series = ~(timeline.skipped & blank)
    if labels:
        in_series &= (labels.cells == name).to_numpy(bool)
    values[np.isin(amounts, _PLACEHOLDERS)] = np.nan
    sieve = _set_faulty_rows_aside(table, timeline, values, blank, in_series)

    # Rows with no usable value still show where intervals begin.
    timed = np.flatnonzero(in_series & ~np.isnat(timeline.times) & ~timeline.skipped)
    timed = timed[np.lexsort((~sieve.usable[timed], timeline.times[timed]))]
    timed = timed[np.unique(timeline.times[timed], return_index=True)[1]]
    starts, lengths_s = _intervals(timeline, timed, table)
    kept = sieve.usable[timed]
    used, starts, lengths_s = timed[kept], starts[kept], lengths_s[kept]
    means = values[used]
    if unit.is_energy:
        _refuse_meter_readings(column, means, unit, table)
        means = means * 3600 / lengths_s
    ends = starts + as_timedelta(lengths_s)
    before_gaps = np.flatnonzero(ends[:-1] < starts[1:])
    gaps = tuple(
        Gap(_utc(ends[at]), _utc(starts[at + 1]), int(sieve.rows[used[at]])) for at in before_gaps
    )
    intervals = tuple(dt.timedelta(seconds=length) for length in pd.unique(lengths_s))
    if len(intervals) > 1 and lengths_s.min() < DAY_S - 3600:
        minutes = ", ".join(f"{step.total_seconds() / 60:g}" for step in intervals[:8])
        table.source.assume(f"The resolution changes part-way: intervals of {minutes} minutes.")

    rows = int(in_series.sum())
    currency = stated_currency(column, table) if kind == "prices" else None
    if kind == "prices":
        _note_odd_prices(means, currency, table)
        whole = Totals(rows, mean_price_per_kwh=float(np.nanmean(values[in_series])))
        usable = Totals(len(used), mean_price_per_kwh=float(means.mean()))
    elif kind == "carbon":
        whole = Totals(rows, mean_carbon_g_per_kwh=float(np.nanmean(values[in_series])))
        usable = Totals(len(used), mean_carbon_g_per_kwh=float(means.mean()))
    else:
        usable = Totals(len(used), energy_kwh=float(means @ lengths_s / 3600))
        hours = 1 if unit.is_energy else np.median(lengths_s) / 3600
        unused_kwh = np.nansum(values[in_series & ~sieve.usable]) * hours
        whole = Totals(rows, energy_kwh=float(means @ lengths_s / 3600 + unused_kwh))
    label = f"{column.name} for {name}" if labels else column.name
    series = _with_gaps(starts, means, lengths_s, before_gaps, table)
    series.name = _NAMES[kind]
    return series, Report(
        path=str(table.source.path),
        kind=kind,
        form=table.form,
        columns={"time": timeline.name, str(series.name): label},
        units={column.name: unit.name},
        currency=currency,
        timezone=timeline.zone.name,
        timezone_origin=timeline.zone.origin,
        site_timezone=site_zone(table),
        start=_utc(starts[0]),
        end=_utc(ends[-1]),
        intervals=intervals,
        whole_file=whole,
        usable=usable,
        set_aside=tuple(sieve.set_aside),
        gaps=gaps,
        text_rows=tuple(table.text_rows),
        assumptions=tuple(table.source.assumptions),
    )


def _utc(time: np.datetime64) -> dt.datetime:
    return pd.Timestamp(time, tz="UTC").to_pydatetime()


def _set_faulty_rows_aside(
    table: Table, timeline: Timeline, values: Floats, blank: Mask, in_series: Mask
) -> Sieve:
    sieve = Sieve(table)
    sieve.usable &= in_series
    sieve.reject("a missing or unreadable time", np.isnat(timeline.times))
    sieve.reject(f"a time that the clocks skip in {timeline.zone.name}", timeline.skipped)
    sieve.reject("no value", blank)
    sieve.reject("an unreadable value or a placeholder", np.isnan(values))
    rows = pd.DataFrame({"time": timeline.times, "value": values, "usable": sieve.usable})
    sieve.reject("a duplicate of an earlier row", rows.duplicated().to_numpy())
    rows["usable"] = sieve.usable
    conflicts = rows.duplicated(["time", "usable"], keep=False).to_numpy() & sieve.usable
    if conflicts.sum() > max(2, sieve.usable.sum() / 2):
        raise table.source.error(
            "most times occur more than once, with different values. If the file holds several "
            "series, give the label of one, such as its area, as "
            f"{table.source.setting('column')}.",
            sieve.rows[conflicts][0],
        )
    sieve.reject("a time that has another value too", conflicts)
    sieve.require_rows()
    return sieve


def _intervals(timeline: Timeline, timed: NDArray[np.intp], table: Table) -> tuple[Times, Floats]:
    """The start and the length of each row's interval."""
    times = timeline.times[timed]
    distances_s, stated_s = np.diff(times) / SECOND, timeline.stated_length_s[timed]
    if timeline.marks_ends:
        lengths_s = interval_lengths_s(distances_s[::-1], stated_s)[::-1]
        times = times - as_timedelta(lengths_s)
        table.source.assume(f"The times in {timeline.name!r} were taken as the ends of intervals.")
    else:
        lengths_s = interval_lengths_s(distances_s, stated_s)
    if np.isnan(lengths_s).any():
        raise table.source.error("one time does not show how long a value holds. Add a row.")
    return times, lengths_s


def _note_odd_prices(prices_per_kwh: Floats, currency: str | None, table: Table) -> None:
    typical = np.median(np.abs(prices_per_kwh))
    if 0 < typical < 0.002 or (typical > 10 and currency in {None, "EUR", "GBP", "USD", "CHF"}):
        table.source.assume(
            f"A typical price is {typical:g} per kWh. If not, set {table.source.setting('unit')}."
        )


def _refuse_meter_readings(column: Column, amounts: Floats, unit: Unit, table: Table) -> None:
    rises = np.diff(amounts)
    is_named = says(column, r"reading|stand\b|cumul|kumul|register|counter|\bindex\b")
    if (rises >= 0).all() and (rises > 0).sum() >= (1 if is_named else 48):
        raise table.source.error(
            f"{column.name!r} only ever rises, like the reading of a meter. Give the {unit.name} "
            "of each interval instead."
        )


def _with_gaps(
    starts: Times,
    values: Floats,
    lengths_s: Floats,
    before_gaps: NDArray[np.intp],
    table: Table,
) -> "pd.Series[float]":
    """The series with a NaN for each missing interval, so that no value seems to span a gap."""
    counts = np.ones(len(starts), dtype=np.int64)
    distances_s = (starts[before_gaps + 1] - starts[before_gaps]) / SECOND
    counts[before_gaps] = np.ceil(distances_s / lengths_s[before_gaps] - 1e-9)
    if counts.sum() > MAX_ROWS:
        raise table.source.error(
            f"the gap after {_utc(starts[counts.argmax()]):%Y-%m-%d %H:%M} UTC takes the series "
            f"past the limit of {MAX_ROWS:,} intervals. Look for a wrong date."
        )
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    times = np.repeat(starts, counts) + as_timedelta(within * np.repeat(lengths_s, counts))
    index = pd.DatetimeIndex(times, tz="UTC", name="start")
    return pd.Series(np.where(within == 0, np.repeat(values, counts), np.nan), index)
