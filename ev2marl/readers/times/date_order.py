"""Whether the day or the month comes first."""

import numpy as np

from ev2marl.readers.containers.tables import Table, squeeze
from ev2marl.readers.report import Mask
from ev2marl.readers.times.stamps import Stamps
from ev2marl.readers.values.publishers import recognise


def settle_date_order(columns: dict[str, Stamps], table: Table) -> None:
    """Swap day and month where the month came first. `columns` is keyed by header.

    Each written form in a column has one order. A column that does not show its order takes
    that of the others.
    """
    for form in sorted({str(f) for s in columns.values() for f in np.unique(s.open_form)} - {""}):
        shown = {label: _shown_order(label, s, form, table) for label, s in columns.items()}
        others = set(shown.values()) - {None}
        for label, stamps in columns.items():
            day_first = shown[label]
            if day_first is None and len(others) == 1:
                day_first = True in others
            rows = stamps.open_form == form
            if day_first is None and (rows & (stamps.day != stamps.month)).any():
                day_first = _usual_order(label, stamps, form, table)
            if table.source.day_first != "mixed":
                _refuse_half_converted(label, stamps, rows, table)
            if day_first is False:
                stamps.is_month_first = True
                stamps.day[rows], stamps.month[rows] = stamps.month[rows], stamps.day[rows]
        if form.endswith("yy"):
            table.source.assume("Dates have two-digit years, taken to come last and to be 20xx.")


def _shown_order(label: str, stamps: Stamps, form: str, table: Table) -> bool | None:
    source, rows = table.source, stamps.open_form == form
    only_day_first = rows & (stamps.day > 12) & (stamps.day <= 31) & (stamps.month <= 12)
    only_month_first = rows & (stamps.month > 12) & (stamps.month <= 31) & (stamps.day <= 12)
    days, months = table.rows[only_day_first], table.rows[only_month_first]
    if source.day_first == "mixed":
        return len(days) >= len(months) if len(days) or len(months) else None
    if source.day_first is not None:
        if len(days) and len(months):
            source.assume(
                f"Days and months are swapped in part of {label!r}, so dates up to the 12th may "
                f"be wrong. {source.setting('day_first', 'mixed')} reads both orders."
            )
        agree, disagree = (days, months) if source.day_first else (months, days)
        if len(disagree) > len(agree):
            raise source.error(
                f"this date in {label!r} cannot have the order that "
                f"{source.setting('day_first', str(source.day_first).lower())} gives it.",
                disagree[0],
            )
        return source.day_first
    if len(days) and len(months):
        raise source.error(
            f"{label!r} has the day first in row {days[0]} but the month first in row "
            f"{months[0]}, so days and months are swapped in part of the file. Use one order, or "
            f"set {source.setting('day_first', 'mixed')} to read each by the rows around it."
        )
    if form == "-yy" and len(days):
        return None  # 24-01-15 may as well start with its year.
    return bool(len(days)) if len(days) or len(months) else None


def _usual_order(label: str, stamps: Stamps, form: str, table: Table) -> bool:
    source, header = table.source, squeeze(label)
    if any(hint in header for hint in ("ddmmyy", "ttmmjj", "ddmmjj", "jjmmaa")):
        return True
    if "mmddyy" in header:
        return False
    if (day_first := recognise(table).day_first) is not None:
        return day_first
    if form.startswith("."):
        source.assume(
            "Dates with dots were read day first. "
            f"If not, set {source.setting('day_first', 'false')}."
        )
        return True
    place = int(np.argmax((stamps.open_form == form) & (stamps.day != stamps.month)))
    first, second = int(stamps.day[place]), int(stamps.month[place])
    raise source.error(
        f"the date order is ambiguous: in {first:02}{form[0]}{second:02} in {label!r} either "
        f"the day or the month may come first, and no other row tells. Set "
        f"{source.setting('day_first', 'true')} or false."
        + (" If the year comes first, write it in four digits." if "yy" in form else ""),
        table.rows[place],
    )


def _refuse_half_converted(label: str, stamps: Stamps, as_text: Mask, table: Table) -> None:
    """A spreadsheet in the wrong locale swaps the dates that it can, and leaves the rest."""
    converted = (stamps.open_form == "") & ~np.isnan(stamps.year)
    days = np.maximum(stamps.day, stamps.month)
    if not converted.any() or not as_text.any():
        return
    if (days[converted] <= 12).all() and (days[as_text] > 12).all():
        months_in_text = np.minimum(stamps.day, stamps.month)[as_text]
        fits_now = np.isin(stamps.month[converted], months_in_text).sum()
        if np.isin(stamps.day[converted], months_in_text).sum() > fits_now:
            raise table.source.error(
                f"in {label!r}, a spreadsheet seems to have swapped day and month for days up "
                "to 12, and left later days as text. Use the original export, or set "
                f"{table.source.setting('day_first', 'mixed')}.",
                table.rows[converted][0],
            )
