"""What a header or a label says is flowing, and which of several make up a load or a PV series."""

import re
from collections.abc import Sequence
from typing import Literal

from ev2marl.readers.containers.tables import words
from ev2marl.readers.values.units import unit_in

Flow = Literal["foreign", "net", "export", "import", "pv", "use", "setpoint", "power", "unknown"]
Signs = dict[int, int]  # The place of each chosen name, and whether it is added or subtracted.

_FOREIGN = (
    r"\b(gas|gaz|water|wasser|eau|m3|therms?|ccf|gj|temp|soc|hz|m2)\b|^gas|(erd|aard|natur)gas"
    r"|temperat|irradi"
    r"|strahlung|wind ?speed|cloud|humid|factor\b|rea[ck]ti[ev]|blind|\bk? ?var?h?\b|voltage"
    r"|spannung\b|frequen|district heat|warmte\b|fernwarme|\bheat\b(?! pump)"
)
_FLOWS: dict[Flow, str] = {
    "export": r"export|return|inje[ck]t|feed ?in|einspeis|terug|surplus|received|to grid|\bsold"
    r"|eingespeist|ruckliefer|inje[cz]|vertid|excedent|immess|oddan|eksport|\b2 (8|29) \d\b",
    "import": r"import|offtake|afname|bezug|(?<!terug)levering|delivered|from grid|soutir|purchas"
    r"|bezogen|prelev|pobor|pobran|\b1 (8|29) \d\b",
    "pv": r"\b(pv|gen)\b|solar|solaire|photovolt|zonne|generat|produ[ck]|erzeug|opwek|ertrag|yield"
    r"|inverter|\b(system|array) output",
    "use": r"\b(load|last|use|used|usage)\b|consum|consomm|demand|verbr[au]+i?[ck]|belasting"
    r"|lastgang|f[oø]rbru[kg]|kulutus|spotreb|zuzyci|fogyaszt|^(home|house|building)( k?wh?)?$",
    "setpoint": r"set ?point|sollwert|consigne|target",
    "net": r"\b(net|netto|grid|netz|mains)\b",
    "power": r"power|leistung|vermogen|puissance|energ|ele[ck]tri|strom|stroom|\b(p|charge)\b",
}
# One of the registers or phases that add up to a whole.
_PART = (
    r"\b(t ?[1-4]|(tarif+|tarief|rate) ?[1-4]|[12] 8 [1-4]|l[123]|(ph|f)ase [123abc]|ht|nt|hp|hc"
    r"|day|night|(off|on|mid) ?peak|peak(?! (demand|power|load|k?w\b))|shoulder|dag|nacht|dal|piek"
    r"|laag|hoog|normaal|tag|jour|nuit|pleines|creuses"
    r"|(low|high|normal|hoch|nieder) ?(tarif+|tarief|rate))\b"
)
# Beside the series itself, these are extremes, estimates or shares of it.
_SECONDARY = (
    r"\b(max|min|maximum|minimum|dc|self|peak (demand|power|load)|ev|hvac|wallbox|heat pump)\b"
    r"|forecast|prognos|eigenverbr|direkt ?verbr|autoconso|batter|warmepumpe|warmtepomp"
)
_GENERIC = r"^([km]?wh?|\d+|from|totaa?l|gesamt|site|house|home|building|active|meter)$"
_REGISTER_WORDS = (
    r"meter ?reading|stand(en)?\b|cumul|kumul|register|counter|\bindex\b|lifetime|\b[12] 8 \d\b"
)
_EDGES = (
    r"\b(start|begin|anfang|previous|opening|initial|debut)",
    r"\b(end(e|ing|stand)?\b|eind|stop\b|current|present|closing|fin(al)?\b)",
)
_CONTRARY: dict[str, set[Flow]] = {
    "load": {"foreign", "pv", "export"},
    "pv": {"foreign", "use", "import", "net"},
}


def flow_of(name: str) -> Flow:
    text = words(name)
    if re.search(_FOREIGN, text) or "/m" in name:
        return "foreign"
    if sign := re.search(r"(?<![\w+-])(?:[-+][AP]|[AP][-+])(?![\w+-])", name):
        return "import" if "+" in sign[0] else "export"  # A meter's active energy, as A+ and A-.
    found = [flow for flow, pattern in _FLOWS.items() if re.search(pattern, text)]
    if {"import", "export"} <= set(found):
        return "net"
    if found[:2] == ["pv", "use"]:  # Such as "load less PV", or "solar consumed".
        return "power"
    return found[0] if found else "power" if unit_in(name, "power") else "unknown"


