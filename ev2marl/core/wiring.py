"""A site's wiring as arrays: where stations and load draw, what limits them, and their pilots.

All that is limited is a gauge. Gauges are numbered: each branch's phase currents, then the limits
in amperes, and then each node's phase voltages.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import CURRENT_TOLERANCE_A
from ev2marl.core.layout import Floats, Integers, Record, Records, record
from ev2marl.network import Network
from ev2marl.network.parts import Line
from ev2marl.network.sweep import BRANCH, PHASE_TURNS, Phasors
from ev2marl.network.tree import Tree
from ev2marl.scenario import Station, Transformer
from ev2marl.scenario.wiring import PHASES, USUAL_BAND_PU, CurrentLimit, NodeShare

# One station. What it draws is by the number of phases that its EV uses, less one.
FEED = record(
    node="i4",
    first_term="i4",  # its rows of TERM
    end_term="i4",
    first_pilot="i4",  # its part of `pilots_a`
    end_pilot="i4",
    kva_per_kw=("c16", (3, 3)),  # [phases - 1, the network's phase]
    kw_per_a=("f8", 3),  # with all its phases in use, per ampere on each of the network's; or 0
)

# One station under one limit in amperes.
TERM = record(limit="i4", a_per_kw=("c16", 3), kw_per_a="f8")

# A node's part of one transformer's load (0) or PV (1).
TAP = record(node="i4", transformer="i4", series="i4", kva_per_kw=("c16", 3))


class WiringArrays(NamedTuple):
    """What kernels know of the wiring. With no network there are no branches and no taps."""

    branches: Records  # BRANCH [node]
    feeds: Records  # FEED [station]
    terms: Records  # TERM, by station
    taps: Records  # TAP
    pilots_a: Floats  # by station, rising from 0
    lowest: Floats  # [gauge]
    highest: Floats  # [gauge]
    first_voltage: int  # the number of the first such gauge
    neutral_shift: float  # how much a load raises each other phase, over how it lowers its own


class Wiring:
    """The network, limits in amperes and pilots of a site that has any of them.

    Attributes:
        tree: the network's nodes in the order of the arrays, or None.
        names: each gauge's name.
        pilots_a: each station's pilots from 0 up, or None where any current is allowed.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        transformers: Sequence[Transformer],
        network: Network | None,
        limits: Sequence[CurrentLimit],
        band_pu: tuple[float, float] | None,
    ) -> None:
        self.network, self.current_limits = network, tuple(limits)
        self.band_pu = band_pu or USUAL_BAND_PU
        self.tree = tree = Tree(network) if network else None
        self.pilots_a = [s.pilots_a and np.union1d(s.pilots_a, 0.0) for s in stations]
        self.has_limits = bool(network or limits)
        self.has_pilots = any(station.pilots_a for station in stations)

        branches = tree.branches if tree else np.zeros(0, BRANCH)
        feeds, terms = _feeds(stations, tree), _terms(stations, limits)
        pilots = [() if each is None else each for each in self.pilots_a]
        for key, parts in (("term", terms), ("pilot", pilots)):
            feeds[f"end_{key}"] = ends = np.cumsum([len(part) for part in parts])
            feeds[f"first_{key}"][1:] = ends[:-1]
        self.pilot_counts: Integers = feeds["end_pilot"] - feeds["first_pilot"]
        limits_a = {name: limit.max_a for limit in limits for name in limit.by_phase()}
        most_a, voltages = [*branches["max_a"].repeat(3), *limits_a.values()], 3 * len(branches)
        self.names = _gauge_names(tree, list(limits_a))
        own_ohm = (branches["z1_ohm"] + branches["zm_ohm"]).real @ branches["per_volt_squared"]
        mutual_ohm = branches["zm_ohm"].real @ branches["per_volt_squared"]
        self.arrays = WiringArrays(
            branches=branches,
            feeds=feeds,
            terms=np.array([term for own in terms for term in own], TERM),
            taps=np.array(_taps(stations, transformers, tree) if tree else [], TAP),
            pilots_a=np.concatenate(pilots, dtype=np.float64),
            lowest=np.r_[np.full(len(most_a), -np.inf), np.full(voltages, self.band_pu[0])],
            highest=np.r_[most_a, np.full(voltages, self.band_pu[1])],
            first_voltage=len(most_a),
            neutral_shift=float(mutual_ohm / 2 / own_ohm) if own_ohm else 0.0,
        )

    @property
    def scenario_fields(self) -> dict[str, Any]:
        """What a `Scenario` holds of it, beside its stations' and transformers' own fields."""
        return {
            "network": self.network,
            "current_limits": self.current_limits or None,
            "voltage_band_pu": self.band_pu if self.network else None,
        }

    def round_to_pilots(self, stations: Integers, current_a: ArrayLike, up: bool = False) -> Floats:
        """Currents [ev] or [ev, step] as pilots: toward zero, as the step does, or away from it."""
        rounded_a = np.array(current_a, np.float64, order="C")
        if self.has_pilots and rounded_a.size:
            _round_all(self.arrays.feeds[stations], self.arrays.pilots_a, up, rounded_a)
        return rounded_a


