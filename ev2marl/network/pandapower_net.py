"""pandapower's tables, live or from its JSON, in our format. pandapower is never imported."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from ev2marl.support.errors import DataWarning, InputError

# A line with no zero-sequence data returns through a neutral like its phases.
ZERO_SEQUENCE_FACTOR = 4.0
UNSUPPORTED = {
    "gen": "voltage-controlled generators",
    "trafo3w": "three-winding transformers",
    "impedance": "impedance branches",
    "dcline": "DC lines",
    "shunt": "shunts",
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "storage": "storage units",
    "motor": "motors",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "series capacitors",
    "vsc": "converters",
    "vsc_bipolar": "converters",
    "vsc_stacked": "converters",
    "line_dc": "DC lines",
}

Row = dict[str, Any]
Table = dict[str, Row]


def translate(net: Mapping[str, Any], source: str) -> dict[str, Any]:
    """The fields of a `Network`. What has to be assumed or left out is a `DataWarning`."""
    notes: list[str] = []
    try:
        tables = net.get("_object", net)
        fields = _fields(json.loads(tables) if isinstance(tables, str) else tables, notes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except KeyError as error:
        raise InputError(f"{source}: a pandapower table lacks a value for {error}.") from None
    except (AttributeError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"{source}: cannot read it as a pandapower net ({error}).") from None
    if notes:
        warnings.warn(f"{source}: {' '.join(dict.fromkeys(notes))}", DataWarning, stacklevel=3)
    return fields


def bus_groups(buses: Iterable[str], closed: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each bus, the first of those that closed switches join it to."""
    place = {bus: k for k, bus in enumerate(buses)}
    leader = {bus: bus for bus in place}

    def first(bus: str) -> str:
        while leader[bus] != bus:
            leader[bus] = leader[leader[bus]]
            bus = leader[bus]
        return bus

    for ends in closed:
        earlier, later = sorted(map(first, ends), key=place.__getitem__)
        leader[later] = earlier
    return {bus: first(bus) for bus in place}


def _table(net: Mapping[str, Any], name: str) -> Table:
    """The rows that are in service, by index, without their blank cells."""
    frame = net.get(name)
    if frame is None:
        return {}
    if isinstance(frame, Mapping):
        split = json.loads(frame["_object"])
    else:
        split = frame.astype(object).where(frame.notna(), None).to_dict("split")
    rows = {
        _id(index): {
            key: value
            for key, value in zip(split["columns"], values, strict=True)
            if value not in (None, "", "nan")
        }
        for index, values in zip(split["index"], split["data"], strict=True)
    }
    return {index: row for index, row in rows.items() if row.get("in_service", True)}


def _id(index: Any) -> str:
    return str(int(index))


