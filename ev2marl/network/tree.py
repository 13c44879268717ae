"""A network as the arrays that the sweep works on, with parents before their children."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ev2marl.network.parts import DynTransformer, Line
from ev2marl.network.sweep import BRANCH, PHASE_TURNS
from ev2marl.support.errors import InputError, suggest

if TYPE_CHECKING:
    from ev2marl.network.model import Network


class Tree:
    """Nodes are numbered depth first, and each has the one branch that feeds it.

    Attributes:
        ids: each node's id, by number.
        numbers: each node's number, by id.
        feeders: each node's line or transformer; the source's node has None.
        fed_by: the number of the node that a line or transformer feeds.
        branches: BRANCH [node].
    """

    def __init__(self, network: "Network") -> None:
        order, source = network.feeding_order(), network.source
        self.ids = [node for node, _, _ in order]
        self.numbers = {node: n for n, node in enumerate(self.ids)}
        self.feeders = [branch for _, _, branch in order]
        self.fed_by = {branch: n for n, branch in enumerate(self.feeders) if branch}
        self.branches = rows = np.zeros(len(order), BRANCH)
        for node in network.nodes:
            self.numbers |= dict.fromkeys(node.merged or (), self.numbers[node.id])
            rows["base_v"][self.numbers[node.id]] = 1000 * node.kv / math.sqrt(3)
        rows["per_volt_squared"] = rows["base_v"] ** -2.0
        rows["z1_ohm"][0], rows["max_a"][0] = complex(source.r_ohm, source.x_ohm), math.inf
        rows["no_load_v"][0] = source.voltage_pu * rows["base_v"][0] * PHASE_TURNS
        for row, (_, parent, branch) in zip(rows[1:], order[1:], strict=True):
            row["parent"] = self.numbers[str(parent)]
            row["no_load_v"] = rows["no_load_v"][row["parent"]]
            if isinstance(branch, Line):
                row["z1_ohm"], row["max_a"] = complex(branch.r1_ohm, branch.x1_ohm), branch.max_a
                row["zm_ohm"] = (complex(branch.r0_ohm, branch.x0_ohm) - row["z1_ohm"]) / 3
            elif branch is not None:
                _set_transformer(row, branch)

    def number_of(self, node: Any, user: str) -> int:
        """A node's number. An unknown id is an `InputError` that starts with `user`."""
        if str(node) not in self.numbers:
            raise InputError(f"{user}: there is no node {node!r}. {suggest(str(node), self.ids)}")
        return self.numbers[str(node)]


def _set_transformer(row: Any, rated: DynTransformer) -> None:
    reactance = math.sqrt(rated.vk_percent**2 - rated.vkr_percent**2)
    row["z1_ohm"] = complex(rated.vkr_percent, reactance) * 10 * rated.lv_kv**2 / rated.kva
    row["is_transformer"], row["max_a"] = True, rated.kva / (math.sqrt(3) * rated.lv_kv)
    angles = np.radians(30 * rated.clock + 120 * np.arange(3))
    row["turns"] = 2 / 3 * rated.lv_kv / rated.hv_kv * np.cos(angles)
    lag = np.subtract.outer(np.arange(3), np.arange(3)) % 3
    row["no_load_v"] = row["turns"][lag] @ row["no_load_v"]