@inner
def pilot_for(feed: Record, pilots_a: Floats, current_a: float, up: bool) -> float:
    """The pilot below a current's magnitude or, if `up` and there is one, the pilot above it."""
    if feed.first_pilot == feed.end_pilot:
        return current_a
    k, size_a = feed.first_pilot, abs(current_a)
    while k + 1 < feed.end_pilot and pilots_a[k + 1] <= size_a + CURRENT_TOLERANCE_A:
        k += 1
    if up and k + 1 < feed.end_pilot and pilots_a[k] < size_a - CURRENT_TOLERANCE_A:
        k += 1
    return math.copysign(pilots_a[k], current_a)


@kernel
def _round_all(feeds: Records, pilots_a: Floats, up: bool, current_a: Floats) -> None:
    for k in range(current_a.size):
        feed = feeds[k * len(feeds) // current_a.size]
        current_a.flat[k] = pilot_for(feed, pilots_a, current_a.flat[k], up)


def _conductors(station: Station) -> list[int]:
    """The network's phase behind each of a station's, going round where its order stops."""
    given = [PHASES.index(letter) for letter in station.phase_order or PHASES]
    return list(dict.fromkeys([*given, (given[0] + 1) % 3, (given[0] + 2) % 3]))


def _line_currents(station: Station) -> Phasors:
    """The unit phasors of a station's current, as [phases in use - 1, the network's phase]."""
    currents, order = np.zeros((3, 3), np.complex128), _conductors(station)
    if station.line_to_line:
        across = (PHASE_TURNS[order[0]] - PHASE_TURNS[order[1]]) / math.sqrt(3)
        currents[:, order[:2]] = across, -across
        return currents
    for row, count in zip(currents, (1, 2, 3), strict=True):
        used = order[: min(count, station.phases)] if station.kind == "ac" else order
        row[used] = PHASE_TURNS[used]
    return currents


def _feeds(stations: Sequence[Station], tree: Tree | None) -> Records:
    feeds = np.zeros(len(stations), FEED)
    for feed, station in zip(feeds, stations if tree else (), strict=False):
        assert tree is not None
        kva = PHASE_TURNS * _line_currents(station).conj()
        feed["node"] = node = tree.number_of(station.node, station.name)
        feed["kva_per_kw"] = kva = kva / kva.real.sum(axis=1, keepdims=True)
        kw_per_a = tree.branches["base_v"][node] / 1000 / np.abs(kva[2]).max()
        feed["kw_per_a"] = kw_per_a * (kva[2] != 0)
    return feeds


def _terms(stations: Sequence[Station], limits: Sequence[CurrentLimit]) -> list[list[Any]]:
    number = {station.name: s for s, station in enumerate(stations)}
    terms: list[list[Any]] = [[] for _ in stations]
    rows = [(limit, phase) for limit in limits for phase in limit.by_phase().values()]
    for k, (limit, phase) in enumerate(rows):
        for name, weight in (
            limit.coefficients or dict.fromkeys(limit.stations or number, 1)
        ).items():
            station = stations[number[name]]
            unit = _line_currents(station)[:, _conductors(station)[0] if phase is None else phase]
            volts = np.full(3, limit.supply_v * math.sqrt(3))
            if station.kind == "ac":
                in_use = np.minimum((1, 2, 3), station.phases)
                volts = station.voltage_v * in_use / math.sqrt(station.phases)
            if (a_per_kw := weight * unit * 1000 / volts).any():
                terms[number[name]].append((k, a_per_kw, 1 / abs(a_per_kw[2])))
    return terms


def _taps(
    stations: Sequence[Station], transformers: Sequence[Transformer], tree: Tree
) -> list[Any]:
    """Unless a transformer says otherwise, its load and PV are at its stations, or any."""
    taps = []
    for w, transformer in enumerate(transformers):
        own = [station for station in stations if station.transformer == transformer.name]
        usual = [NodeShare(node=str(station.node)) for station in own or stations]
        for series, listed in enumerate((transformer.load_nodes, transformer.pv_nodes)):
            total = sum(share.weight for share in listed or usual) * (-1 if series else 1)
            for share in listed or usual:
                used = np.array([phase in share.phases for phase in PHASES]) / len(share.phases)
                kva = complex(1, share.kvar_per_kw) * share.weight / total * used
                taps.append((tree.number_of(share.node, transformer.name), w, series, kva))
    return taps


def _gauge_names(tree: Tree | None, limits: list[str]) -> list[str]:
    if tree is None:
        return limits
    branches = ["source"] + [
        f"{'line' if isinstance(each, Line) else 'transformer'} {each.id}"
        for each in tree.feeders
        if each
    ]
    currents = [f"{name} {phase}" for name in branches for phase in PHASES]
    return currents + limits + [f"voltage {node} {phase}" for node in tree.ids for phase in PHASES]
