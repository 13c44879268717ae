"""The `Network`, and solving it for given loads."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ev2marl.network.parts import Connection, DynTransformer, Line, Node, Part, Source
from ev2marl.support.errors import InputError, suggest
from ev2marl.support.files import PathLike, bundled
from ev2marl.support.formats import Format
from ev2marl.support.validation import require

_FILE = Format("ev2marl-network", 1, "network file", 200_000_000)
SOLVE_TOLERANCE_PU = 1e-10
# A transformer's rated voltage may be this factor off its node's, for taps and older ratings.
MOST_RATING_FACTOR = 1.5

ByPhase = dict[str, list[float]]


@dataclass(frozen=True)
class PowerFlow:
    """A solved network. Each dict has phases `[a, b, c]` by id.

    A transformer's current is on its low-voltage side. `loss_kw` covers lines and transformers.
    """

    voltage_pu: ByPhase
    line_current_a: ByPhase
    transformer_current_a: ByPhase
    loss_kw: float

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


class Network(Part):
    """A radial three-phase network, frozen and validated. `docs/network.md` has the format."""

    notice: str | None = None
    nodes: tuple[Node, ...] = Field(min_length=1)
    source: Source
    transformers: tuple[DynTransformer, ...] = ()
    lines: tuple[Line, ...] = ()
    loads: tuple[Connection, ...] | None = None
    generators: tuple[Connection, ...] | None = None

    @classmethod
    def load(cls, path_or_dict: PathLike | Mapping[str, Any]) -> Self:
        """Read our format or pandapower's JSON, from a file, a dict or a bundled grid's name."""
        from ev2marl.network import pandapower_net

        if isinstance(path_or_dict, Mapping):
            document, source = path_or_dict, "Network"
        else:
            path = _found(path_or_dict)
            document, source = _FILE.parse(path), str(path)
        if not isinstance(document, Mapping):
            raise InputError(f"{source} should hold an object with nodes, source and lines.")
        if "bus" in document or document.get("_class") == "pandapowerNet":
            document = pandapower_net.translate(document, source)
        return cls.from_dict(document, source)

    @classmethod
    def from_pandapower(cls, net: Any) -> Self:
        """Convert a live pandapower net. Ids are the indices of its tables, as text."""
        from ev2marl.network import pandapower_net

        if not isinstance(net, Mapping) or "bus" not in net:
            raise InputError(f"from_pandapower takes a pandapower net, not {net!r:.60}.")
        return cls.from_dict(pandapower_net.translate(net, "pandapower net"), "pandapower net")

    def solve(
        self, load_kw: Mapping[Any, Any], load_kvar: Mapping[Any, Any] | None = None
    ) -> PowerFlow:
        """The power flow under loads `{node: [a, b, c]}`, which are positive when consuming.

        Raises `InputError` if it does not converge.
        """
        from ev2marl.network import sweep, tree

        radial = tree.Tree(self)
        flow = sweep.new_flow(len(self.nodes))
        for key, loads, unit in (("load_kw", load_kw, 1), ("load_kvar", load_kvar or {}, 1j)):
            if not isinstance(loads, Mapping):
                raise InputError(f"{key} should be a dict {{node: [a, b, c]}}, not {loads!r:.60}.")
            for node, values in loads.items():
                flow.load_kva[radial.number_of(node, key)] += unit * _three(values, key, node)
        loss_kw = sweep.solve(radial.branches, flow, SOLVE_TOLERANCE_PU)
        if math.isnan(loss_kw):
            raise InputError(
                f"The power flow did not converge in {sweep.MOST_SWEEPS} sweeps: the network "
                "cannot carry this load. Check that loads are in kW and impedances in ohms."
            )
        voltage_pu = np.abs(flow.voltage_v) / radial.branches["base_v"][:, np.newaxis]
        current_a = np.abs(flow.current_a)

        def currents(kind: tuple[Line | DynTransformer, ...]) -> ByPhase:
            return {each.id: current_a[radial.fed_by[each]].tolist() for each in kind}

        voltages = {node.id: voltage_pu[radial.numbers[node.id]].tolist() for node in self.nodes}
        return PowerFlow(voltages, currents(self.lines), currents(self.transformers), loss_kw)

    def feeding_order(self) -> list[tuple[str, str | None, Line | DynTransformer | None]]:
        """Each node with its parent and the branch between them, depth first from the source."""
        joined: dict[str, list[tuple[str, Any]]] = {node.id: [] for node in self.nodes}
        for branch in (*self.transformers, *self.lines):
            joined[branch.from_node].append((branch.to_node, branch))
            joined[branch.to_node].append((branch.from_node, branch))
        order, seen = [], {self.source.node}
        waiting: list[tuple[str, str | None, Any]] = [(self.source.node, None, None)]
        while waiting:
            order.append(waiting.pop())
            node, _, feeding = order[-1]
            for other, branch in reversed(joined[node]):
                if branch is not feeding:
                    require(
                        other not in seen,
                        f"{_named(branch)} closes a mesh between nodes {node!r} and {other!r}. "
                        "Only radial networks are supported: open one branch of that ring.",
                    )
                    seen.add(other)
                    waiting.append((other, node, branch))
        return order

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, key))} {key}" for key in ("nodes", "lines", "transformers"))
        return f"Network({', '.join(counts)})"

    __str__ = __repr__

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names()
        kv, order = {node.id: node.kv for node in self.nodes}, self.feeding_order()
        if unfed := sorted(kv.keys() - {node for node, _, _ in order}):
            raise ValueError(
                f"{len(unfed)} node(s) are unsupplied, as no branch joins them to the source: "
                f"{', '.join(map(repr, unfed[:10]))}. Connect or remove them."
            )
        for node, parent, branch in order[1:]:
            ends_kv = kv[str(parent)], kv[node]
            if isinstance(branch, DynTransformer):
                _check_transformer(branch, node, ends_kv)
            else:
                require(
                    ends_kv[0] == ends_kv[1],
                    f"{_named(branch)} joins nodes of {ends_kv[0]:g} and {ends_kv[1]:g} kV.",
                )
        return self

    def _check_names(self) -> None:
        ids = [name for node in self.nodes for name in (node.id, *(node.merged or ()))]
        for key, names in (
            ("nodes", ids),
            ("lines", [line.id for line in self.lines]),
            ("transformers", [each.id for each in self.transformers]),
        ):
            for name, count in Counter(names).most_common(1):
                require(count == 1, f"{count} {key} have the id {name!r}; give each its own.")
        known = {node.id for node in self.nodes}
        users = [("the source", self.source.node)]
        for branch in (*self.transformers, *self.lines):
            users += [(_named(branch), branch.from_node), (_named(branch), branch.to_node)]
        for key in ("loads", "generators"):
            users += [(f"{key}[{k}]", each.node) for k, each in enumerate(getattr(self, key) or ())]
        for user, node in users:
            if node not in known:
                raise ValueError(f"{user}: there is no node {node!r}. {suggest(node, ids)}")


def bundled_names() -> list[str]:
    """The networks that ship with ev2marl."""
    return sorted(path.stem for path in (bundled("data") / "networks").glob("*.json"))


def _found(path: Any) -> Path:
    if not isinstance(path, str | Path) and not hasattr(path, "__fspath__"):
        raise InputError(f"A network is a path or a dict, not {path!r:.60}.")
    if str(path) in bundled_names():
        return bundled("data") / "networks" / f"{path}.json"
    if not Path(path).exists():
        raise InputError(
            f"There is no network file {path}. The bundled ones are {', '.join(bundled_names())}."
        )
    return Path(path)


def _named(branch: Any) -> str:
    return f"{'line' if isinstance(branch, Line) else 'transformer'} {branch.id!r}"


def _check_transformer(branch: DynTransformer, fed: str, ends_kv: tuple[float, float]) -> None:
    require(
        fed == branch.to_node,
        f"{_named(branch)} is fed at its `to` side; the source must be on the `from` side.",
    )
    for key, node_kv in zip(("hv_kv", "lv_kv"), ends_kv, strict=True):
        rated_kv = getattr(branch, key)
        require(
            max(rated_kv / node_kv, node_kv / rated_kv) <= MOST_RATING_FACTOR,
            f"{_named(branch)} has {key} {rated_kv:g}, but its node there has {node_kv:g} kV.",
        )


def _three(values: Any, key: str, node: Any) -> Any:
    try:
        numbers = np.array(values, np.float64)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (3,) or not np.isfinite(numbers).all():
        raise InputError(f"{key}[{node!r}] should be three finite numbers, not {values!r:.60}.")
    return numbers
