"""What each station pays and is paid: the Dutch prices, a user's series, or a tariff."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ev2marl.config.schema import Settings
from ev2marl.core.layout import PRICE, Floats, Integers, Records
from ev2marl.generate import data
from ev2marl.generate.forecasts import forecast_prices
from ev2marl.generate.notes import Notes
from ev2marl.generate.resampling import RegularSeries
from ev2marl.generate.series import Series, reading_options, signal_of
from ev2marl.generate.sessions import FIRST_MONDAY_S, WEEK_S
from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.support.errors import InputError, counted


class Prices:
    """The site's prices are row 0, and `tariffs` gives each station's row."""

    def __init__(
        self, settings: Settings, stations: Sequence[str], factors: Sequence[float], notes: Notes
    ) -> None:
        self._market, year = settings.market, settings.borrow.prices
        self._selling_column: int | None = None
        self.series: Series | None = None  # None for a tariff, which has no dates.
        columns = [0] * len(stations)
        if settings.prices is None:
            self._signal, self.currency = data.dutch_prices(), data.CURRENCY
            self.series = Series("the Dutch prices", self._signal, year, is_own=False)
            if settings.sessions:
                notes.add("Prices are Dutch day-ahead prices in EUR. prices=FILE gives your own.")
        else:
            columns = self._read(settings, settings.prices, stations, notes)
        pairs = list(zip(columns, factors, strict=True))
        rows = {pair: k for k, pair in enumerate(dict.fromkeys([(0, 1.0), *pairs]))}
        self.tariffs = [rows[pair] for pair in pairs]
        self._columns = np.array([column for column, _ in rows])
        self._factors = np.array([factor for _, factor in rows])[:, np.newaxis]

    def per_step(self, from_s: Integers, clock_s: Integers, step_s: int) -> Records:
        """PRICE [env, tariff, time]. A series is read from `from_s`, a tariff by the clock."""
        if self.series is None:
            week_s = (clock_s.ravel() - FIRST_MONDAY_S) % WEEK_S
            means = self._signal.per_step(week_s, step_s, 1)
            means = means.reshape(*clock_s.shape, -1).transpose(0, 2, 1)
        else:
            means = self._signal.per_step(from_s, step_s, clock_s.shape[1])
        return self._as_prices(means)

    def forecasts(self, from_s: Integers, length: int, step_s: int, releases: Records) -> Records:
        """The same for a series, as forecast before each of its `releases`."""
        means = self._signal.per_step(from_s, step_s, length)
        forecast_prices(self._signal, from_s, step_s, releases, means)
        return self._as_prices(means)

    def _as_prices(self, means: Floats) -> Records:
        buying = selling = means[:, self._columns] * self._factors
        if self._selling_column is not None:
            selling = means[:, [self._selling_column]] * self._factors
        prices = np.empty(buying.shape, PRICE)
        prices["charge"] = buying + self._market.charge_fee_per_kwh
        prices["discharge"] = selling * self._market.discharge_price_factor
        return prices

    def _read(
        self, settings: Settings, path: str, stations: Sequence[str], notes: Notes
    ) -> list[int]:
        """Read the user's file, and give each station's column of the signal."""
        from ev2marl.readers.api import read_tariff

        reading = settings.read.prices
        options = reading_options(settings, "prices", settings.timezone)
        own = _station_headers(path, stations, options, notes) if reading.per_station else {}
        has_site_column = reading.column is not None or len(own) < len(stations)
        names = list(dict.fromkeys([*[reading.column] * has_site_column, *own.values()]))
        if reading.sell_column is not None:
            self._selling_column = len(names) + (not has_site_column)
        wanted = names + [reading.sell_column] * (reading.sell_column is not None)
        if None in wanted and len(wanted) > 1:
            raise InputError(f"{path}: also name the site's buying price, as read.prices.column.")
        if tariff := read_tariff(path, wanted, **options):
            if settings.borrow.prices:
                raise InputError(f"{path} is a tariff for any year. Leave out borrow.prices.")
            # Two weeks, so that a step can run past Sunday midnight.
            signal, currency = RegularSeries(0, 60, np.tile(tariff.per_kwh, 2)), tariff.currency
        else:
            signal, currency = _read_series(path, wanted, options, notes)
        if not has_site_column:
            mean = signal.values[: len(names)].mean(axis=0)
            signal = signal._replace(values=np.vstack([mean, signal.values]))
            names.insert(0, None)
        self._signal, self.currency = signal, currency or data.CURRENCY
        if tariff is None:
            self.series = Series(f"the prices in {path}", signal, settings.borrow.prices)
        if currency is None:
            notes.add(
                f"{path} names no currency, so money is labelled {self.currency}. A unit such as "
                "read.prices.unit=GBP/kWh changes that."
            )
        elif currency != data.CURRENCY and TASK_KINDS[settings.task.name].rewards_money:
            notes.add(f"Money is in {currency}, and so are the weights under `task`, unconverted.")
        place = {name: k for k, name in enumerate(names)}
        return [place[own[station]] if station in own else 0 for station in stations]


def _read_series(
    path: str, names: Sequence[str | None], options: dict[str, Any], notes: Notes
) -> tuple[RegularSeries, str | None]:
    from ev2marl.readers import on_regular_grid, read_price_table, read_prices

    if len(names) == 1:
        series = read_prices(path, names[0], **options)
        notes.add(series.attrs["report"].statement("prices"))
        return signal_of(on_regular_grid(series).to_frame(), path), series.attrs["report"].currency
    headers = [str(name) for name in names]
    table = read_price_table(path, headers, **options)
    reports = list(table.attrs["reports"].values())
    notes.add(reports[0].statement("prices", *reports[1:]))
    stated = {report.currency for report in reports if report.currency}
    if len(stated) > 1:
        raise InputError(f"{path}: the prices are in {' and '.join(sorted(stated))}. Use one.")
    return signal_of(table[headers], path), min(stated, default=None)


def _station_headers(
    path: str, stations: Sequence[str], options: dict[str, Any], notes: Notes
) -> dict[str, str]:
    """The header of each station that has one: its name, perhaps with a unit in brackets."""
    from ev2marl.readers.api import read_headers

    headers = read_headers(path, **options)
    by_name = {re.sub(r"\s*[\[(][^\[(]*[\])]$", "", header): header for header in headers}
    by_name |= {header: header for header in headers}
    own = {station: by_name[station] for station in stations if station in by_name}
    if not own:
        raise InputError(
            f"{path}: read.prices.per_station=true, but no column is headed with the name of a "
            f"station, such as {stations[0]!r}."
        )
    if others := [station for station in stations if station not in own]:
        notes.add(
            f"{path} has no column for {counted(len(others), 'station')}, such as {others[0]!r}, "
            "so the site's price applies there."
        )
    return own
