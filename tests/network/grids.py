"""Seeded random networks, and power-grid-model's solution of any."""

import numpy as np
import power_grid_model as pgm

from ev2marl import Network


def random_network(seed, nodes=25, transformers=2):
    """A medium-voltage chain with a random tree under each transformer, listed in any order."""
    random = np.random.default_rng(seed)
    kv = {f"mv{w}": 20.0 for w in range(transformers)} or {"lv0": 0.4}
    source = {"node": next(iter(kv)), "voltage_pu": random.uniform(0.98, 1.03)}
    source |= {"r_ohm": 0.004, "x_ohm": 0.01}
    lines, feeds = [], []

    def join(parent, child, ohm):
        ends = dict(zip(("from", "to"), random.permutation([parent, child]).tolist(), strict=True))
        r, x, zero = (
            ohm * random.uniform(0.2, 1),
            ohm * random.uniform(0.1, 0.4),
            random.uniform(1, 4),
        )
        ohms = {"r1_ohm": r, "x1_ohm": x, "r0_ohm": zero * r, "x0_ohm": 3 * x}
        lines.append({"id": f"to_{child}", **ends, **ohms, "max_a": 80.0})

    for w in range(transformers):
        kv[f"lv{w}"] = 0.4
        ratings = {"kva": 250, "hv_kv": random.uniform(19.5, 20.5), "lv_kv": 0.4, "vk_percent": 5}
        ratings |= {"vkr_percent": 1.2, "clock": int(random.choice([1, 5, 7, 11]))}
        feeds.append({"id": f"t{w}", "from": f"mv{w}", "to": f"lv{w}", **ratings})
        if w:
            join(f"mv{w - 1}", f"mv{w}", 4.0)
    for n in range(nodes):
        parent = random.choice([node for node in kv if kv[node] < 1][-6:])
        kv[f"n{n}"] = 0.4
        join(str(parent), f"n{n}", 0.015)
    listed = [{"id": node, "kv": kv[node]} for node in random.permutation(list(kv)).tolist()]
    return Network.load({"nodes": listed, "source": source, "transformers": feeds, "lines": lines})


def reference_flow(network, load_kva):
    """From loads [case, node, phase] to p.u., amperes by line and by transformer, and kW lost."""
    nodes, lines, feeds = network.nodes, network.lines, network.transformers
    number, ids = {node.id: n for n, node in enumerate(nodes)}, iter(range(10**6))

    def table(kind, count, **columns):
        rows = pgm.initialize_array("input", kind, count)
        rows["id"] = [next(ids) for _ in range(count)]
        for key, values in columns.items():
            rows[key] = values
        return {kind: rows} if count else {}

    def branches(kind, parts, scaled, **fixed):
        columns = {k: [getattr(p, name) * f for p in parts] for k, (name, f) in scaled.items()}
        for end in ("from", "to"):
            columns[f"{end}_node"] = [number[getattr(part, f"{end}_node")] for part in parts]
        return table(kind, len(parts), from_status=1, to_status=1, **columns, **fixed)

    source, root = network.source, number[network.source.node]
    ohms = {key: (f"{key}_ohm", 1) for key in ("r1", "x1", "r0", "x0")}
    ratings = {
        "u1": ("hv_kv", 1e3),
        "u2": ("lv_kv", 1e3),
        "sn": ("kva", 1e3),
        "clock": ("clock", 1),
    }
    untapped = dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_size"), 0)
    data = {
        **table("node", len(nodes), u_rated=[1000 * node.kv for node in nodes]),
        **branches("line", lines, ohms, c1=0, tan1=0, c0=0, tan0=0, i_n=1),
        **branches(
            "transformer",
            feeds,
            ratings | {"uk": ("vk_percent", 0.01)},
            pk=[10 * each.vkr_percent * each.kva for each in feeds],
            **{"i0": 0, "p0": 0, "winding_from": 2, "winding_to": 1, **untapped},
        ),
        **table(
            "source",
            1,
            **{"node": root, "status": 1, "u_ref": source.voltage_pu, "z01_ratio": 1},
            sk=(1000 * nodes[root].kv) ** 2 / (np.hypot(source.r_ohm, source.x_ohm) or 1e-9),
            rx_ratio=source.r_ohm / (source.x_ohm or 1),
        ),
        **table("asym_load", len(nodes), node=range(len(nodes)), status=1, type=0),
    }
    update = pgm.initialize_array("update", "asym_load", load_kva.shape[:2])
    update["id"] = data["asym_load"]["id"]
    update["p_specified"], update["q_specified"] = 1000 * load_kva.real, 1000 * load_kva.imag
    solved = pgm.PowerGridModel(data).calculate_power_flow(
        symmetric=False, error_tolerance=1e-10, update_data={"asym_load": update}
    )
    kinds = [kind for kind in ("line", "transformer") if kind in data]
    loss_w = sum((solved[kind]["p_from"] + solved[kind]["p_to"]).sum((1, 2)) for kind in kinds)
    feeds_a = solved["transformer"]["i_to"] if feeds else np.zeros((len(load_kva), 0, 3))
    return solved["node"]["u_pu"], solved["line"]["i_to"], feeds_a, loss_w / 1000


def street(**changes):
    line = {"r1_ohm": 0.1, "x1_ohm": 0, "r0_ohm": 0.4, "x0_ohm": 0, "max_a": 50}
    return {
        "nodes": [{"id": name, "kv": 0.4} for name in "ab"],
        "source": {"node": "a", "voltage_pu": 1.0},
        "lines": [{"id": "l", "from": "a", "to": "b", **line}],
    } | changes


def wired(day, seed):
    """The day on a weak random network, under a fuse, with random phases and pilots."""
    random, network = np.random.default_rng(seed), random_network(seed, 12, seed % 3)
    lines = [
        line.replace(
            max_a=25 if line.r1_ohm < 0.1 else 0.6, r1_ohm=4 * line.r1_ohm, r0_ohm=4 * line.r0_ohm
        )
        for line in network.lines
    ]
    stations = [
        each.replace(
            node=f"n{random.integers(12)}",
            phase_order="".join(random.permutation(list("abc"))),
            line_to_line=(each.kind, each.phases) == ("ac", 1) and random.random() < 0.5,
            pilots_a=[8, 16, 24] if random.random() < 0.4 else None,
        )
        for each in day.stations
    ]
    fuse = {"name": "fuse", "max_a": 30, "stations": [each.name for each in stations[:3]]}
    return day.replace(
        network=network.replace(lines=lines),
        stations=stations,
        current_limits=[fuse],
        voltage_band_pu=(0.97, 1.04),
    )
