"""Series of prices, power or carbon intensity."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev2marl.readers.containers.source import MAX_ROWS
from ev2marl.readers.containers.tables import Table
from ev2marl.readers.report import Gap, Mask, Report, SetAside, Sieve, Totals
from ev2marl.readers.times.stamps import DAY_S, SECOND, Times, as_timedelta
from ev2marl.readers.times.time_columns import says
from ev2marl.readers.times.zones import site_zone
from ev2marl.readers.timeseries.flows import is_register, readings_span
from ev2marl.readers.timeseries.intervals import interval_lengths_s, subdivided
from ev2marl.readers.timeseries.labels import Labels
from ev2marl.readers.timeseries.plausibility import note_odd_power, note_odd_prices
from ev2marl.readers.timeseries.registers import Readings, energy_per_interval, looks_cumulative
from ev2marl.readers.timeseries.selection import Term, as_sum, select
from ev2marl.readers.timeseries.series_columns import SeriesKind, numeric_columns
from ev2marl.readers.timeseries.timeline import Timeline
from ev2marl.readers.values.numbers import Floats, parse_numbers
from ev2marl.readers.values.units import Quantity, find_units, stated_currency, unit_in

_PLACEHOLDERS = (-9_999, -99_999, -999_999)  # What loggers write for "no value".
_QUANTITIES: dict[SeriesKind, Quantity] = {"prices": "price", "power": "power", "carbon": "carbon"}
_NAMES = {"prices": "price_per_kwh", "power": "power_kw", "carbon": "carbon_g_per_kwh"}


class _Values:
    """One term, read. Its arrays have a place for every row of the table."""

    def __init__(
        self, term: Term, table: Table, timeline: Timeline, kind: SeriesKind, is_alone: bool
    ) -> None:
        self.term, self.timeline = term, timeline.of_rows(term.rows)
        self.column = column = term.column
        if term.label:
            # A label may state the unit, as in "Import (kW)".
            has_unit = unit_in(column.label, _QUANTITIES[kind])
            unit_row = column.unit_row if has_unit else f"{column.unit_row} {term.label}"
            self.column = replace(
                column, cells=column.cells.where(term.rows, ""), unit_row=unit_row
            )
        amounts = parse_numbers(self.column, table)
        self.unit, factors = find_units(self.column, amounts, _QUANTITIES[kind], table)
        self.values = np.round(amounts * factors, 12)
        self.values[np.isin(amounts, _PLACEHOLDERS)] = np.nan
        blank = (self.column.values == "").to_numpy(bool)
        # Publishers keep a blank row for the hour that does not exist. Nothing is missing there.
        self.in_series = term.rows & ~(timeline.skipped & blank)
        # Nor need it be where one tariff's register rests while another counts.
        checked = self.in_series & (is_alone | ~blank)
        self.sieve = _set_faulty_rows_aside(table, self.timeline, self.values, blank, checked)
        usable = np.flatnonzero(self.sieve.usable)
        self.used = usable[np.argsort(self.timeline.times[usable], kind="stable")]
        self.is_negative = bool(self.values[usable].min() < 0 >= self.values[usable].max())

    @property
    def readings(self) -> Floats:
        """The usable values in order of time, as a register that counts upwards has them."""
        return self.values[self.used] * (-1 if self.is_negative else 1)


class _Intervals(NamedTuple):
    starts: Times
    lengths_s: Floats
    means: Floats  # [term, interval], with NaN where a term has no value.
    rows: NDArray[np.int64]
    unplaced: Floats  # The sum of each term's values that are in no interval.


def understand_series(
    table: Table,
    timeline: Timeline,
    kind: SeriesKind,
    name: str | None,
    labels: Labels | None = None,
) -> tuple["pd.Series[float]", Report]:
    """`labels` spares finding them again for each of a table's series."""
    terms = select(table, labels or Labels(table, timeline), kind, name)
    parts = [_Values(term, table, timeline, kind, len(terms) == 1) for term in terms]
    are_registers = _are_registers(parts, kind, table)
    found = _from_registers(parts, table) if are_registers else _from_rows(parts, table)
    signs = np.array([term.sign for term in terms])
    if name is None and table.source.label is None:
        signs *= [_sign_of_export(part, table) for part in parts]
    kept = _is_complete(~np.isnan(found.means))
    if not kept.any():
        raise table.source.error(
            f"no interval has a value for each of {', '.join(repr(t.name) for t in terms)}. "
            f"Choose others with {table.source.setting('column')}."
        )
    all_means = np.round(signs @ np.nan_to_num(found.means), 12) + 0.0
    starts, lengths_s, means = found.starts[kept], found.lengths_s[kept], all_means[kept]
    ends = starts + as_timedelta(lengths_s)
    before_gaps = np.flatnonzero(ends[:-1] < starts[1:])
    rows_before = found.rows[kept][before_gaps].tolist()
    gaps = tuple(
        map(Gap, map(_utc, ends[before_gaps]), map(_utc, starts[before_gaps + 1]), rows_before)
    )
    intervals = tuple(dt.timedelta(seconds=length) for length in pd.unique(lengths_s))
    if len(intervals) > 1 and lengths_s.min() < DAY_S - 3600:
        minutes = ", ".join(f"{step.total_seconds() / 60:g}" for step in intervals[:8])
        table.source.assume(f"The resolution changes part-way: intervals of {minutes} minutes.")

    rows = int(np.any([part.in_series for part in parts], axis=0).sum())
    currency = stated_currency(parts[0].column, table) if kind == "prices" else None
    if kind == "power":
        note_odd_power(starts, means, table.source)
        usable = Totals(len(means), energy_kwh=float(means @ lengths_s / 3600))
        whole_kwh = all_means @ found.lengths_s / 3600 + signs @ found.unplaced
        whole = Totals(rows, energy_kwh=float(whole_kwh))
    else:
        whole_mean = float(signs @ [np.nanmean(part.values[part.in_series]) for part in parts])
        if kind == "prices":
            note_odd_prices(means, currency, table.source)
            whole = Totals(rows, mean_price_per_kwh=whole_mean)
            usable = Totals(len(means), mean_price_per_kwh=float(means.mean()))
        else:
            whole = Totals(rows, mean_carbon_g_per_kwh=whole_mean)
            usable = Totals(len(means), mean_carbon_g_per_kwh=float(means.mean()))
    series = _with_gaps(starts, means, lengths_s, before_gaps, table)
    series.name = _NAMES[kind]
    return series, Report(
        path=str(table.source.path),
        kind=kind,
        form=table.form,
        columns={"time": timeline.name, _NAMES[kind]: as_sum([(t.name, t.sign) for t in terms])},
        units={part.column.name: part.unit.name for part in parts},
        currency=currency,
        timezone=timeline.zone.name,
        timezone_origin=timeline.zone.origin,
        site_timezone=site_zone(table),
        start=_utc(starts[0]),
        end=_utc(ends[-1]),
        intervals=intervals,
        whole_file=whole,
        usable=usable,
        set_aside=_set_aside(parts),
        gaps=gaps,
        text_rows=tuple(table.text_rows),
        assumptions=tuple(table.source.assumptions),
    )


