"""Columns of time: finding them, and reading a date and a clock time together."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ev2marl.readers.containers.cells import Cells
from ev2marl.readers.containers.tables import Column, Table, words
from ev2marl.readers.times.date_order import settle_date_order
from ev2marl.readers.times.stamps import Content, Stamps, content_of, parse_stamps, split_intervals
from ev2marl.readers.times.swapped_dates import check_for_swaps
from ev2marl.readers.times.zones import is_zone_column, zone_in

TIME_WORDS = (
    r"time|date|datum|zeit|tijd|heure|horod|stamp|period|interval|epoch|unix|utc|moment|instant"
    r"|\b(mtu|index|hour|day|tag|dag|jour|uur|stunde|ts|dt)\b"
)
START_WORDS = (
    r"start|begin|debut|anfang|aanvang|arriv|ankunft|aankomst|plug ?(ged)? ?in"
    r"|(?<!dis)connect(?!or|eur)|(?<!de)connexion|(?<!de)branchement"
    r"|(an|ein)gesteckt|einsteck|ansteck|aangesloten|check ?in"
    r"|\b(from|von|van|vanaf|fra|fran|desde|ab|entry|entree)\b|\balku|\bini[cz]io|poczatek|zacatek"
)
END_WORDS = (
    r"stop|depart|abfahrt|vertrek|plug ?(ged)? ?out|unplug|disconnect|deconnexion|debranch|eind"
    r"|a(b|us)gesteckt|a(b|us)steck|afgekoppeld|losgekoppeld|check ?out|finish"
    r"|complet|beendet|termine|\bslut|loppu|\bkoni?ec\b"
    r"|(?<!week)end(e|ed|ing)?\b|\bend|(date|heure)(de)?fin|(session|charge|transaction)end"
    r"|\b(to|till?|until|hasta|bis|tot|fine?|fim|exit|sortie|leave)\b"
)
# Times of something other than the stay or the interval.
OTHER_TIME_WORDS = (
    r"request|expect|planned|schedul|estimat|modif|updat|export|publish|invoice|billing|payment"
    r"|geplan|gewunscht|verwacht|prevu|birth|regist|contract|revis"
)
CLOCK_WORDS = r"^(start|end|eind|begin|stop)? ?(time|tijd|uhrzeit|zeit|heure|hhmm)$"
_AMOUNT_WORDS = (
    r"\b(id|nr|[km]?wh?)\b|meter|zahler|compteur|connected time|energ|power|load|pri[cjx]|preis"
)


@dataclass
class TimeColumn:
    """A moment, in one column or as a date with a clock time."""

    main: Column
    clock: Column | None = None

    @property
    def parts(self) -> list[Column]:
        return [self.main] if self.clock is None else [self.main, self.clock]

    @property
    def name(self) -> str:
        return " + ".join(column.name for column in self.parts)

    def text(self) -> tuple[Cells, "Cells | None"]:
        """Each row's moment, and the end of its interval if the cells give one."""
        if self.clock is None:
            return split_intervals(self.main.values)
        # Spreadsheets give dates a midnight, and clock times a first day.
        dates = self.main.values.str.replace(r"[ T]0?0:00(:00(\.0+)?)?$", "", regex=True)
        if (is_serial := dates.str.fullmatch(r"\d{5}")).any():
            written = np.datetime_as_string(parse_stamps(dates).wall(), unit="D")
            dates = dates.mask(is_serial, pd.Series(written, dates.index, dtype=dates.dtype))
        clocks = self.clock.values.str.replace(r"^(1899|1900|1970)-\d\d-\d\d[ T]", "", regex=True)
        starts, ends = split_intervals(clocks)
        return (dates + " " + starts).where((dates != "") & (starts != ""), ""), ends

    def states_zone(self) -> bool:
        stamps = parse_stamps(split_intervals(self.parts[-1].sample)[0])
        in_cells = np.isfinite(stamps.offset_s).any() or (stamps.zone != "").any()
        return bool(in_cells or zone_in(" ".join(column.label for column in self.parts)))


def says(column: Column, pattern: str) -> bool:
    return re.search(pattern, words(column.label)) is not None


def time_contents(table: Table) -> dict[Column, Content]:
    """The columns that hold times."""
    return {column: content for column in table.columns if (content := _time_content(column))}


def _time_content(column: Column) -> Content | None:
    sample = column.sample
    content = content_of(sample)
    if content is None:
        is_dotted = len(sample) and sample.str.fullmatch(r"([01]?\d|2[0-4])\.[0-5]\d").all()
        return "clock" if is_dotted and says(column, CLOCK_WORDS) else None
    if content == "number" or sample.str.fullmatch(r"\d+").all():
        # Bare numbers count only under a header about time.
        is_about_time = says(
            column, f"{TIME_WORDS}|{START_WORDS}|{END_WORDS}|^(column 1|dat[ao]|fecha)$"
        )
        is_about_time |= content == "date" and says(column, r"^column \d+$")
        if not is_about_time or says(column, _AMOUNT_WORDS):
            return None
    if content == "stamp" and sample.str.match(r"(1899|1900|1970)-(12-3|01-01)").all():
        return "clock"
    if content == "number":
        return "date" if sample.str.fullmatch(r"\d{5}").all() else "stamp"
    return content


def unreadable_time(columns: list[Column]) -> str | None:
    """Why the first of these columns that holds digits does not hold times."""
    for column in columns:
        if len(cells := column.sample[column.sample.str.contains(r"\d.*\d")]):
            cell = cells.iloc[0]
            years = [
                year
                for year in re.findall(r"(?<![^ ./])\d{4}\b", cell)
                if not 1900 <= int(year) <= 2200
            ]
            cause = (
                f"whose year {years[0]} is not from 1900 to 2200" if years else "which is no time"
            )
            return f"{column.name!r} holds {cell[:40]!r}, {cause}. Write times as 2024-01-31 23:00."
    return None


def is_all_midnight(column: Column) -> bool:
    return not (parse_stamps(split_intervals(column.sample)[0]).clock_s > 0).any()


def zone_column_for(table: Table, *, is_end: bool) -> Column | None:
    columns = [column for column in table.columns if is_zone_column(column)]
    return next(
        (c for c in columns if says(c, END_WORDS) == is_end), columns[0] if columns else None
    )


def read_stamps(texts: dict[str, Cells], table: Table) -> list[Stamps]:
    """Parse columns of one table, keyed by header, and settle their date order together."""
    stamps = {label: parse_stamps(cells) for label, cells in texts.items()}
    settle_date_order(stamps, table)
    start, *ends = stamps.values()
    check_for_swaps(next(iter(stamps)), start, ends, table)
    if any(each.lacks_century for each in stamps.values()):
        table.source.assume("Years such as 0014 were read as 2014.")
    return [start, *ends]
