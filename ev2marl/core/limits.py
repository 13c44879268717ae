"""Shared limits: who loads each, and by how much. They may nest and overlap.

The step, the messages, the heuristics, the safety layer and the optimisers know a limit only as it
is declared here. `known.outlook_at` says what room it has.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ev2marl.compiler.intrinsics import natural, part
from ev2marl.compiler.jit import inlined, inner
from ev2marl.core.layout import LIMIT, LOADING, Floats, Integers, Record, Records
from ev2marl.scenario import Station, Transformer


class Limit(NamedTuple):
    """Overloaded unless `min_kw <= stations' power + other load - PV <= max_kw`."""

    name: str
    max_kw: float
    min_kw: float
    shares: dict[int, float]  # by station's number: the positive share of its power that counts
    transformers: range = range(0)  # the numbers of those whose load and PV count too


def transformer_limits(
    stations: Sequence[Station], transformers: Sequence[Transformer]
) -> Iterable[Limit]:
    """Each transformer's rating. Demand response lowers these alone."""
    fed: dict[str, dict[int, float]] = {transformer.name: {} for transformer in transformers}
    for s, station in enumerate(stations):
        fed[station.transformer][s] = 1.0
    for w, feed in enumerate(transformers):
        yield Limit(feed.name, feed.max_kw, feed.min_kw, fed[feed.name], range(w, w + 1))


KINDS: list[Callable[[Sequence[Station], Sequence[Transformer]], Iterable[Limit]]] = [
    transformer_limits,  # first, so that a transformer and its limit have one number
]


def packed(limits: Sequence[Limit], stations: Records) -> tuple[Records, Records]:
    """The LIMIT and the LOADING records. This also points each of `stations` at its loadings."""
    rows = sorted(
        (s, k, share) for k, each in enumerate(limits) for s, share in each.shares.items()
    )
    loadings, shared = np.array(rows, LOADING), np.zeros(len(limits), LIMIT)
    for k, (name, max_kw, min_kw, shares, feeds) in enumerate(limits):
        if not all(0 <= s < len(stations) and share > 0 for s, share in shares.items()):
            raise ValueError(f"The limit {name!r} needs stations' numbers with positive shares.")
        shared[k] = max_kw, min_kw, len(shares), 0, 0.0, feeds.start, feeds.stop
    under = stations[loadings["station"]]
    np.add.at(shared["ports"], loadings["limit"], under["ports"])
    rated_kw = under["ports"] * under["port_kw"] * loadings["share"]
    np.add.at(shared["rated_ev_kw"], loadings["limit"], rated_kw)
    edges = np.searchsorted(loadings["station"], np.arange(len(stations) + 1))
    stations["first_loading"], stations["end_loading"] = edges[:-1], edges[1:]
    return shared, loadings


def loadings_of(site: Any, stations: Integers) -> Records:
    """The LOADING records of some stations, each numbered by its place in `stations`."""
    first, end = (site.stations[f"{edge}_loading"][stations] for edge in ("first", "end"))
    place = np.repeat(np.arange(len(stations)), end - first)
    loadings: Records = site.loadings[np.arange(len(place)) + (end - np.cumsum(end - first))[place]]
    loadings["station"] = place
    return loadings


def coupled(member: Integers, limit: Integers) -> list[Integers]:
    """The members in groups that share no limit, from pairs that name each member in order."""
    label = limit
    if len(member) and len(member) > member[-1] + 1:
        from scipy.sparse import coo_array, csgraph

        members = member[-1] + 1
        size = (members + limit.max() + 1,) * 2
        links = coo_array((np.ones(len(member)), (member, members + limit)), size)
        label = csgraph.connected_components(links, directed=False)[1][:members]
    return [np.flatnonzero(label == group) for group in np.unique(label)]


@inlined
def loadings_at(site: Any, station: Record) -> Records:
    """A station's LOADING records. `site` is a `SiteArrays`."""
    loadings: Records = part(site.loadings, station.first_loading, station.end_loading)
    return loadings


@inner
def room_left_kw(loadings: Records, left_kw: Floats) -> float:
    """The most that a station can add, if each limit has `left_kw` left."""
    room_kw = math.inf
    for loading in loadings:
        room_kw = min(room_kw, left_kw[natural(loading.limit)] / loading.share)
    return room_kw


@inner
def take_room(loadings: Records, left_kw: Floats, power_kw: float) -> None:
    """Count a station's power against each of its limits."""
    for loading in loadings:
        left_kw[natural(loading.limit)] -= loading.share * power_kw


@inner
def excess_kw(flow: Record, ev_kw: float) -> float:
    """A limit's overload, on either side, if its stations draw `ev_kw`."""
    excess: float = max(ev_kw - flow.room_up_kw, 0.0) + max(flow.room_down_kw - ev_kw, 0.0)
    return excess
