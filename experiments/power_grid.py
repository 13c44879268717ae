"""A `Network` in power-grid-model, which checks our power flow and is its rival in speed."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import power_grid_model as pgm

from ev2marl import Network


def model_of(network: Network, loaded: Sequence[str]) -> Any:
    """The network with an unbalanced load at each of the `loaded` nodes."""
    nodes, source, feeds = network.nodes, network.source, network.transformers
    number, ids = {node.id: n for n, node in enumerate(nodes)}, itertools.count()

    def table(kind: str, count: int, **columns: Any) -> dict[str, Any]:
        rows = pgm.initialize_array("input", kind, count)
        rows["id"] = [next(ids) for _ in range(count)]
        for key, values in columns.items():
            rows[key] = values
        return {kind: rows} if count else {}

    def ends(parts: Sequence[Any]) -> dict[str, Any]:
        keys = ("from_node", "to_node")
        places = {key: [number[getattr(part, key)] for part in parts] for key in keys}
        return places | {"from_status": 1, "to_status": 1}

    lines = ends(network.lines) | dict.fromkeys(("c1", "tan1", "c0", "tan0"), 0)
    for key in ("r1", "x1", "r0", "x0"):
        lines[key] = [getattr(line, f"{key}_ohm") for line in network.lines]
    ratings = ends(feeds) | {
        "u1": [1000 * each.hv_kv for each in feeds],
        "u2": [1000 * each.lv_kv for each in feeds],
        "sn": [1000 * each.kva for each in feeds],
        "uk": [each.vk_percent / 100 for each in feeds],
        "pk": [10 * each.vkr_percent * each.kva for each in feeds],
        "clock": [each.clock for each in feeds],
        "winding_from": pgm.WindingType.delta,
        "winding_to": pgm.WindingType.wye_n,
        **dict.fromkeys(("i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"), 0),
    }
    source_v, source_ohm = (
        1000 * nodes[number[source.node]].kv,
        np.hypot(source.r_ohm, source.x_ohm),
    )
    supply = {
        "node": number[source.node],
        "u_ref": source.voltage_pu,
        "sk": source_v**2 / (source_ohm or 1e-9),
        "rx_ratio": source.r_ohm / (source.x_ohm or 1),
    }
    return pgm.PowerGridModel(
        table("node", len(nodes), u_rated=[1000 * node.kv for node in nodes])
        | table("line", len(network.lines), i_n=1, **lines)
        | table("transformer", len(feeds), **ratings)
        | table("source", 1, status=1, z01_ratio=1, **supply)
        | table("asym_load", len(loaded), node=[number[n] for n in loaded], status=1, type=0)
    )


def batch_of(load_kva: Any) -> dict[str, Any]:
    """The update that sets the loads to each of `load_kva[case, load, phase]` in turn."""
    watts = {"p_specified": 1000 * load_kva.real, "q_specified": 1000 * load_kva.imag}
    return {"asym_load": {key: np.ascontiguousarray(values) for key, values in watts.items()}}
