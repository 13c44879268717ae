"""The columns and rows that make up a series: as the user names them, or by the file's role."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ev2marl.readers.containers.tables import Column, Table, quoted
from ev2marl.readers.report import Mask
from ev2marl.readers.times.time_columns import says
from ev2marl.readers.timeseries.flows import Signs, choose_for, flow_of, is_contrary, whole_of
from ev2marl.readers.timeseries.labels import Labelled, Labels
from ev2marl.readers.timeseries.series_columns import (
    SeriesKind,
    is_carbon,
    is_price,
    main_columns,
    numeric_columns,
    with_unit,
)
from ev2marl.readers.values.units import UNIT_WORDS
from ev2marl.support.errors import InputError, suggest

Item = TypeVar("Item", Column, Labelled)
_OPERATOR = r"(\s*\+\s*|\s+[-\u2212]\s+)"
_MOST_TERMS = 60
_KIND_WORDS = (
    rf"^((read(ing)? |energy |data )?type|register|commodity|fuel|direction|{UNIT_WORDS})$"
)
_NOUNS = {"load": "load", "pv": "PV", "setpoint": "setpoint"}


@dataclass(frozen=True, eq=False)
class Term:
    """One column, in the rows that have one label, to be added or subtracted."""

    column: Column
    label: str
    rows: Mask
    sign: int

    @property
    def name(self) -> str:
        return f"{self.column.name} for {self.label}" if self.label else self.column.name


def as_sum(signed_names: Sequence[tuple[str, int]]) -> str:
    text = " ".join(f"{'+' if sign > 0 else '-'} {name}" for name, sign in signed_names)
    return text.removeprefix("+ ")


def select(table: Table, labels: Labels, kind: SeriesKind, name: str | None) -> list[Term]:
    """`name` is a header, a label, or a sum of either."""
    selector = _Selector(table, labels, kind)
    parts, columns = [(labels.everything, 1)], None
    if (label := table.source.label) is not None:
        parts = selector.named_rows(label)
    if name is not None:
        is_header = any(column.name == name for column in table.columns)
        if is_header or not labels.exactly(name):
            columns = _terms_of(name, selector.columns_named)
        if columns is None:
            rows = _terms_of(name, selector.labels_named)
            if rows is None:
                raise selector.unknown(name)
            parts = [(each.within(part), a * b) for part, a in parts for each, b in rows]
    chosen_rows = [(each, a * b) for part, a in parts for each, b in selector.one_series(part)]
    if columns is None:
        columns = selector.best_columns(chosen_rows[0][0].label)
        if label is None and name is None:
            selector.check_kind_of_rows(columns[0][0])
    terms = [Term(c, each.label, each.rows, a * b) for c, a in columns for each, b in chosen_rows]
    for term in terms if kind == "power" else ():
        if term.sign > 0 and is_contrary(term.label or term.column.label, table.source.role):
            table.source.assume(
                f"{term.name!r} was read as the {selector.noun}, as set, though its name "
                "suggests something else."
            )
    return terms


def _terms_of(text: str, find: Callable[[str], list[Item]]) -> list[tuple[Item, int]] | None:
    """`A + B - C` as signed items. A name may itself hold a sign, so the longest is tried first."""
    if re.match(r"[-\u2212]", text):
        pieces = ["-", *re.split(_OPERATOR, text[1:].strip(), maxsplit=_MOST_TERMS)]
    else:
        pieces = ["+", *re.split(_OPERATOR, text, maxsplit=_MOST_TERMS)]
    terms: list[tuple[Item, int]] = []
    while pieces:
        names = ((end, "".join(pieces[1:end])) for end in range(len(pieces), 1, -2))
        end, found = next(((e, f) for e, name in names if name and (f := find(name))), (0, []))
        if not found:
            return None
        terms += [(item, 1 if "+" in pieces[0] else -1) for item in found]
        pieces = pieces[end:]
    return terms


class _Selector:
    def __init__(self, table: Table, labels: Labels, kind: SeriesKind) -> None:
        self.table, self.source, self.kind = table, table.source, kind
        self.labels = labels
        self.noun = _NOUNS.get(self.source.role or "", kind) if kind == "power" else kind
        self._not_values = labels.time_columns + labels.keys

    def columns_named(self, name: str) -> list[Column]:
        found = self.table.matching(name)
        return found if len(found) < 2 else self._whole(found, [c.label for c in found])

    def labels_named(self, name: str) -> list[Labelled]:
        found = self.labels.matching(name)
        return found if len(found) < 2 else self._whole(found, [each.label for each in found])

    def named_rows(self, label: str) -> list[tuple[Labelled, int]]:
        if rows := _terms_of(label, self.labels_named):
            return rows
        known = self.labels.matching(label) or self.labels.series_in(self.labels.everything)
        advice = suggest(label, (each.label for each in known)) if known else "The rows have none."
        raise self.source.error(
            f"{label!r} is not the label of one series. {advice} "
            f"Correct {self.source.setting('label')}."
        )

    def unknown(self, name: str) -> InputError:
        """Why a name gives no series."""
        for piece in [name, *re.split(_OPERATOR, name)[::2]]:
            names = [c.name for c in self.table.matching(piece)]
            names = names or [each.label for each in self.labels.matching(piece)]
            if len(names) > 1:
                return self._doubt(f"{piece!r} fits several columns or labels", names, "column")
            if not names:
                name = piece
        known = [column.name for column in self.table.columns]
        known += [each.label for each in self.labels.series_in(self.labels.everything)]
        return self.source.error(
            f"no column {name!r}. {suggest(name, known)} Correct {self.source.setting('column')}."
        )

    def one_series(self, part: Labelled) -> list[tuple[Labelled, int]]:
        """These rows, or those among them that fit the role if they hold several series."""
        if not part.rows.any():
            raise self.source.error(f"no row has the labels {part.label!r}. Leave one out.")
        series = self.labels.series_in(part)
        if len(series) < 2:
            return [(part, 1)]
        names = [each.label for each in series]
        signs = choose_for(self.source.role, names) if self.kind == "power" else {}
        if not signs:
            problem = "times occur more than once, as the rows hold several series"
            has_label = self.source.label is not None
            names = [each.within(part).label for each in series] if has_label else names
            error = self._doubt(problem, sorted(names, key=self._is_contrary), "label")
            if part is self.labels.everything:
                error = InputError(f"{error} {self.source.setting('column')} takes a label too.")
            raise error
        self._explain(signs, names)
        return [(series[at].within(part), sign) for at, sign in signs.items()]

    def best_columns(self, label: str) -> list[tuple[Column, int]]:
        if self.kind == "power":
            numeric = numeric_columns(self.table, self._not_values)
            found = [c for c in numeric if not (is_price(c) or is_carbon(c))]
            signs = choose_for(self.source.role, [*map(with_unit, found)])
        else:
            found = main_columns(self.table, self.kind, self._not_values)
            signs = {0: 1} if len(found) == 1 else {}
        if signs:
            self._explain(signs, [column.name for column in found])
            return [(found[at], sign) for at, sign in signs.items()]
        if not found:
            raise self.source.error(
                f"found no {self.noun} among {quoted(self.table.columns)}. "
                f"Choose a column with {self.source.setting('column')}."
            )
        fitting = [c for c in found if not self._is_contrary(c.label)]
        problem = f"found no {self.noun}, only"
        if fitting:
            problem = f"several columns could hold the {self.noun}"
            problem = problem if len(fitting) > 1 else f"it is unclear which is the {self.noun}"
        is_netted = any(flow_of(column.label) == "export" for column in found)
        ordered = fitting + [column for column in found if column not in fitting]
        error = self._doubt(
            problem, [column.name for column in ordered], "column", len(fitting) + is_netted
        )
        if label and self.source.label is None:
            error = InputError(f"{error} Then give the label as {self._setting('label', label)}.")
        raise error

    def check_kind_of_rows(self, chosen: Column) -> None:
        """A table of one series may say in every row that it is gas, or consumption."""
        for column in self.table.columns:
            if (
                says(column, _KIND_WORDS)
                and len(kinds := column.sample.unique()) == 1
                and self._is_contrary(kinds[0])
            ):
                raise self.source.error(
                    f"found no {self.noun}: {column.name!r} is {kinds[0]!r} throughout. To use it "
                    f"all the same, set {self._setting('column', chosen.name)}."
                )

    def _is_contrary(self, name: str) -> bool:
        return self.kind == "power" and is_contrary(name, self.source.role)

    def _whole(self, items: list[Item], names: list[str]) -> list[Item]:
        places = whole_of(dict(enumerate(names))) if self.kind == "power" else []
        return [items[at] for at in places]

    def _setting(self, key: str, value: str) -> str:
        quote = '"' if "'" in value else "'"
        return self.source.setting(key, f"{quote}{value}{quote}")

    def _doubt(self, problem: str, names: list[str], key: str, addable: int = 2) -> InputError:
        listed = ", ".join(map(repr, names[:30])) + ", ..." * (len(names) > 30)
        mend = f"Choose one, as in {self._setting(key, names[0])}"
        if self.kind == "power" and min(addable, len(names)) > 1:
            mend += ", or join several with + and -"
        return self.source.error(f"{problem}: {listed}. {mend}.")

    def _explain(self, signs: Signs, names: list[str]) -> None:
        """Say what was chosen, if there was a choice."""
        others = [name for at, name in enumerate(names) if at not in signs]
        # Once a unit is set, a column needs none to be a rival.
        harmless = {"foreign"} if self.source.unit else {"foreign", "unknown"}
        if len(signs) > 1 or any(flow_of(name) not in harmless for name in others):
            chosen = as_sum([(repr(names[at]), sign) for at, sign in signs.items()])
            unused = f" Not used: {', '.join(map(repr, others[:12]))}." * bool(others)
            self.source.assume(
                f"The {self.noun} was taken as {chosen}.{unused} To change that, set "
                f"{self.source.setting('column')}."
            )
