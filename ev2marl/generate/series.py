"""A user's load, PV and setpoint as signals."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ev2marl.config.schema import Settings
from ev2marl.generate.notes import Notes
from ev2marl.generate.resampling import RegularSeries
from ev2marl.support.errors import InputError, counted

if TYPE_CHECKING:
    import pandas as pd

_NOUNS = {"load": "load", "pv": "PV", "setpoint": "setpoint"}
_NOT_OPTIONS = ("columns", "column", "sell_column", "per_station")


class Series(NamedTuple):
    """A dated signal that every episode reads."""

    name: str  # For messages.
    signal: RegularSeries
    borrowed_year: int | None
    is_own: bool = True

    def __str__(self) -> str:
        first, end = (
            np.datetime64(s, "s").astype("datetime64[m]")
            for s in (self.signal.origin_s, self.signal.end_s)
        )
        gaps = ", with gaps" if np.isnan(self.signal.values).any() else ""
        return f"{self.name} ({first} to {end} UTC{gaps})"


def reading_options(settings: Settings, key: str, site_timezone: str | None) -> dict[str, Any]:
    """The readers' options for the file under `key`."""
    reading = getattr(settings.read, key).model_dump()
    options = {name: value for name, value in reading.items() if name not in _NOT_OPTIONS}
    return options | {"strict": settings.strict, "config_key": key, "site_timezone": site_timezone}


def signal_of(table: "pd.DataFrame", path: str) -> RegularSeries:
    """Columns on a regular UTC grid as a signal."""
    import pandas as pd

    index = pd.DatetimeIndex(table.index)
    interval_s = (index[:1].shift(1)[0] - index[0]).total_seconds()
    if not interval_s.is_integer():
        raise InputError(f"{path}: the times differ by fractions of a second. Round them.")
    values = np.array(table.to_numpy(float).T, order="C")
    return RegularSeries(int(index[0].timestamp()), int(interval_s), values)


def own_power(settings: Settings, notes: Notes) -> dict[str, Series]:
    """The series in kW that the user gave, by key."""
    found = {}
    for key, noun in _NOUNS.items():
        if (path := getattr(settings, key)) is None:
            continue
        from ev2marl.readers import on_regular_grid, read_power

        options = reading_options(settings, key, settings.timezone)
        power_kw = read_power(path, getattr(settings.read, key).column, **options)
        notes.add(power_kw.attrs["report"].statement(noun))
        signal = signal_of(on_regular_grid(power_kw).to_frame(), path)
        if key == "pv":
            signal = _as_generation(signal, path, notes)
        found[key] = Series(f"the {noun} in {path}", signal, getattr(settings.borrow, key))
    if "pv" in found and "load" in found and (found["load"].signal.values < 0).any():
        notes.add(
            f"{settings.load}: the load is negative at times. If it is metered net of the PV, "
            "leave out pv=, or the PV counts twice."
        )
    return found


def _as_generation(signal: RegularSeries, path: str, notes: Notes) -> RegularSeries:
    power_kw = signal.values
    if np.nansum(power_kw) < 0:
        notes.add(f"{path}: the PV is mostly negative, so negative values were read as generation.")
        power_kw = 0.0 - power_kw
    if (drawn := power_kw < 0).any():
        drawn_kwh = -power_kw[drawn].sum() * signal.interval_s / 3600
        notes.fault(
            f"{path}: the PV draws {drawn_kwh:,.3g} kWh in {counted(drawn.sum(), 'interval')}, "
            "which count as no generation."
        )
    return signal._replace(values=np.maximum(power_kw, 0.0))
