"""Which columns of a charging log mean what."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ev2marl.readers.containers.tables import Column, Table, quoted, words
from ev2marl.readers.logs.durations import UNIT_S
from ev2marl.readers.times.stamps import Content, content_of, parse_stamps, split_intervals
from ev2marl.readers.times.time_columns import (
    END_WORDS,
    OTHER_TIME_WORDS,
    START_WORDS,
    TimeColumn,
    is_all_midnight,
    says,
    time_contents,
    unreadable_time,
)
from ev2marl.readers.values.numbers import attached_units, holds_numbers
from ev2marl.readers.values.units import is_price_unit, unit_in
from ev2marl.support.errors import InputError, suggest

_MEANINGS = (
    *("station", "port", "arrival", "arrival_time", "departure", "departure_time", "duration"),
    *(f"duration_{unit}" for unit in UNIT_S),
    *("energy_kwh", "energy", "meter_start", "meter_stop", "stated_departure"),
)
# From the surest name for a station to the weakest.
STATION_WORDS = (
    r"station|charg(e|ing)? ?(point|box|post)|charger|\bcp ?(id)?\b|wallbox|ladesaule|ladesaeule"
    r"|laadpaal|borne",
    r"evse|ladepunkt|laadpunt|point ?de ?(re)?charge|\bpdc\b|\bpaal\b|\bsaule\b",
    r"device|\b(unit|asset|pile|cs|space) ?id\b|gerat",
    r"garage|\bsite|location|standort|locatie|\blieu\b|car ?park|parking",
)
_PORT_WORDS = (
    r"connector|connecteur|konnektor|\bport(id|n\w*)?\b|socket|outlet|anschluss|stecker|steckdose"
    r"|aansluiting|stekker|\b(prise|poort|plug|gun)\b"
)
_NOT_A_NAME = (
    r"type|\btyp\b|\bart\b|model|power|leistung|vermogen|puissance|\bk?wh?\b|status|\bstate\b|count\b"
    r"|ad+res|zone|latitude|longitude|\b(lat|lon|zip|city|time|date)\b|postal|post ?code"
    r"|plug ?(in|out)|event|vendor|operator|owner"
    r"|user|card|customer|driver|rfid|vehicle|kunde|nutzer|klant|gebruiker|client|utilisateur"
)
_ID_WORDS = r"id\b|\b(no|nr|code|serial|ref)\b|number|nummer|numero"
ENERGY_WORDS = (
    r"energ|verbr[au]+i?[ck]|consum|consomm|[km]?wh\b|menge|geladen|volume|usage|delivered"
)
_NOT_ENERGY = (
    r"request|demand|desired|needed|capac|kapaz|batter|\bsoc\b|pri[cj]|prix|preis|cost|kosten|cout"
    r"|tari|\bfee\b|saving|\b(per|max|min|id)\b|mile|\bkm\b|discharg|export|co2|estimat|remaining"
)
_METER_WORDS = r"meter|za?e?hler|compteur|register|\bindex\b"
_DURATION_WORDS = (
    r"durat|dauer|duur|duree|dwell|\bstay|standzeit|parkzeit|ladezeit|laadtijd"
    r"|(connect\w*|park\w*|plug\w*|total|charg\w*) ?(time|hours|min)"
)
_PLUG_WORDS = r"plug|connect|connex|branch|arriv|depart|ankunft|abfahrt|aankomst|vertrek|steck|park"
_CHARGING_WORDS = r"charg|\blade|\blaad|done"


@dataclass
class SessionColumns:
    station: Column | None
    port: Column | None
    arrival: TimeColumn
    departure: TimeColumn | None
    duration: Column | None
    duration_unit: str | None
    energy: Column
    meter_start: Column | None  # If set, `energy` is the meter's reading at the end.
    stated_departure: Column | None = None


class _Finder:
    def __init__(self, table: Table, given: Mapping[str, str]) -> None:
        for meaning in given:
            if meaning not in _MEANINGS:
                raise table.source.error(
                    f"{table.source.setting('columns')} maps meanings to headers, and "
                    f"{meaning!r} is no meaning. {suggest(meaning, _MEANINGS)}"
                )
        self.table = table
        self.given = {meaning: table.find(str(name), "columns") for meaning, name in given.items()}
        self.contents = time_contents(table)
        self.free = [c for c in table.columns if c not in self.given.values()]

    def stop(self, meaning: str, problem: str) -> InputError:
        setting = self.table.source.setting("columns", f"{{{meaning}: HEADER}}")
        return self.table.source.error(f"{problem}. Name the column with {setting}.")

    def missing(self, meaning: str, noun: str) -> InputError:
        return self.stop(meaning, f"found no {noun} among {quoted(self.table.columns)}")

    def best(
        self, meaning: str, candidates: list[Column], rank: Callable[[Column], tuple[int, ...]]
    ) -> Column | None:
        if meaning in self.given:
            return self.given[meaning]
        ranks = {column: rank(column) for column in candidates}
        tied = [column for column in candidates if ranks[column] == max(ranks.values())]
        if any(not column.values.equals(tied[0].values) for column in tied[1:]):
            meaning = "arrival" if meaning == "date" else meaning
            raise self.stop(meaning, f"the {meaning} could be any of {quoted(tied)}")
        return tied[0] if tied else None

    def times(self, pattern: str, *contents: Content) -> list[Column]:
        return [
            column
            for column in self.free
            if self.contents.get(column) in contents
            and not says(column, f"{OTHER_TIME_WORDS}|durat|dauer|duur|duree|^connected time")
            and _side(column) == pattern
        ]

    def moment(self, meaning: str, pattern: str) -> TimeColumn | None:
        main = self.best(meaning, self.times(pattern, "stamp", "date"), self.rank_time)
        is_unread = main and main not in self.contents and not content_of(main.sample)
        if main and is_unread and (cause := unreadable_time([main])):
            raise self.table.source.error(cause)
        if main is not None and self.contents.get(main) != "clock":
            # A bare date among times is a spreadsheet's midnight, unless there are many.
            is_partly_bare = (
                pattern == END_WORDS
                and np.isnan(parse_stamps(main.sample).clock_s).mean() > 0.2
                and self.has_duration()
            )
            if f"{meaning}_time" not in self.given and not (
                is_all_midnight(main) or is_partly_bare
            ):
                return TimeColumn(main)
            clocks = self.times(pattern, "clock")
            if not clocks and pattern == START_WORDS:
                clocks = [c for c in self.times("", "clock") if not says(c, _DURATION_WORDS)]
            clock = self.best(f"{meaning}_time", clocks, self.rank_time)
            if clock is None and pattern == END_WORDS and self.has_duration():
                self.table.source.assume(
                    f"{main.name!r} lacks times of day, so each stay ends after its duration."
                )
                return None
            if clock is None and self.contents.get(main) == "date":
                raise self.no_clock(meaning, main)
            return TimeColumn(main, clock)
        clock = main or self.best(f"{meaning}_time", self.times(pattern, "clock"), self.rank_time)
        if pattern == END_WORDS:
            return TimeColumn(clock) if clock else None
        # The arrival's date may be under a plain "Date".
        main = self.best("date", self.times("", "stamp", "date"), self.rank_time)
        if main is None:
            return None
        if clock is None and is_all_midnight(main):
            clocks = [c for c in self.times("", "clock") if not says(c, _DURATION_WORDS)]
            if (clock := self.best("arrival_time", clocks, self.rank_time)) is None:
                raise self.no_clock("arrival", main)
        if clock is None:
            self.table.source.assume(f"{main.name!r} was taken as the arrival.")
        return TimeColumn(main, clock)

    def has_duration(self) -> bool:
        return any(key.startswith("duration") for key in self.given) or bool(self.durations())

    def no_clock(self, meaning: str, dates: Column) -> InputError:
        """Offers only the keys that some column could fill."""
        problem = f"{dates.name!r} has dates but no times of day"
        clocks = [c for c in self.free if self.contents.get(c) == "clock" and not _side(c)]
        if clocks:
            return self.stop(f"{meaning}_time", f"{problem}, unless {quoted(clocks)} has them")
        problem += ", and no other column gives them"
        if meaning == "arrival":
            return self.table.source.error(f"{problem}. Export the log with its times.")
        example = self.table.source.setting("columns", "{duration_h: HEADER}")
        return self.table.source.error(
            f"{problem}. Export the log with its times; or if a column has the duration of each "
            f"stay, name it as in {example}, or as duration_min or duration_s."
        )

    def no_time(self, meaning: str, noun: str, pattern: str) -> InputError:
        named = [c for c in self.free if c not in self.contents and not holds_numbers(c)]
        named = [c for c in named if _side(c) == pattern or says(c, "date|time|creat")]
        if cause := unreadable_time(named):
            return self.table.source.error(f"found no {noun}: {cause}")
        return self.missing(meaning, noun)

    def rank_time(self, column: Column) -> tuple[int, ...]:
        about_stay = 2 if says(column, _PLUG_WORDS) else 0 if says(column, _CHARGING_WORDS) else 1
        return about_stay, self.contents[column] == "stamp", TimeColumn(column).states_zone()

    def names(self, pattern: str) -> list[Column]:
        return [
            column
            for column in self.free
            if says(column, pattern)
            and not says(column, _NOT_A_NAME)
            and column not in self.contents
            and not column.sample.empty
        ]

    def station_and_port(self) -> tuple[Column | None, Column | None]:
        ports = self.names(_PORT_WORDS)
        stations = [c for c in self.names("|".join(STATION_WORDS)) if c not in ports]

        def rank(column: Column) -> tuple[int, ...]:
            sureness = next(-n for n, pattern in enumerate(STATION_WORDS) if says(column, pattern))
            is_full = 2 * int((column.values != "").sum()) > len(column.values)
            return is_full, sureness, says(column, _ID_WORDS), -len(words(column.name).split())

        station = self.best("station", stations, rank)
        if station and says(station, STATION_WORDS[0]) and not ports:
            # Beside a station, a charge point is one of its ports.
            ports = [c for c in stations if c is not station and says(c, STATION_WORDS[1])]
        if station and "station" not in self.given and rank(station)[1] == 1 - len(STATION_WORDS):
            self.table.source.assume(
                f"No column names a charger, so each {station.name!r} is one station."
            )
        return station, self.best("port", ports, lambda column: (says(column, _ID_WORDS),))

    def within_sites(self, station: Column | None) -> Column | None:
        """Add the site to the names if each site numbers its own stations."""
        site = next((c for c in self.names(STATION_WORDS[-1]) if c is not station), None)
        if station is None or site is None:
            return station
        named = (site.values != "") & (station.values != "")
        sites = site.values[named].groupby(station.values[named]).nunique()
        if 2 * int((sites > 1).sum()) < max(len(sites), 1):
            return station
        names = (site.values + " / " + station.values).where(named, station.values)
        return Column(f"{site.name} + {station.name}", names)

    def energy(self) -> tuple[Column, Column | None]:
        """The energy, or else the meter's last and first readings."""
        if column := self.given.get("energy"):
            return column, None
        numeric = [c for c in self.free if c not in self.contents and holds_numbers(c)]
        amounts = [
            column
            for column in numeric
            if (says(column, ENERGY_WORDS) or _states_energy(column))
            and not says(column, f"{_NOT_ENERGY}|{_METER_WORDS}")
            and not (is_price_unit(column.label) or "%" in column.label)
            and not says(column, r"start|begin|debut|stop|\b(end|ende|eind|einde|fin)\b")
            and (_states_energy(column) or not unit_in(column.label, "power"))
        ]
        by_meter = "meter_start" in self.given or "meter_stop" in self.given
        column = self.best(
            "energy_kwh",
            [] if by_meter else amounts,
            lambda c: (says(c, r"total|deliver|gesamt|totaal|charged|geladen"), _states_energy(c)),
        )
        if column:
            return column, None
        meters = [c for c in numeric if says(c, f"{_METER_WORDS}|{ENERGY_WORDS}")]
        first, last = (
            self.best(meaning, [c for c in meters if _side(c) == side], lambda _: ())
            for meaning, side in (("meter_start", START_WORDS), ("meter_stop", END_WORDS))
        )
        if first is None or last is None:
            raise self.missing("energy_kwh", "energy")
        return last, first

    def durations(self) -> list[Column]:
        return [
            column
            for column in self.free
            if says(column, _DURATION_WORDS)
            and not says(column, f"idle|{OTHER_TIME_WORDS}")
            and self.contents.get(column) not in {"stamp", "date"}
            and column.sample.str.contains(r"\d").any()
        ]

    def duration(self) -> tuple[Column | None, str | None]:
        for unit in UNIT_S:
            if column := self.given.get(f"duration_{unit}"):
                return column, unit
        column = self.best(
            "duration",
            self.durations(),
            lambda c: (says(c, f"{_PLUG_WORDS}|total|stand|dwell"), not says(c, _CHARGING_WORDS)),
        )
        return column, None