def is_part(name: str) -> bool:
    """Whether this names one tariff's register, or one phase."""
    return re.search(_PART, words(name)) is not None


def is_contrary(name: str, role: str | None) -> bool:
    """Whether this names something other than what the file was given for."""
    return flow_of(name) in _CONTRARY.get(role or "", {"foreign"})


def whole_of(names: dict[int, str]) -> list[int]:
    """The names that add up to one flow: the only one, the total, or its parts. Else none."""
    if len(names) < 2:
        return list(names)
    parts = {at: re.search(_PART, words(name)) for at, name in names.items()}
    spare = rf"{_PART}|\b(\d|totaa?l|sum|summe|gesamt)\b"
    stems = {frozenset(re.sub(spare, "", words(name)).split()) for name in names.values()}
    totals = [at for at, part in parts.items() if part is None]
    kinds = [part[0] for part in parts.values() if part]
    is_mixed = len({bool(re.match(r"l\d|(ph|f)ase", kind)) for kind in kinds}) > 1
    if len(stems) > 1 or len(totals) > 1 or len(set(kinds)) < len(kinds) or is_mixed:
        return []
    if len({flow_of(name) for name in names.values()}) > 1:
        return []
    return totals or list(names)


def choose_for(role: str | None, names: Sequence[str]) -> Signs:
    """Which of the names give the series for a role. It is empty when that is in doubt."""
    flows = {at: flow for at, name in enumerate(names) if (flow := flow_of(name)) != "foreign"}
    if len(flows) == 1:
        [at] = flows
        return {} if is_contrary(names[at], role) else {at: 1}
    if span := readings_span({at: names[at] for at in flows}):
        return {} if is_contrary(names[min(span)], role) else span
    if any("bezug" in words(name) for name in names):  # Beside that, the site is what delivers.
        flows |= {at: "export" for at in flows if words(names[at]).startswith("lieferung")}
    main = [at for at in flows if not re.search(_SECONDARY, words(names[at]))]
    if all(flows[at] == "unknown" for at in main):
        main = list(flows)

    def of(*wanted: Flow) -> dict[int, str]:
        return {at: names[at] for at in main if flows[at] in wanted}

    def added(found: dict[int, str]) -> Signs:
        return dict.fromkeys(whole_of(found) or _energy_beside_power(found), 1)

    if role in ("pv", "setpoint") and (own := of("pv" if role == "pv" else "setpoint")):
        return added(own)
    if role == "pv":
        return {} if of("use", "import", "export", "net") else added(of("power") or of("unknown"))
    if role != "load" and of("pv", "setpoint"):
        return added(of(*_FLOWS))
    taken = of("use") or of("import") or of("net")
    rivals = {at: name for at, name in of("power").items() if not is_register(name)}
    if not taken and (of("pv") or (of("export") and not all(map(is_part, rivals.values())))):
        return {}
    if rivals and not all(map(_is_plain, taken.values())):
        return {}
    signs = added(taken or rivals or of("power") or of("unknown"))
    # Beside the generation or the import, consumption is the site's own and not the meter's.
    is_gross = bool(of("use") and of("pv", "import", "net"))
    if not signs or not of("export") or is_gross or (taken and taken == of("net")):
        return signs
    exported = whole_of(of("export"))
    return signs | dict.fromkeys(exported, -1) if exported else {}


def readings_span(names: dict[int, str]) -> Signs:
    """The end less the start, if these are a register's readings at both edges of each row."""
    starts, ends = (
        [at for at, name in names.items() if re.search(edge, words(name))] for edge in _EDGES
    )
    is_pair = len(names) == 2 and len(starts) == len(ends) == 1 and starts != ends
    are_readings = all(re.search(f"{_REGISTER_WORDS}|read|meter", words(n)) for n in names.values())
    return {ends[0]: 1, starts[0]: -1} if is_pair and are_readings else {}


def _energy_beside_power(names: dict[int, str]) -> list[int]:
    """Of one flow in both kWh and kW, the energy, since the power may be a peak or a sample."""
    units = {at: unit_in(name, "power") for at, name in names.items() if _is_plain(name)}
    kinds = {unit.is_energy: at for at, unit in units.items() if unit}
    return [kinds[True]] if len(kinds) == len(names) == 2 else []


def _is_plain(name: str) -> bool:
    """Whether the name is that of a flow alone, and not that of a kitchen's or a machine's."""
    known = "|".join([*_FLOWS.values(), _GENERIC])
    return all(re.search(known, word) for word in re.sub(_PART, "", words(name)).split())


def is_register(name: str) -> bool:
    return re.search(_REGISTER_WORDS, words(name)) is not None
