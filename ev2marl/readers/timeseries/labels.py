"""Long tables, in which a label says which series each row belongs to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ev2marl.readers.containers.cells import Cells
from ev2marl.readers.containers.tables import Column, Table, squeeze, words
from ev2marl.readers.report import Mask
from ev2marl.readers.times.time_columns import says
from ev2marl.readers.timeseries.flows import flow_of
from ev2marl.readers.timeseries.series_columns import names_an_amount
from ev2marl.readers.timeseries.timeline import Timeline
from ev2marl.readers.values.numbers import holds_numbers
from ev2marl.readers.values.units import UNIT_WORDS

AND = " & "  # Between the labels of different columns.
_MOST_SHOWN = 200


@dataclass(frozen=True, eq=False)
class Labelled:
    """The rows that have a label."""

    label: str
    rows: Mask

    def within(self, other: "Labelled") -> "Labelled":
        return Labelled(AND.join(filter(None, (other.label, self.label))), self.rows & other.rows)


class Labels:
    """The labels of one table."""

    def __init__(self, table: Table, timeline: Timeline) -> None:
        self._times, self.time_columns = timeline.times, timeline.columns
        self.everything = Labelled("", np.ones(len(table.rows), dtype=bool))
        self._columns = [c for c in table.columns if c not in timeline.columns and _may_label(c)]
        self.keys = self._keys(self.everything.rows)
        self._columns.sort(key=lambda column: column not in self.keys)

    def exactly(self, text: str) -> list[Labelled]:
        """The rows with this very label, if there are any."""
        for column in self._columns:
            if (column.cells == text).any():
                return [Labelled(text, _spelled_like(column.cells, text))]
        return []

    def matching(self, text: str) -> list[Labelled]:
        """What a user can mean by a label: the exact one, else those with its words."""
        if found := self.exactly(text):
            return found
        if AND in text:
            first, rest = (self.matching(part) for part in text.split(AND, 1))
            both = (second.within(each) for each in first for second in rest)
            return [each for each in both if each.rows.any()]
        for column in self.keys:
            cells = _distinct(column.cells)
            near = [cell for cell in cells if squeeze(cell) == squeeze(text)]
            near = near or [cell for cell in cells if f" {words(text)} " in f" {words(cell)} "]
            if near:
                return [Labelled(c, _spelled_like(column.cells, c)) for c in near[:_MOST_SHOWN]]
        return []

    def series_in(self, part: Labelled) -> list[Labelled]:
        """The series that these rows hold, if they hold several."""
        keys = self.keys if part is self.everything else self._keys(part.rows)
        if not keys:
            return []
        labels = keys[0].cells
        for key in keys[1:]:
            labels = labels + AND + key.cells
        names = _distinct(labels[part.rows & ~np.isnat(self._times)])[:_MOST_SHOWN]
        return [Labelled(name, _spelled_like(labels, name) & part.rows) for name in names]

    def _keys(self, rows: Mask) -> list[Column]:
        """The fewest columns that tell apart the rows of one time."""
        rows = rows & ~np.isnat(self._times)
        groups = pd.factorize(self._times[rows])[0]
        if not len(groups):
            return []
        most_per_time = np.bincount(groups).max()
        codes = {column: column.cells[rows].factorize()[0] for column in self._columns}
        keys: list[Column] = []
        while len(groups) - (count := groups.max() + 1) > max(1, len(groups) / 4):
            splits = {
                column: pd.factorize(groups * (code.max() + 1) + code)[0]
                for column, code in codes.items()
                if code.max() < min(4 * most_per_time, count + 1 if holds_numbers(column) else 1e9)
            }
            best = max(splits, key=lambda c: (splits[c].max(), _clarity(c)), default=None)
            if best is None or splits[best].max() + 1 < 1.2 * count:
                break
            keys.append(best)
            groups = splits[best]
        # Sensors report at times of their own, and a net meter has one row for either direction.
        return keys or [c for c, code in codes.items() if code.max() and _names_series(c)][:1]


def _plain(labels: Cells) -> Cells:
    return labels.str.lower().str.rstrip(".")


def _spelled_like(labels: Cells, label: str) -> Mask:
    codes, distinct = labels.factorize()
    is_alike = _plain(pd.Series(distinct)) == label.lower().rstrip(".")
    return is_alike.to_numpy(bool).take(codes)


def _distinct(labels: Cells) -> list[str]:
    labels = labels.drop_duplicates()
    return labels[~_plain(labels).duplicated()].tolist()


def _may_label(column: Column) -> bool:
    if not holds_numbers(column):
        return not column.sample.empty
    is_whole = column.sample.str.fullmatch(r"\d+|\d\.8\.\d").all()
    return bool(is_whole) and (says(column, r"\b(id|code|nr|no)\b") or not names_an_amount(column))


def _flows_in(column: Column) -> set[str]:
    return {flow_of(label) for label in column.sample.unique()[:20]}


def _clarity(column: Column) -> tuple[bool, int, bool]:
    is_unit = says(column, rf"\b({UNIT_WORDS})\b")
    return not is_unit, len(_flows_in(column) - {"unknown"}), not holds_numbers(column)


def _names_series(column: Column) -> bool:
    is_sensor = says(column, r"^(entity|sensor|statistic)( id| name)?$")
    return is_sensor or (
        "export" in (flows := _flows_in(column)) and bool(flows & {"import", "use"})
    )
