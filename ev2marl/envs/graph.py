"""Which stations are neighbours, for graph models and for agents that talk."""

import numpy as np

from ev2marl.core.layout import Integers
from ev2marl.core.site import Site


def station_edges(site: Site) -> Integers:
    """[2, edge]: each pair of stations that share a limit, both ways round and in order."""
    from scipy.sparse import coo_array

    loadings = site.arrays.loadings
    under = coo_array(
        (np.ones(len(loadings), np.bool_), (loadings["station"], loadings["limit"])),
        (len(site.agents), len(site.limits)),
    ).tocsr()
    edges = np.array((under @ under.T).sorted_indices().nonzero(), np.int64)
    return np.ascontiguousarray(edges[:, edges[0] != edges[1]])