def _sign_of_export(part: _Values, table: Table) -> int:
    """Some meters give the export a minus, which netting must not count twice."""
    if part.term.sign > 0 or not part.is_negative:
        return 1
    table.source.assume(f"{part.term.name!r} is negative, so its size was subtracted.")
    return -1


def _set_aside(parts: list[_Values]) -> tuple[SetAside, ...]:
    rows: dict[str, set[int]] = {}
    for each in (each for part in parts for each in part.sieve.set_aside):
        rows.setdefault(each.reason, set()).update(each.rows)
    return tuple(SetAside(reason, tuple(sorted(numbers))) for reason, numbers in rows.items())


def _is_complete(present: Mask) -> Mask:
    """Whether each interval has every term, or one that takes turns with it, as tariffs do."""
    together = present.astype(float) @ present.T
    take_turns = together < 0.01 * np.minimum.outer(together.diagonal(), together.diagonal())
    return np.asarray((present | (take_turns @ present)).all(axis=0))


def _from_rows(parts: list[_Values], table: Table) -> _Intervals:
    """The intervals of a file that gives the power or the energy of each."""
    timeline, times = parts[0].timeline, parts[0].timeline.times.copy()
    in_series, usable = np.zeros((2, len(times)), dtype=bool)
    for part in parts:
        times[part.in_series] = part.timeline.times[part.in_series]
        in_series |= part.in_series
        usable |= part.sieve.usable
    # Rows with no usable value still show where intervals begin.
    timed = np.flatnonzero(in_series & ~np.isnat(times) & ~timeline.skipped)
    timed = timed[np.lexsort((~usable[timed], times[timed]))]
    timed = timed[np.unique(times[timed], return_index=True)[1]]
    starts, lengths_s = _intervals(replace(timeline, times=times), timed, table)
    means, unplaced = np.full((len(parts), len(timed)), np.nan), []
    for part, own in zip(parts, means, strict=True):
        own[np.searchsorted(times[timed], times[part.used])] = part.values[part.used]
        if part.unit.is_energy:
            own[:] = own * 3600 / lengths_s
        hours = 1 if part.unit.is_energy else np.median(lengths_s) / 3600
        unplaced.append(np.nansum(part.values[part.in_series & ~part.sieve.usable]) * hours)
    return _Intervals(starts, lengths_s, means, table.rows.to_numpy()[timed], np.array(unplaced))


