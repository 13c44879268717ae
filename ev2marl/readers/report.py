"""How a file was understood."""

import datetime as dt
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from ev2marl.readers.containers.tables import Table
from ev2marl.support.errors import DataWarning

Kind = Literal["sessions", "prices", "power", "carbon"]
Mask = NDArray[np.bool_]

_SHOWN = 8


@dataclass(frozen=True)
class SetAside:
    """The rows that were not used for one reason."""

    reason: str
    rows: tuple[int, ...]

    def __str__(self) -> str:
        return f"{len(self.rows):,} with {self.reason} ({name_rows(self.rows)})"


@dataclass(frozen=True)
class Gap:
    """A span with no value, and the row that precedes it in time."""

    start: dt.datetime
    end: dt.datetime
    after_row: int

    def __str__(self) -> str:
        return f"{_span(self.start, self.end)} (after row {self.after_row})"


@dataclass(frozen=True)
class Totals:
    """Sums over rows. Those that do not apply to the kind of file are None."""

    rows: int
    stations: int | None = None
    energy_kwh: float | None = None
    mean_price_per_kwh: float | None = None
    mean_carbon_g_per_kwh: float | None = None

    def __str__(self) -> str:
        forms = {
            "{:,} row" + "s" * (self.rows != 1): self.rows,
            "{:,} station" + "s" * (self.stations != 1): self.stations,
            "{:,.1f} kWh": self.energy_kwh,
            "mean {:.6f} per kWh": self.mean_price_per_kwh,
            "mean {:,.1f} g/kWh": self.mean_carbon_g_per_kwh,
        }
        return ", ".join(form.format(value) for form, value in forms.items() if value is not None)


@dataclass(frozen=True)
class Report:
    """How a file was understood. `str(report)` gives it as plain text."""

    path: str
    kind: Kind
    form: str
    columns: dict[str, str]  # Meaning -> header in the file.
    units: dict[str, str]  # Header -> unit in the file.
    currency: str | None
    timezone: str  # Of the stamps in the file.
    timezone_origin: str
    site_timezone: str | None  # An IANA name, if the file gives one.
    start: dt.datetime  # UTC, of the usable rows.
    end: dt.datetime
    intervals: tuple[dt.timedelta, ...]  # Each resolution of a series, in order of first use.
    whole_file: Totals
    usable: Totals
    set_aside: tuple[SetAside, ...]
    gaps: tuple[Gap, ...]
    text_rows: tuple[int, ...]  # Titles, comments, totals and footers.
    assumptions: tuple[str, ...]

    def __deepcopy__(self, memo: object) -> Self:
        # pandas copies `attrs` at every operation, and a report can list a million rows.
        return self

    def statement(self, noun: str, *others: "Report") -> str:
        """One sentence that names the columns, units and zone, also of `others` of this file."""
        reports = (self, *others)
        headers = {
            meaning: ", ".join(dict.fromkeys(repr(report.columns[meaning]) for report in reports))
            for meaning in self.columns
        }
        columns = ", ".join(f"{meaning} from {names}" for meaning, names in headers.items())
        units = {
            name: f"{report.currency} {unit}" if report.currency and unit[:4] == "per " else unit
            for report in reports
            for name, unit in report.units.items()
        }
        distinct = set(units.values())
        each = [f"{unit} for {name!r}" for name, unit in units.items()]
        return (
            f"Read the {noun} in {self.path}: {columns}. "
            f"Unit: {distinct.pop() if len(distinct) == 1 else ', '.join(each)}. "
            f"Zone: {self.timezone}, from {self.timezone_origin}."
        )

    def __str__(self) -> str:
        lines: dict[str, Sequence[object]] = {
            "File": [f"{self.path} ({self.form})"],
            "Kind": [self.kind],
            "Columns": [f"{meaning}: {name}" for meaning, name in self.columns.items()],
            "Units": [f"{name}: {unit}" for name, unit in self.units.items()],
            "Currency": [self.currency] if self.currency else [],
            "Zone": [f"{self.timezone}, from {self.timezone_origin}"],
            "Site zone": [self.site_timezone] if self.site_timezone else [],
            "Period": [_span(self.start, self.end)],
            "Interval": [f"{step.total_seconds() / 60:g} min" for step in self.intervals],
            "Whole file": [self.whole_file],
            "Usable": [self.usable],
            "Set aside": self.set_aside or ["nothing"],
            "Gaps": _first_gaps(self.gaps),
            "Not data": [name_rows(self.text_rows)] if self.text_rows else [],
            "Assumed": self.assumptions,
        }
        return "\n".join(
            f"{'' if place else title:<12}{item}"
            for title, items in lines.items()
            for place, item in enumerate(items)
        )


class Sieve:
    """Sets rows aside, each for the first reason that fits it."""

    def __init__(self, table: Table) -> None:
        self.rows = table.rows.to_numpy()
        self.usable = np.ones(len(self.rows), dtype=bool)
        self.set_aside: list[SetAside] = []
        self._source = table.source
        self.reject("more cells than the header", np.isin(self.rows, table.overlong_rows))

    def reject(self, reason: str, faulty: Mask) -> None:
        if (newly := faulty & self.usable).any():
            self.set_aside.append(SetAside(reason, tuple(self.rows[newly].tolist())))
            self.usable &= ~newly

    def require_rows(self) -> None:
        if not self.usable.any():
            reasons = "; ".join(map(str, self.set_aside)) or "all are blank"
            advice = " ".join(["Check the columns and units.", *self._source.assumptions])
            raise self._source.error(f"no row is usable: {reasons}. {advice}")


def name_rows(rows: Sequence[int]) -> str:
    shown = ", ".join(map(str, itertools.islice(rows, _SHOWN)))
    return f"row{'s' * (len(rows) > 1)} {shown}{', ...' * (len(rows) > _SHOWN)}"


def announce(reports: Sequence[Report], table: Table) -> None:
    """Refuse faults if strict; otherwise give one warning for the whole reading."""
    faults: list[str] = []
    assumptions: list[str] = []
    for report in reports:
        where = f" in {list(report.columns.values())[-1]!r}" if len(reports) > 1 else ""
        if report.set_aside:
            faults.append(f"Rows set aside{where}: {'; '.join(map(str, report.set_aside))}.")
        if report.gaps:
            faults.append(f"Gaps{where}: {'; '.join(_first_gaps(report.gaps))}.")
        assumptions += report.assumptions
    source = table.source
    if faults and source.strict:
        raise source.error(
            f"{' '.join(faults)} Mend them, or set {source.setting('strict', 'false')}."
        )
    if sentences := dict.fromkeys(faults + assumptions):
        warnings.warn(f"{source.path}: {' '.join(sentences)}", DataWarning, stacklevel=3)


def _first_gaps(gaps: Sequence[Gap]) -> list[str]:
    more = [f"and {len(gaps) - _SHOWN:,} more"] if len(gaps) > _SHOWN else []
    return [*map(str, gaps[:_SHOWN]), *more]


def _span(start: dt.datetime, end: dt.datetime) -> str:
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"
