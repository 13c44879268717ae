"""Seeded random networks, and power-grid-model's solution of any."""

import numpy as np

from ev2marl import Network
from experiments.power_grid import batch_of, model_of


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
    solved = model_of(network, [node.id for node in network.nodes]).calculate_power_flow(
        symmetric=False, error_tolerance=1e-10, update_data=batch_of(load_kva)
    )
    kinds = ["line", "transformer"][: 1 + bool(network.transformers)]
    loss_w = sum((solved[kind]["p_from"] + solved[kind]["p_to"]).sum((1, 2)) for kind in kinds)
    feeds_a = solved["transformer"]["i_to"] if kinds[1:] else np.zeros((len(load_kva), 0, 3))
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