def _from_registers(parts: list[_Values], table: Table) -> _Intervals:
    """The intervals between a meter's readings."""
    registers, source = [], table.source
    for part in parts:
        times, lengths_s = part.timeline.times[part.used], part.timeline.stated_length_s[part.used]
        is_at_start = source.stamps == "start" or says(part.column, r"\b(start|begin|anfang)")
        if not is_at_start and not np.isnan(lengths_s).any():
            source.assume(
                "Each reading was taken as that at the end of its row's interval. If not, set "
                f"{source.setting('stamps', 'start')}."
            )
            times = times + as_timedelta(
                np.minimum(lengths_s, np.append(np.diff(times) / SECOND, np.inf))
            )
        rows = part.sieve.rows[part.used]
        registers.append(Readings(part.term.name, times, part.readings, rows))
    starts, lengths_s, energies_kwh, unplaced_kwh = energy_per_interval(registers, source)
    for at in np.flatnonzero([part.is_negative for part in parts]):
        energies_kwh[at], unplaced_kwh[at] = -energies_kwh[at], -unplaced_kwh[at]
    first = registers[0]
    rows = first.rows[
        np.maximum(np.searchsorted(first.times, starts + as_timedelta(lengths_s), "right") - 1, 0)
    ]
    return _Intervals(starts, lengths_s, energies_kwh * 3600 / lengths_s, rows, unplaced_kwh)


def _are_registers(parts: list[_Values], kind: SeriesKind, table: Table) -> bool:
    """Whether the values are cumulative readings: as set, or else as they and their names show."""
    source, names = table.source, ", ".join(repr(part.term.name) for part in parts)
    is_energy = all(part.unit.is_energy for part in parts)
    if source.cumulative and not is_energy:
        mend = f"set {source.setting('unit', 'kWh')}" if kind == "power" else "this is no meter"
        raise source.error(
            f"cumulative=true needs energy, which {names} is not. Leave it out; or {mend}."
        )
    if source.cumulative is not None or kind != "power":
        return bool(source.cumulative)
    if readings_span({at: part.term.name for at, part in enumerate(parts)}):
        return False  # Their difference is the energy of the row.
    readings = [part.readings for part in parts]
    named = [is_register(part.column.label) for part in parts]
    verdicts = list(map(looks_cumulative, readings, named))
    if not is_energy:
        if any(len(kwh) > 24 and np.diff(kwh).min() >= 0 < np.ptp(kwh) for kwh in readings):
            source.assume(
                f"{names} never falls, but was read as power. If it is a meter's reading, set "
                f"{source.setting('unit', 'kWh')}."
            )
        return False
    # A register that rests, such as that of export in winter, is told by those beside it.
    resting = [len(kwh) > 1 and np.diff(kwh).min() >= 0 for kwh in readings]
    if any(verdicts) or (all(resting) and _has_other_register(parts, table)):
        if any(v is False and not rests for v, rests in zip(verdicts, resting, strict=True)):
            raise source.error(
                f"of {names}, only some rise like a meter's readings. Choose among them with "
                f"{source.setting('column')}, or set {source.setting('cumulative', 'true')}."
            )
        source.assume(
            f"{names}: read as a meter's cumulative readings. If that is the energy of each "
            f"interval, set {source.setting('cumulative', 'false')}."
        )
        return True
    if None in verdicts:
        source.assume(
            f"{names}: read as the energy of each interval. If that is a meter's cumulative "
            f"reading, set {source.setting('cumulative', 'true')}."
        )
    return False


def _has_other_register(parts: list[_Values], table: Table) -> bool:
    others = numeric_columns(table, [*parts[0].timeline.columns, *(p.term.column for p in parts)])
    energies = (c for c in others if unit_in(c.label, "energy"))
    readings = (parse_numbers(column, table)[parts[0].used] for column in energies)
    return any(looks_cumulative(kwh[~np.isnan(kwh)], False) for kwh in readings)


def _utc(time: np.datetime64) -> dt.datetime:
    return pd.Timestamp(time, tz="UTC").to_pydatetime()


def _set_faulty_rows_aside(
    table: Table, timeline: Timeline, values: Floats, blank: Mask, in_series: Mask
) -> Sieve:
    sieve = Sieve(table)
    sieve.usable &= in_series
    sieve.reject("a missing or unreadable time", np.isnat(timeline.times))
    sieve.reject(f"a time that the clocks skip in {timeline.zone.name}", timeline.skipped)
    if (timeline.skipped & in_series).any():
        table.source.assume(
            "If the file's clock ignores summer time, give its offset, as in "
            f"{table.source.setting('timezone', '+01:00')}."
        )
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
            f"{table.source.setting('label')}. If a column has the time of day, write it as 23:00.",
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
        if table.source.stamps is None:
            table.source.assume(
                f"The times in {timeline.name!r} were taken as the ends of intervals. If not, set "
                f"{table.source.setting('stamps', 'start')}."
            )
    else:
        lengths_s = interval_lengths_s(distances_s, stated_s)
    if np.isnan(lengths_s).any():
        raise table.source.error("one time does not show how long a value holds. Add a row.")
    return times, lengths_s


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
    times, is_first = subdivided(starts, lengths_s, counts)
    index = pd.DatetimeIndex(times, tz="UTC", name="start")
    return pd.Series(np.where(is_first, np.repeat(values, counts), np.nan), index)
