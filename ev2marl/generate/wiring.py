"""The settings become a site's wiring: which node and phases each station and load is on."""

from collections.abc import Sequence
from typing import Any

from ev2marl.config.schema import Settings
from ev2marl.generate.notes import Notes
from ev2marl.network.model import Network, bundled_names
from ev2marl.network.parts import Connection
from ev2marl.scenario import Station, Transformer
from ev2marl.scenario.wiring import NodeShare, check_wiring
from ev2marl.support.errors import InputError, counted

# Installers turn the phases from one station to the next, so that one-phase EVs spread out.
ROTATIONS = ("abc", "bca", "cab")


def wired(
    settings: Settings, stations: Sequence[Station], feeds: Sequence[Transformer], notes: Notes
) -> tuple[list[Station], list[Transformer], dict[str, Any]]:
    """The stations and transformers in their places, and the arguments that `Site` needs too."""
    topology, placed, fed = settings.topology, list(stations), list(feeds)
    network, limits = settings.network and Network.load(settings.network), topology.current_limits
    arguments: dict[str, Any] = {"current_limits": limits} if limits else {}
    if network:
        placed = _on_nodes(placed, network)
        shares = {"load_nodes": _shares(network.loads), "pv_nodes": _shares(network.generators)}
        fed = [feed.replace(**shares) for feed in feeds]
        band_pu = topology.min_voltage_pu, topology.max_voltage_pu
        arguments |= {"network": network, "voltage_band_pu": band_pu}
        if settings.network not in bundled_names():
            notes.add(*_assumptions(sum(station.node is None for station in stations), network))
    for s, station in enumerate(placed):
        if arguments and station.kind == "ac":
            placed[s] = station.replace(phase_order=station.phase_order or ROTATIONS[s % 3])
        elif station.phase_order or station.line_to_line:
            placed[s] = station.replace(phase_order=None, line_to_line=None)
    try:
        check_wiring(placed, fed, network or None, limits or ())
    except ValueError as error:
        raise InputError(f"{topology.file or 'topology'}: {error}") from None
    return placed, fed, arguments


def _on_nodes(stations: list[Station], network: Network) -> list[Station]:
    """Chargers with no node spread evenly over the customers; batteries go to the first busbar."""
    kv, order = {node.id: node.kv for node in network.nodes}, network.feeding_order()
    lowest_kv = min(kv.values())
    lowest = [node for node, _, _ in order if kv[node] == lowest_kv]
    places = {node: k for k, (node, _, _) in enumerate(order)}
    customers = sorted((load.node for load in network.loads or ()), key=places.__getitem__)
    nodes = customers or lowest[1:] or lowest
    free = [station for station in stations if station.node is None and not station.battery]
    chosen = {
        s.name: nodes[(2 * k + 1) * len(nodes) // (2 * len(free))] for k, s in enumerate(free)
    }
    return [s if s.node else s.replace(node=chosen.get(s.name, lowest[0])) for s in stations]


def _shares(connections: Sequence[Connection] | None) -> list[NodeShare] | None:
    shares = [
        NodeShare(node=each.node, weight=each.kw, kvar_per_kw=each.kvar / each.kw)
        for each in connections or ()
    ]
    return shares or None


def _assumptions(unplaced: int, network: Network) -> list[str]:
    notes = []
    if unplaced:
        notes.append(
            f"{counted(unplaced, 'station')} with no node went evenly to the network's "
            f"{'loads' if network.loads else 'low-voltage nodes'}. A station's `node` places it."
        )
    if network.loads or network.generators:
        notes.append(
            "The network's loads and generators only say where the site's load and PV sit. "
            "The grid group, or load= and pv=, give their size."
        )
    return notes
