"""Which stations are neighbours, for graph models and for agents that talk."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ev2marl.core.layout import Flags, Integers
from ev2marl.core.site import Site
from ev2marl.core.wiring import WiringArrays
from ev2marl.support.errors import InputError

Sharing = Literal["limit", "line"] | None
# Stations' numbers, and for each the number of a limit or a line that it loads.
_Loading = tuple[Integers, Integers]


def station_edges(site: Site, sharing: Sharing = None) -> Integers:
    """[2, edge]: each pair of stations that share a limit or a line, both ways round, in order."""
    from scipy.sparse import coo_array, hstack

    if sharing not in (None, "limit", "line"):
        raise InputError(f"sharing should be 'limit', 'line' or None for either, not {sharing!r}.")
    if sharing == "line" and not (site.wiring and site.wiring.network):
        raise InputError("This site has no network, so no lines. Leave out sharing='line'.")
    tables = [
        coo_array((np.ones(len(s), np.bool_), (s, k)), (len(site.agents), k.max(initial=0) + 1))
        for s, k in _loadings(site, sharing)
    ]
    loads = hstack(tables, "csr")
    edges = np.array((loads @ loads.T).sorted_indices().nonzero(), np.int64)
    return np.ascontiguousarray(edges[:, edges[0] != edges[1]])


def _loadings(site: Site, sharing: Sharing) -> Iterator[_Loading]:
    if sharing != "line":
        yield site.arrays.loadings["station"], site.arrays.loadings["limit"]
    if site.wiring is None:
        return
    wiring = site.wiring.arrays
    if sharing != "line":
        counts = wiring.feeds["end_term"] - wiring.feeds["first_term"]
        yield np.repeat(np.arange(len(counts)), counts), wiring.terms["limit"]
    if site.wiring.network:
        is_transformer = wiring.branches["is_transformer"].astype(np.bool_)
        yield _first_branches(
            wiring, np.where(is_transformer, sharing != "line", sharing != "limit")
        )


def _first_branches(wiring: WiringArrays, counted: Flags) -> _Loading:
    """In a tree, stations that share any counted branch share the one nearest the source."""
    first = np.zeros(len(counted), np.int64)  # 0 is the source, which no branch feeds
    for node in range(1, len(first)):
        first[node] = first[wiring.branches["parent"][node]] or node * counted[node]
    by_station = first[wiring.feeds["node"]]
    return np.flatnonzero(by_station), by_station[by_station > 0]
