"""The unit of a column of energy, power or prices."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ev2marl.readers.containers.tables import Column, Table, words
from ev2marl.readers.values.numbers import Floats, attached_units
from ev2marl.readers.values.publishers import recognise

Quantity = Literal["energy", "power", "price", "carbon"]

UNIT_WORDS = "units?|uom|einheit|eenheid|unit[eé]"
_PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_SIGNS = {"€": "EUR", "£": "GBP", "$": "$", "zł": "PLN", "kc": "CZK", "円": "JPY", "元": "CNY"}
_CURRENCIES = (
    _SIGNS
    | {"euro": "EUR", "euros": "EUR"}
    | {
        code.lower(): code
        for code in re.findall(
            r"\w+", "EUR USD GBP CHF NOK SEK DKK PLN CZK HUF RON CAD AUD NZD JPY CNY"
        )
    }
)
# A lone c or p counts only in a unit, since it may also name a station or a zone.
_CENTS = re.compile(
    r"(?i)¢|(?<![^\W\d_])(?:(?:euro?)?(?:cts?|cents?|centimes)|pence|[oöø]re|rp|rappen|snt)"
    r"(?![^\W\d_])|(?:ct|cent)s?(?:per)?kwh|(?<![^\W\d_])(?:c€?|ceur|p)(?: ?/ ?|[_ ]per[_ ]|_)kwh"
)
# Small coins that tell their currency, by how they start. Three countries share the öre.
_COINS = {"p": "GBP", "r": "CHF", "öre": "kr", "øre": "kr", "ore": "kr"}
_CHOICES = {
    "energy": "Wh, kWh or MWh",
    "power": "W, kW or MW, or Wh, kWh or MWh per interval",
    "price": "EUR/kWh, ct/kWh, EUR/MWh or the like",
    "carbon": "g/kWh, kg/MWh, kg/kWh, t/MWh or lb/MWh",
}
_SPELLINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    # A prefix that a change of case has parted from its unit, as in energy_k_wh.
    r"(?:(?<![A-Za-z])([kKmM])|(?<=[a-z])([KM]))"
    r"[ _.-]+(?=[wW](?:[hH]|atts?)?(?![a-z]))": r" \1\2",
    r"(?i)(?<![a-z])g[ _](?=wh(?![a-z]))": " g",
    r"(?i)(?<![a-z])([kmg]?w)h(?: ?/ ?|[ _]per[ _])(?:h|hr|hour)(?![a-z])": r" \1 ",
    r"(?<![A-Za-z])([kKMG]Wh?)(?:el?|ac|dc|AC|DC)(?![a-z])": r" \1 ",
    r"(?i)(?<![a-z])[kmg]w(?:h|hr)?(?![a-z])": lambda unit: unit[0].lower(),
    "(?i)(?:\u043a\u0432\u0442|千瓦)(?:\\W?(?:\u0447|\u0433\u043e\u0434)|[时時])": " kwh ",
    "(?i)\u043a\u0432\u0442|千瓦": " kw ",
    "\u041c\u0412\u0442\\W?(?:\u0447|\u0433\u043e\u0434)": " mwh ",
    "\u041c\u0412\u0442": " mw ",
}
_SCALED = (
    r"(?i)(?:[\[(] ?(?:10+|1[,.]000|0[.,]0*1|10\^\d)|[x*] ?10+|thousands?|万) ?[km]?w|wh? ?[x*] ?10"
    r"|(?:/|per) ?10+ ?[km]wh|\bmills? ?(?:/|per)"
)
_GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "lb": 453.59237}
_CARBON_UNIT = re.compile(
    r"(?<![a-z])(g|kg|t|lb)(?:s|rams?|onnes?)? ?(?:eq? ?)?(?:co ?2 ?)?(?:eq?(?:uiv)? ?)?"
    r"(?:per ?|pro |par )?([kmg]?)wh\b"
)


@dataclass(frozen=True)
class Unit:
    name: str
    factor: float  # To kW, kWh, or currency or grams per kWh.
    is_energy: bool


def currency_in(text: str) -> str | None:
    tokens = [*words(text).split(), *re.findall("[€£$]", text)]
    crowns = "kr" if re.search(r"(?i)\bkr\.? ?/", text) else None
    return next((_CURRENCIES[token] for token in tokens if token in _CURRENCIES), crowns)


def _currency_of_coin(text: str) -> str | None:
    coin = _CENTS.search(text)
    spelled = coin[0].lower() if coin else ""
    return next((code for start, code in _COINS.items() if spelled.startswith(start)), None)


def _is_in_cents(text: str) -> bool:
    return _CENTS.search(text) is not None


def is_price_unit(text: str) -> bool:
    has_money = currency_in(text) or _is_in_cents(text)
    return bool(has_money and re.search(r"(?i)[km][ _]?wh", text))


def _spelled(text: str) -> str:
    """The words of the text, with each unit as one: `Energy (K Wh)` is `energy kwh`."""
    for pattern, unit in _SPELLINGS.items():
        text = re.sub(pattern, unit, text)
    spelled = re.sub(r"\b(?:(k)ilo|(m)ega|(g)iga)? ?watts?", r" \1\2\3w", words(text))
    spelled = re.sub(r"kilowatt|(?<=\w)megawatt", lambda unit: f" {unit[0][0]}w", spelled)
    return re.sub(r"\b([kmg]?w) ?(?:h|hrs?|hours?|stunden?|uur|heures?)\b", r"\1h", spelled)


def unit_in(text: str, quantity: Quantity) -> Unit | None:
    """The one unit of this quantity that a header, cell or note names."""
    spelled = _spelled(text)
    if quantity == "carbon":
        if not (mass := _CARBON_UNIT.search(spelled)):
            return None
        per = mass[2] if mass[2] == "k" else mass[2].upper()
        return Unit(f"{mass[1]}/{per}Wh", _GRAMS[mass[1]] / _PREFIXES[mass[2]], False)
    apart = re.findall(r"\b([kmg]?)w(h?)\b", spelled)
    found = set(apart or re.findall(r"([km])w(h|$)", spelled))
    if quantity != "power":
        found = {unit for unit in found if unit[1]}
    if len(found) != 1 or (quantity != "price" and re.search(r"(?i)wh? ?/ ?(m|kw)|wh? m2", text)):
        return None
    prefix, hours = found.pop()
    name = f"{prefix if prefix == 'k' else prefix.upper()}W{hours}"
    if quantity != "price":
        if re.search(r"(?<![A-Za-z])mWh?(?![a-zA-Z])", text):
            return Unit(f"mW{hours}", 1e-6, bool(hours))
        return Unit(name, _PREFIXES[prefix], bool(hours))
    if _is_in_cents(text):
        return Unit(f"cents per {name}", 0.01 / _PREFIXES[prefix], False)
    return Unit(f"per {name}", 1 / _PREFIXES[prefix], False)


def _unit_column(column: Column, table: Table) -> Column | None:
    """The only column of units, or else the one that follows the values."""
    pattern = f"{UNIT_WORDS}|unit of measure(ment)?"
    found = [c for c in table.columns if re.fullmatch(rf"(\w+ )?({pattern})", words(c.label))]
    # Under a header in any language, the cells show it.
    found = found or [
        c
        for c in table.columns
        if 2 * c.sample.str.fullmatch("[km]wh?|wh", case=False).sum() > len(c.sample)
    ]
    following = (b for a, b in pairwise(table.columns) if a.name == column.name and b in found)
    return found[0] if len(found) == 1 else next(following, None)


def stated_currency(column: Column, table: Table) -> str | None:
    texts = [column.label, table.source.unit or "", *column.sample.head(1)]
    for other in table.columns:
        if re.search("currency|wahrung|valuta|devise|unit|einheit|eenheid", words(other.name)):
            texts += other.sample.head(1).tolist()
    texts += [note for note in table.notes[:200] if is_price_unit(note)]
    texts.append(recognise(table).price_unit or "")
    found = (find(text) for find in (currency_in, _currency_of_coin) for text in texts)
    return next(filter(None, found), None)


def find_units(
    column: Column, values: Floats, quantity: Quantity, table: Table
) -> tuple[Unit, Floats]:
    """The column's main unit, and each row's factor, since cells may name their own."""
    source = table.source
    stated = unit_in(column.label, quantity)
    given = None if source.unit is None else unit_in(source.unit, quantity)
    if source.unit is not None and given is None:
        raise source.error(
            f"{source.setting('unit')} takes {_CHOICES[quantity]}, not {source.unit!r}."
        )
    if given and stated and (given.factor, given.is_energy) != (stated.factor, stated.is_energy):
        source.assume(
            f"{column.name!r} was read in {given.name} as set, though it says {stated.name}."
        )
    if not given and re.search(_SCALED, column.label):
        source.assume(
            f"{column.name!r} may count in multiples of its unit, which was not applied. If so, "
            f"set {source.setting('unit')}, or convert the values."
        )
    beside = attached_units(column.values)
    if not (given or stated) and (unit_column := _unit_column(column, table)):
        beside = beside.where((beside != "") | np.isnan(values), unit_column.values)
    in_cells = {text: unit for text in beside.unique()[:100] if (unit := unit_in(text, quantity))}
    factors = (
        beside.map({text: unit.factor for text, unit in in_cells.items()}).to_numpy(float)
        if in_cells
        else np.full(len(values), np.nan)
    )
    main = (
        given
        or stated
        or next(iter(in_cells.values()), None)
        or _implied_unit(column, values, quantity, table)
    )
    if any(unit.is_energy != main.is_energy for unit in in_cells.values()):
        raise source.error(f"{column.name!r} mixes units of power and energy. Use one.")
    return main, np.where(np.isnan(factors), main.factor, factors)


def _implied_unit(column: Column, values: Floats, quantity: Quantity, table: Table) -> Unit:
    source, name = table.source, re.escape(column.name)
    about_column = rf"(?i)(?<!\w){name}(?: in | ?: | units?: )([^,;]*)"
    general = rf"(?i)(?:\b(?:{UNIT_WORDS})s?[:,]|\b(?:in|en)\b)(.*)"
    for pattern in (about_column, general):
        matches = filter(None, (re.search(pattern, note) for note in table.notes[:200]))
        # "Capacity in kW" and the like describe the plant, not the column.
        units = {
            unit_in(m[1], quantity)
            for m in matches
            if pattern is about_column or not re.search(r"\d", m[1])
        } - {None}
        if len(units) == 1 and (unit := units.pop()):
            if pattern is general:
                source.assume(
                    f"The unit of {column.name!r}, {unit.name}, is from the file's notes."
                )
            return unit
    publisher = recognise(table)
    usual = publisher.price_unit if quantity == "price" else publisher.unit
    if usual and (unit := unit_in(usual, quantity)):
        return unit
    sizes = np.abs(values[~np.isnan(values) & (values != 0)])
    typical = float(np.median(sizes)) if len(sizes) else np.nan
    # Only where every other unit would be absurd.
    evident = {
        ("energy", "kWh"): 1 <= typical <= 100,
        ("energy", "Wh"): 2_000 <= typical <= 100_000,
        ("price", "kWh"): 0.01 <= typical <= 0.8 and sizes.max(initial=0) < 5,
        ("carbon", "g/kWh"): 10 <= typical <= 700,  # Above that, lb/MWh is as likely.
        ("carbon", "kg/kWh"): 0.01 <= typical <= 0.7,
    }
    for (kind, text), fits in evident.items():
        if kind == quantity and fits and (unit := unit_in(text, quantity)):
            source.assume(
                f"{column.name!r} states no unit; by the size of its values it was read as "
                f"{unit.name}. To change that, set {source.setting('unit')}."
            )
            return unit
    raise source.error(
        f"{column.name!r} states no unit. Set {source.setting('unit')} to {_CHOICES[quantity]}."
    )
