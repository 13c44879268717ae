"""What well-known exports leave unsaid. They are told by their headers, never by file name."""

import re
from dataclasses import dataclass

from ev2marl.readers.containers.tables import Table


@dataclass(frozen=True)
class Publisher:
    name: str
    marks: tuple[str, ...]  # Each must be found in the lower-case headers and notes.
    timezone: str | None = None
    day_first: bool | None = None
    unit: str | None = None
    duration_unit: str | None = None
    stamps_inside_hour: bool = False
    stamps_at_ends: bool = False
    price_unit: str | None = None


_PUBLISHERS = (
    Publisher("ENTSO-E", (r"^mtu\b", r"day-ahead|bzn\|"), day_first=True),
    Publisher(
        "SMARD",
        (r"\[(€|eur|\?|¤)?/?mwh\] (originalaufl|berechnete aufl|original resol|calculated resol)",),
        timezone="Europe/Berlin",
    ),
    Publisher(
        "PVGIS",
        (r"pvgis|^h_sun$", r"^g[bdr]?\(i\)$"),
        timezone="UTC",
        unit="W",
        stamps_inside_hour=True,
    ),
    Publisher(
        "Renewables.ninja",
        (r"renewables\.ninja|^local_time$", r"^electricity$"),
        timezone="UTC",
        unit="kW",
    ),
    Publisher(
        "AEMO",
        (r"^(settlement_?date|interval_datetime)$", r"^(region_?(id)?|duid|rrp|totaldemand)$"),
        timezone="+10:00",
        unit="MW",
        price_unit="AUD/MWh",
        stamps_at_ends=True,
    ),
    Publisher("NYISO", (r"^time stamp$", r"^ptid$"), timezone="America/New_York", day_first=False),
    Publisher("Enedis", (r"^horodate$", r"^valeur$"), stamps_at_ends=True),
    Publisher(
        "Electricity Maps, as converted by OpenDC",
        (r"\Atimestamp\ncarbon_intensity\Z",),
        timezone="UTC",
    ),
    Publisher(
        "ElaadNL",
        (r"^utc.?transaction.?start$", r"^total.?energy$"),
        unit="kWh",
        duration_unit="h",
    ),
    Publisher(
        "ChargePlace Scotland",
        (r"^cp.?id$", r"^charging.?event$", r"^total.?kwh$"),
        timezone="Europe/London",
        day_first=True,
    ),
    Publisher(
        "the Trondheim study by Sørensen and others",
        (r"^garage.?id$", r"^start.?plugin$", r"^el.?kwh$"),
        timezone="Europe/Oslo",
        day_first=True,
    ),
)
_UNKNOWN = Publisher("", ())


def recognise(table: Table) -> Publisher:
    lines = [column.name for column in table.columns] + table.notes[:200]
    text = "\n".join(lines).lower()
    for publisher in _PUBLISHERS:
        if all(re.search(mark, text, re.MULTILINE) for mark in publisher.marks):
            return publisher
    return _UNKNOWN
