"""Which zone a column's times are in, and their instants in UTC."""

import datetime as dt
import difflib
import functools
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ev2marl.readers.containers.source import Source
from ev2marl.readers.containers.tables import Column, Table, squeeze, words
from ev2marl.readers.times.stamps import Stamps, Times, as_timedelta
from ev2marl.readers.values.publishers import recognise

# Standard and summer abbreviations, the standard offset in hours, and a zone that keeps them.
_FAMILIES = (
    ("CET", "CEST", 1, "Europe/Brussels"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Helsinki"),
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("GMT", "BST", 0, "Europe/London"),
    ("EST", "EDT", -5, "America/New_York"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("MST", "MDT", -7, "America/Denver"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
)
_OFFSETS_H = (
    {"UTC": 0, "UT": 0, "Z": 0, "MSK": 3, "SAST": 2, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9}
    | {standard: hours for standard, _, hours, _ in _FAMILIES}
    | {summer: hours + 1 for _, summer, hours, _ in _FAMILIES}
)
_OFFSET = r"([-+])(\d\d?)(?::?(\d\d))?"
_ZONE_HEADER = re.compile(r"timezone|zeitzone|tijdzone|fuseau|utcoffset|^(tz|zone|offset)$")
_FROM_STAMPS = "the stamps"


@dataclass(frozen=True)
class Zone:
    name: str
    origin: str


@dataclass
class Instants:
    """Times in UTC. They differ in a repeated hour, and `earlier > later` in a skipped one."""

    earlier: Times
    later: Times
    zone: Zone


@functools.cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def find_zone(name: str) -> dt.tzinfo | None:
    """An IANA zone, or an offset such as `+01:00` or `UTC+1`."""
    if offset := re.fullmatch(rf"(?i)(?:utc|gmt)? ?{_OFFSET}", name):
        minutes = int(offset[2]) * 60 + int(offset[3] or 0)
        size = dt.timedelta(minutes=minutes if offset[1] == "+" else -minutes)
        return dt.timezone(size) if minutes <= 14 * 60 else None
    known = _iana_names().get(name.lower())
    return zoneinfo.ZoneInfo(known) if known else None


def check_zone_settings(source: Source) -> None:
    for name, setting in (
        (source.timezone, source.setting("timezone")),
        (source.site_timezone, "the site's timezone="),
    ):
        if name is not None and find_zone(name) is None:
            close = difflib.get_close_matches(name, _iana_names().values(), n=1, cutoff=0.5)
            example = close[0] if close else "Europe/London"
            raise source.error(f"{name!r} is no time zone. Give {setting} a name like {example}.")


def _place_in(text: str) -> str | None:
    names = re.findall(r"\b[A-Za-z]{2,10}(?:/[A-Za-z_-]{2,30}){1,2}", text)
    return next(filter(None, (_iana_names().get(name.lower()) for name in names)), None)


def zone_in(text: str) -> str | None:
    """The zone that a header or a note names."""
    if place := _place_in(text):
        return place
    if offset := re.search(rf"(?i)(?:utc|gmt) ?({_OFFSET})", text):
        return f"UTC{offset[1]}"
    tokens = set(words(text).upper().split())
    for standard, summer, hours, place in _FAMILIES:
        if {standard, summer} <= tokens or (
            standard in tokens and standard in {"CET", "MEZ", "EET"}
        ):
            return place
        if standard in {"EST", "MST", "PST", "AEST"} and re.search(rf"\b{standard}\b", text):
            return f"UTC{hours:+}"
    is_utc = tokens & {"UTC", "GMT"} or re.search(r"^utc|utc$", squeeze(text))
    return "UTC" if is_utc else None


def is_zone_column(column: Column) -> bool:
    if not _ZONE_HEADER.search(squeeze(column.name)) or column.sample.empty:
        return False
    name = column.sample.iloc[0]
    return squeeze(column.name) not in {"zone", "offset"} or bool(
        name.upper() in _OFFSETS_H or (("/" in name or ":" in name) and find_zone(name))
    )


def site_zone(table: Table) -> str | None:
    """The one place whose zone the file names, in a column, a header or a note."""
    texts = [*table.notes[:200], *(column.label for column in table.columns)]
    for column in table.columns:
        texts += (
            list(column.values.unique()[:50])
            if is_zone_column(column)
            else column.cells.iloc[:1].tolist()
        )
    places = {place for text in texts if (place := _place_in(text)) and not place.startswith("Etc")}
    return places.pop() if len(places) == 1 else None


def locate(
    stamps: Stamps, columns: list[Column], zone_column: Column | None, table: Table
) -> Instants:
    """Place the stamps of `columns` (one, or a date and a time) on the UTC line."""
    source, wall = table.source, stamps.wall()
    earlier = wall - as_timedelta(stamps.offset_s)
    later = earlier.copy()
    pending = np.isnan(stamps.offset_s) & ~np.isnat(wall)
    zone = Zone(
        "UTC" if not np.nan_to_num(stamps.offset_s).any() else "stated offsets", _FROM_STAMPS
    )
    header_zone = zone_in(" ".join(column.label for column in columns))
    stated = [(stamps.zone, _FROM_STAMPS)]
    if zone_column and not header_zone:
        stated.append((zone_column.values.to_numpy(object), f"the column {zone_column.name!r}"))
    for names, origin in stated:
        if not (named := pending & (names != "")).any():
            continue
        groups = pd.Series(names[named]).groupby(names[named], sort=False).indices
        found = {str(name): _stated_zone(str(name), set(map(str, groups))) for name in groups}
        for name, places in groups.items():
            at = np.flatnonzero(named)[places] if len(groups) > 1 else np.flatnonzero(named)
            if tzinfo := found[str(name)]:
                earlier[at], later[at] = to_utc(wall[at], tzinfo)
                pending[at] = False
                _note_winter_name(str(name), wall[at], set(found), table)
            elif not source.timezone:
                raise source.error(
                    f"the zone {str(name)[:40]!r} is unknown or has several meanings. "
                    f"Set {source.setting('timezone', 'Europe/London')}.",
                    table.rows[at[0]],
                )
        zone = Zone(", ".join("UTC" if n == "Z" else n for n in sorted(found)[:6]), origin)
    if pending.any():
        zone = _column_zone(columns[0], header_zone, table)
        tzinfo = find_zone(zone.name)
        if tzinfo is None:
            raise source.error(f"{zone.name!r} is no zone. Correct it in {zone.origin}.")
        earlier[pending], later[pending] = to_utc(wall[pending], tzinfo)
    if source.timezone and zone.name != source.timezone and not zone.origin.startswith("the set"):
        source.assume(f"timezone={source.timezone} was not used: the zone is in {zone.origin}.")
    return Instants(earlier, later, zone)


def _stated_zone(name: str, companions: set[str]) -> dt.tzinfo | None:
    if name.upper() == "CST" and "CDT" not in companions:
        return None  # Also China's.
    if name.upper() in _OFFSETS_H:
        return dt.timezone(dt.timedelta(hours=_OFFSETS_H[name.upper()]))
    return find_zone(name) or find_zone(zone_in(name) or "")


def _note_winter_name(name: str, wall: Times, companions: set[str], table: Table) -> None:
    for standard, summer, hours, place in _FAMILIES:
        if name == standard != "GMT" and summer not in companions:
            shift = wall - to_utc(wall, zoneinfo.ZoneInfo(place))[1]
            if (shift > np.timedelta64(hours, "h")).any():
                table.source.assume(f"{name} was read as UTC{hours:+}, also on summer dates.")


def _column_zone(column: Column, header_zone: str | None, table: Table) -> Zone:
    source = table.source
    # "CET" alone may or may not keep summer time, so the user has the last word.
    is_loose = "/" in (header_zone or "") and not re.search(r"[A-Za-z]/[A-Za-z]", column.label)
    if header_zone and not (is_loose and source.timezone):
        return Zone(header_zone, "the header")
    about_column = rf"(?i)(?<!\w){re.escape(column.name)}(?: in |: )([\w/+:-]+)"
    for note in table.notes[:200]:
        if (match := re.search(about_column, note)) and (name := zone_in(match[1])):
            return Zone(name, "the file's notes")
    if source.timezone:
        return Zone(source.timezone, "the setting timezone=")
    publisher = recognise(table)
    is_local = re.search("local|lokal|ortszeit", squeeze(column.name))
    general = {
        zone_in(note)
        for note in table.notes[:200]
        if re.search(r"(?i)time ?_?zone|zeitzone|tijdzone|fuseau|times|zeiten|tijden|heures", note)
        and not re.search(r"\d:\d\d:\d\d|\d \d\d?:\d\d", note)
    } - {None}
    if len(general) == 1 and (name := general.pop()) and not (is_local and name == "UTC"):
        zone = Zone(name, "the file's notes")
    elif publisher.timezone and not (is_local and publisher.timezone == "UTC"):
        zone = Zone(publisher.timezone, f"its publisher, {publisher.name}")
    elif source.site_timezone:
        zone = Zone(source.site_timezone, "the site")
    else:
        raise source.error(
            f"the times in {column.name!r} state no time zone. Set "
            f"{source.setting('timezone', 'Europe/London')}, or whichever zone they are in."
        )
    source.assume(
        f"The times state no zone, so {zone.name} was taken from {zone.origin}. "
        f"To change that, set {source.setting('timezone')}."
    )
    return zone


def to_utc(wall: Times, zone: dt.tzinfo) -> tuple[Times, Times]:
    """Wall times read with the offset before, and with the offset after, a clock change."""
    index = pd.DatetimeIndex(wall)
    hour = pd.Timedelta(hours=1)
    readings = []
    for is_first, skip in ((True, hour), (False, -hour)):
        choice = np.full(len(index), is_first)
        local = index.tz_localize(zone, ambiguous=choice, nonexistent=skip.to_pytimedelta())
        readings.append(local.tz_convert(None).to_numpy("M8[us]"))
    return readings[0], readings[1]
