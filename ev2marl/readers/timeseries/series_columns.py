"""Which columns of a table could hold prices, power or carbon intensity."""

from typing import Literal

from ev2marl.readers.containers.tables import Column, Table, quoted
from ev2marl.readers.times.time_columns import says
from ev2marl.readers.timeseries.flows import flow_of, is_part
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
_VALUE_WORDS = r"^(value|wert|waarde|valeur|volume|state|quantity)$"
_NOT_VALUES = (
    r"\b(id|index|nr|no|unnamed|sequence|version|quality|status|ean|ptid|code|serial|account"
    r"|mpan|mprn)\b|^column 1$"
)
_NOT_THE_PRICE = r"\bloss|congestion|component|system energy|\bgas\b"


def with_unit(column: Column) -> str:
    """The header, with any unit that the cells carry."""
    return " ".join([column.label, *attached_units(column.sample.head(1))]).strip()


def is_price(column: Column) -> bool:
    text = with_unit(column)
    if is_price_unit(text) or currency_in(text):
        return True
    # "Import, tariff 1" is a register.
    is_tariff_register = is_part(text) and flow_of(text) != "unknown"
    return says(
        column, r"price|prij[sz]|preis|prix|cost|kosten" if is_tariff_register else PRICE_WORDS
    )


def is_carbon(column: Column) -> bool:
    named = says(column, CARBON_WORDS) and "%" not in column.label and not is_price(column)
    return named or unit_in(column.label, "carbon") is not None


def is_power(column: Column) -> bool:
    flow = flow_of(with_unit(column))
    named = flow != "unknown" or says(column, POWER_WORDS)
    return named and flow != "foreign" and not (is_price(column) or is_carbon(column))


def numeric_columns(table: Table, others: list[Column]) -> list[Column]:
    """The columns of amounts, apart from `others`."""
    if table.values:
        return [table.values]
    found = [
        column
        for column in table.columns
        if column not in others
        and holds_numbers(column)
        and (not says(column, _NOT_VALUES) or unit_in(column.label, "power"))
    ]
    if any(says(column, _VALUE_WORDS) for column in found):  # Beside it, whole numbers are codes.
        found = [c for c in found if names_an_amount(c) or not c.sample.str.isdigit().all()]
    return [column for column in found if not _is_constant_id(column)] or found


def names_an_amount(column: Column) -> bool:
    return says(column, _VALUE_WORDS) or is_power(column) or is_price(column) or is_carbon(column)


def _is_constant_id(column: Column) -> bool:
    sample = column.sample
    is_constant = len(sample) > 2 and sample.nunique() == 1 and sample.iloc[0].isdigit()
    return is_constant and flow_of(column.label) == "unknown" and not is_price(column)


def value_columns(table: Table, kind: SeriesKind, time_columns: list[Column]) -> list[Column]:
    """Every column that may hold this kind of value."""
    numeric = numeric_columns(table, time_columns)
    if kind == "carbon":
        return list(filter(is_carbon, numeric)) or [
            column for column in numeric if not (is_price(column) or is_power(column))
        ]
    fits, other = (is_price, is_power) if kind == "prices" else (is_power, is_price)
    if kind == "prices" and table.source.unit:
        # A header that lost its currency sign looks like energy, but names no flow.
        plain = [c for c in numeric if "/" in c.label or flow_of(c.label) not in ("use", "pv")]
        return list(filter(fits, numeric)) or plain
    return list(filter(fits, numeric)) or [column for column in numeric if not other(column)]


def main_columns(table: Table, kind: SeriesKind, others: list[Column]) -> list[Column]:
    """`value_columns`, less the parts of a price and the prices of other things."""
    found = value_columns(table, kind, others)
    if kind != "prices":
        return found
    numeric = numeric_columns(table, others)
    if any(flow_of(column.label) in ("use", "import") for column in numeric if column not in found):
        # Beside what was used, a cost is what was paid for it.
        found = [c for c in found if is_price_unit(c.label) or not says(c, "cost|kosten|amount")]
    main = [column for column in found if not says(column, _NOT_THE_PRICE)]
    return main or (numeric if found else [])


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
