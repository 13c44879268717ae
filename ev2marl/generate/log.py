"""A charging log, and what it shows of its site."""

import contextlib
import math
import re
from datetime import time
from typing import Any

import numpy as np

from ev2marl.config import Settings, compose
from ev2marl.core.episodes import wall_clock_s
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.generate.notes import Notes
from ev2marl.generate.series import reading_options
from ev2marl.generate.stays import ROUNDING_S, STAY, seat
from ev2marl.scenario.time import zone_named
from ev2marl.support.errors import InputError

# Common ports: 32 A on one phase, 16 A and 32 A on three, and DC.
RATINGS_KW = np.array([7.36, 6.4 * math.sqrt(3), 12.8 * math.sqrt(3), 50, 100, 150, 350, 600])
# A stay at over twice the power of this share of a station's stays is a fault of the log.
_USUAL_SHARE = 0.98
# Voltage varies, so a port gives a little more than its rating.
_RATING_SLACK = 1.07
MOST_AC_KW = RATINGS_KW[2] * _RATING_SLACK


class Log:
    """The usable stays by station and arrival, each on a port of the site that the log shows."""

    def __init__(self, settings: Settings, notes: Notes) -> None:
        import pandas as pd

        from ev2marl.readers import read_sessions

        self.path = str(settings.sessions)
        usual_zone = settings.timezone or str(compose().timezone)
        columns = {key: name for key, name in settings.read.sessions.columns.items() if name}
        options = reading_options(settings, "sessions", usual_zone)
        table = read_sessions(self.path, columns, **options)
        listed = settings.topology.stations
        names = {entry.name for entry in listed} if isinstance(listed, tuple) else set()
        if any(names) and "station" not in columns and names.isdisjoint(table["station"]):
            # ACN-Data has a serial number as stationID, and ACN-Sim's id as spaceID.
            with contextlib.suppress(InputError):
                by_space = read_sessions(self.path, columns | {"station": "spaceID"}, **options)
                table = table if names.isdisjoint(by_space["station"]) else by_space
        notes.add(table.attrs["report"].statement("log"))
        self.timezone = settings.timezone or _site_zone(table.attrs["report"], usual_zone, notes)
        self.names = sorted(table["station"].unique(), key=_natural)

        stays = np.zeros(len(table), STAY)
        stays["station"] = pd.Index(self.names).get_indexer(pd.Index(table["station"]))
        labels = pd.Index(sorted(table["port"].dropna().unique(), key=_natural), dtype=object)
        ranks = pd.Series(labels.get_indexer(pd.Index(table["port"], dtype=object)))
        ranks = ranks.where(ranks >= 0).groupby(stays["station"]).rank(method="dense")
        stays["port"] = ranks.fillna(0) - 1
        for key in ("arrival", "departure"):
            stays[f"{key}_s"] = table[key].dt.tz_localize(None).to_numpy("datetime64[s]")
        stays["departure_s"] = np.maximum(stays["departure_s"], stays["arrival_s"] + 1)
        stays["energy_kwh"] = table["energy_kwh"]
        if "stated_departure" in table:
            stated = table["stated_departure"].dt.tz_localize(None).to_numpy("datetime64[s]")
            stays["stated_s"] = np.where(np.isnat(stated), 0, stated.astype(np.int64))
        self.stays: Records = stays[np.lexsort((stays["arrival_s"], stays["station"]))]

        self.named_ports: Integers = np.zeros(len(self.names), np.int64)
        np.maximum.at(self.named_ports, stays["station"], stays["port"] + 1)
        self.ports = np.maximum(self.named_ports, 1)
        seat(self.stays, self.ports, True, np.empty(len(stays) + self.ports.max(), np.int64))
        self.port_kw = self._ratings_kw()

    def quietest_hour(self) -> time:
        """The hour of the site's clock at which the fewest cars are plugged in."""
        zone = zone_named(self.timezone)
        arrival_s = wall_clock_s(self.stays["arrival_s"], zone)
        last_s = wall_clock_s(self.stays["departure_s"], zone) - 1
        cuts = [
            ((last_s - hour * 3600) // 86_400 - (arrival_s - hour * 3600) // 86_400).sum()
            for hour in range(24)
        ]
        return time(int(np.argmin(cuts)))

    def _ratings_kw(self) -> Floats:
        import pandas as pd

        power_kw, stations = pd.Series(mean_kw(self.stays)), self.stays["station"]
        usual_kw = power_kw.groupby(stations).quantile(_USUAL_SHARE, "higher").to_numpy()
        most_kw = power_kw.where(power_kw <= 2 * usual_kw[stations]).groupby(stations).max()
        return np.array([max(nominal_kw(kw), kw) for kw in most_kw])


def nominal_kw(power_kw: float) -> float:
    """The rating of the smallest common port that gives this power."""
    return float(RATINGS_KW[np.searchsorted(RATINGS_KW[:-1] * _RATING_SLACK, power_kw)])


def mean_kw(stays: Records) -> Floats:
    """The least power that explains each stay's energy."""
    hours = (stays["departure_s"] - stays["arrival_s"] + ROUNDING_S) / 3600
    return np.asarray(stays["energy_kwh"] / hours)


def even_load(stays: Records, port_kw: Floats) -> tuple[Integers, Floats]:
    """When the site's power changes, and to what, if every car charges evenly over its stay."""
    hours = (stays["departure_s"] - stays["arrival_s"]) / 3600
    power_kw = np.minimum(stays["energy_kwh"] / hours, port_kw[stays["station"]])
    edges_s = np.append(stays["arrival_s"], stays["departure_s"])
    times_s, places = np.unique(edges_s, return_inverse=True)
    return times_s, np.cumsum(np.bincount(places, np.append(power_kw, -power_kw)))


def _site_zone(report: Any, usual: str, notes: Notes) -> str:
    # Stamps in UTC or with an offset do not say where the site is.
    is_place = re.fullmatch(r"(?!Etc/)[A-Z]\w+/[\w/+-]+", report.timezone)
    zone = str(report.site_timezone or (report.timezone if is_place else usual))
    origin = "as in the log" if report.site_timezone or zone != usual else "by default"
    notes.add(f"The site's clock is {zone}, {origin}. timezone=NAME changes that.")
    return zone


def _natural(name: str) -> list[str]:
    """Sorts station 2 before station 10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name]