def _side(column: Column) -> str:
    """The pattern of the end or the start, whichever the header speaks of, or ""."""
    if says(column, END_WORDS) and not re.search(r"\bstart\b", words(column.name)):
        return END_WORDS
    if says(column, START_WORDS):
        return START_WORDS
    # Of two columns of one name, as in "Date, Time, Date, Time", the first is the start.
    return {" (1)": START_WORDS, " (2)": END_WORDS}.get(column.name.removeprefix(column.header), "")


def _states_energy(column: Column) -> bool:
    texts = [column.label, *attached_units(column.sample.head(1))]
    return any(unit_in(text, "energy") for text in texts)


def find_session_columns(table: Table, given: Mapping[str, str]) -> SessionColumns:
    finder = _Finder(table, given)
    arrival = finder.moment("arrival", START_WORDS)
    if arrival is None:
        raise finder.no_time("arrival", "arrival time", START_WORDS)
    finder.free = [column for column in finder.free if column not in arrival.parts]
    by_duration = any(meaning.startswith("duration") for meaning in given)
    departure = None
    if "departure" in given or not by_duration:
        departure = finder.moment("departure", END_WORDS)
    duration, unit = None, None
    if departure is None or finder.contents.get(departure.main) == "clock":
        finder.free = [c for c in finder.free if not departure or c is not departure.main]
        duration, unit = finder.duration()
        if departure and duration and not by_duration and says(duration, _CHARGING_WORDS):
            duration = None
    if not (departure or duration) and TimeColumn(arrival.parts[-1]).text()[1] is None:
        raise finder.no_time("departure", "departure time or duration", END_WORDS)
    if duration and not departure and says(duration, _CHARGING_WORDS):
        table.source.assume(f"With no departure, {duration.name!r} was taken as the whole stay.")
    station, port = finder.station_and_port()
    station = station if "station" in given else finder.within_sites(station)
    energy, meter_start = finder.energy()
    requests = (c for c in table.columns if says(c, "^user inputs .*requested departure$"))
    stated = finder.given.get("stated_departure") or next(requests, None)
    return SessionColumns(
        station, port, arrival, departure, duration, unit, energy, meter_start, stated
    )


def looks_like_sessions(table: Table) -> bool:
    """Whether rows are stays. A series has starts and ends too, but one length and no stations."""
    finder = _Finder(table, {})
    ends = finder.times(END_WORDS, "stamp", "date", "clock")
    ends += [c for c in finder.contents if split_intervals(c.sample)[1] is not None]
    if not ends and not any(says(column, _DURATION_WORDS) for column in table.columns):
        return False
    if finder.names("|".join([*STATION_WORDS[:2], _PORT_WORDS])):
        return True
    if any(says(c, r"session|transa[ck]ti|sessie|vorgang|arriv|plug") for c in table.columns):
        return True
    minutes = [parse_stamps(split_intervals(c.sample)[0]).clock_s / 60 for c in finder.contents]
    on_a_grid = all((np.nan_to_num(clock, posinf=0) % 5 == 0).all() for clock in minutes)
    has_energy = any(says(c, ENERGY_WORDS) and not is_price_unit(c.label) for c in table.columns)
    return has_energy and not on_a_grid
