"""Which column of a table holds the prices or the power."""

from typing import Literal

from ev2marl.readers.containers.tables import Column, Table, quoted
from ev2marl.readers.times.time_columns import says
from ev2marl.readers.values.numbers import attached_units, holds_numbers
from ev2marl.readers.values.units import currency_in, is_price_unit, unit_in

SeriesKind = Literal["prices", "power", "carbon"]

PRICE_WORDS = r"price|prij[sz]|preis|prix|tari[fe]|\b(lmp|rrp|spot|rate|cost|kosten)\b|day ?ahead"
POWER_WORDS = (
    r"power|load|leistung|vermogen|puissance|\b(pv|p|last|charge)\b|solar|electricity|generation"
    r"|produ[ck]ti|erzeugung|opwek|demand|consum|consomm|verbr[au]+i?[ck]|setpoint|sollwert|energ"
    r"|belasting|consigne|ertrag|yield"
)
CARBON_WORDS = r"carbon(?! free)|co ?2|emissi|intensit|\b(moer|ghg)\b"
_NOT_VALUES = r"\b(id|index|nr|no|unnamed|sequence|version|quality|status)\b|^column 1$"
_NOT_POWER = r"temp|irradi|strahlung|wind ?speed|cloud|humid|factor|reactive|blind|kvar"


def is_price(column: Column) -> bool:
    texts = [column.label, *attached_units(column.sample.head(1))]
    return says(column, PRICE_WORDS) or any(is_price_unit(t) or currency_in(t) for t in texts)


def is_carbon(column: Column) -> bool:
    named = says(column, CARBON_WORDS) and "%" not in column.label and not is_price(column)
    return named or unit_in(column.label, "carbon") is not None


def is_power(column: Column) -> bool:
    if is_carbon(column):
        return False
    texts = [column.label, *attached_units(column.sample.head(1))]
    named = says(column, POWER_WORDS) or any(unit_in(text, "power") for text in texts)
    return (
        named and not is_price(column) and not says(column, _NOT_POWER) and "/m" not in column.label
    )


def value_columns(table: Table, kind: SeriesKind, time_columns: list[Column]) -> list[Column]:
    """Every column that may hold this kind of value."""
    numeric = [
        column
        for column in table.columns
        if column not in time_columns and holds_numbers(column) and not says(column, _NOT_VALUES)
    ]
    if kind == "carbon":
        return list(filter(is_carbon, numeric)) or [
            column for column in numeric if not (is_price(column) or is_power(column))
        ]
    fits, other = (is_price, is_power) if kind == "prices" else (is_power, is_price)
    if kind == "prices" and table.source.unit:
        return list(filter(fits, numeric)) or numeric
    return list(filter(fits, numeric)) or [column for column in numeric if not other(column)]


def choose_values(
    table: Table, kind: SeriesKind, name: str | None, time_columns: list[Column]
) -> tuple[Column, Column | None]:
    """The column of values and, if `name` is a label in a long table, the column of labels."""
    source, labels = table.source, None
    if name is not None:
        holders = [c for c in table.columns if c not in time_columns and (c.cells == name).any()]
        is_header = any(column.name == name for column in table.columns)
        if is_header or not holders:
            return table.find(name, "column"), None
        labels = holders[0]
    candidates = [c for c in value_columns(table, kind, time_columns) if c is not labels]
    if len(candidates) == 1:
        return candidates[0], labels
    if candidates:
        problem = f"several columns could hold the {kind}: {quoted(candidates)}"
    else:
        problem = f"found no {kind} among {quoted(table.columns)}"
    raise source.error(f"{problem}. Choose one with {source.setting('column')}.")