def _fields(net: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    for name, noun in UNSUPPORTED.items():
        if found := _table(net, name):
            raise InputError(
                f"{noun} are not supported ({name} {', '.join(list(found)[:10])}). "
                "Take them out of service."
            )
    buses, switches = _table(net, "bus"), _table(net, "switch")
    node = bus_groups(buses, _closed_between_buses(switches, buses))
    opened = {(s["et"], _id(s["element"])) for s in switches.values() if not s["closed"]}

    def in_use(name: str, *ends: str) -> Table:
        return {
            index: row | {end: node[_id(row[end])] for end in ends}
            for index, row in _table(net, name).items()
            if all(_id(row[end]) in node for end in ends)
            and ({"line": "l", "trafo": "t"}.get(name), index) not in opened
        }

    grids = in_use("ext_grid", "bus")
    if len(grids) != 1:
        raise InputError(f"it has {len(grids)} external grids (ext_grid) in service; keep one.")
    (grid,) = grids.values()
    lines = [_line(*each, notes) for each in in_use("line", "from_bus", "to_bus").items()]
    trafos = [_trafo(*each, notes) for each in in_use("trafo", "hv_bus", "lv_bus").items()]
    island = bus_groups(buses, [(each["from"], each["to"]) for each in lines + trafos])
    fed = {bus: node[bus] for bus in buses if island[node[bus]] == island[grid["bus"]]}
    connections: dict[str, list[Row]] = {"loads": [], "generators": []}
    for key, name in (("loads", "load"), ("generators", "sgen")):
        for table in (name, f"asymmetric_{name}"):
            for index, row in in_use(table, "bus").items():
                if row["bus"] not in fed:
                    raise InputError(
                        f"{table} {index} at bus {row['bus']} is unsupplied. Close a switch "
                        "towards it, or take it out of service."
                    )
                connections[key] += _connection(row)
    merged: dict[str, list[str]] = {}
    for bus, first in fed.items():
        merged.setdefault(first, []).append(bus)
    return {
        "nodes": [
            {"id": bus, "kv": buses[bus]["vn_kv"], "merged": group[1:] or None}
            for bus, group in merged.items()
        ],
        "source": {"node": grid["bus"], "voltage_pu": grid["vm_pu"]},
        "transformers": [each for each in trafos if each["from"] in fed],
        "lines": [each for each in lines if each["from"] in fed],
        **{key: found or None for key, found in connections.items()},
    }


def _closed_between_buses(switches: Table, buses: Table) -> Iterable[tuple[str, str]]:
    for index, switch in switches.items():
        ends = _id(switch["bus"]), _id(switch["element"])
        if switch["et"] == "b" and switch["closed"] and set(ends) <= buses.keys():
            if switch.get("z_ohm"):
                raise InputError(f"switch {index} has an impedance (z_ohm). Make it a line.")
            yield ends


def _line(index: str, row: Row, notes: list[str]) -> Row:
    parallel = row.get("parallel", 1)
    line = {"id": index, "from": row["from_bus"], "to": row["to_bus"]}
    has_zero_sequence = bool(row.get("r0_ohm_per_km") or row.get("x0_ohm_per_km"))
    for part in "rx":
        per_km = row[f"{part}_ohm_per_km"]
        zero = row[f"{part}0_ohm_per_km"] if has_zero_sequence else ZERO_SEQUENCE_FACTOR * per_km
        line[f"{part}1_ohm"] = per_km * row["length_km"] / parallel
        line[f"{part}0_ohm"] = zero * row["length_km"] / parallel
    if not has_zero_sequence:
        notes.append(f"Lines with no zero-sequence data get z0 = {ZERO_SEQUENCE_FACTOR:g} z1.")
    if row.get("c_nf_per_km") or row.get("g_us_per_km"):
        notes.append("The lines' capacitance and leakage are left out.")
    return line | {"max_a": 1000 * row["max_i_ka"] * row.get("df", 1) * parallel}


def _trafo(index: str, row: Row, notes: list[str]) -> Row:
    windings, shift = row.get("vector_group"), row.get("shift_degree", 0)
    if windings is None:
        notes.append("Transformers with no vector_group are taken to be Dyn.")
    elif windings.rstrip("0123456789").lower() != "dyn":
        raise InputError(f"trafo {index} has the windings {windings}; only Dyn is supported.")
    if not math.isclose(shift % 60, 30):
        raise InputError(
            f"trafo {index} has shift_degree {shift:g}, which no Dyn windings give. "
            "If it is Dyn5, set 150."
        )
    if row.get("pfe_kw") or row.get("i0_percent"):
        notes.append("The transformers' no-load losses are left out.")
    kv = {side: row[f"vn_{side}_kv"] for side in ("hv", "lv")}
    for tap in ("tap", "tap2"):
        _apply_tap(index, row, tap, kv, notes)
    return {
        "id": index,
        "from": row["hv_bus"],
        "to": row["lv_bus"],
        "kva": 1000 * row["sn_mva"] * row.get("parallel", 1),
        "hv_kv": kv["hv"],
        "lv_kv": kv["lv"],
        "vk_percent": row["vk_percent"],
        "vkr_percent": row["vkr_percent"],
        "clock": round(shift / 30) % 12,
    }


def _apply_tap(index: str, row: Row, tap: str, kv: dict[str, float], notes: list[str]) -> None:
    neutral = row.get(f"{tap}_neutral", 0)
    if not (steps := row.get(f"{tap}_pos", neutral) - neutral):
        return
    # pandapower 2 has a flag in place of the type.
    older = {None: None, False: "Ratio", True: "Ideal"}[row.get(f"{tap}_phase_shifter")]
    kind = row.get(f"{tap}_changer_type", older)
    if kind is None:
        notes.append("Taps with no tap_changer_type are ignored, as pandapower does.")
    elif kind != "Ratio" or row.get(f"{tap}_step_degree") or row.get("tap_dependency_table"):
        raise InputError(f"trafo {index} has a tap changer that does more than change its ratio.")
    else:
        kv[row[f"{tap}_side"]] *= 1 + steps * row.get(f"{tap}_step_percent", 0) / 100


def _connection(row: Row) -> list[Row]:
    kw, kvar = (
        1000
        * row.get("scaling", 1)
        * sum(row.get(key.format(p), 0) for p in ("", "_a", "_b", "_c"))
        for key in ("p{}_mw", "q{}_mvar")
    )
    return [{"node": row["bus"], "kw": kw, "kvar": kvar}] if kw > 0 else []
