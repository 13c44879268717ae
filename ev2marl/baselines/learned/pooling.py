"""What a pooled network tells each port about the other EVs."""

import numpy as np

from ev2marl.core.layout import Floats32, Integers
from ev2marl.core.site import Site

# A row's own values, and then their mean and maximum over its transformer and over its site.
POOLED_PARTS = 5


def pools_of(site: Site, sites: Integers, ports: Integers) -> Integers:
    """As [row, 2], a number for each row's transformer and its site, which `sites` tells apart."""
    transformers = site.arrays.stations["transformer"][site.port_station[ports]]
    return np.stack([sites * len(site.transformers) + transformers, sites], axis=1)


def with_pools(values: Floats32, pools: Integers) -> Floats32:
    """Each row of `values`, followed by the mean and the maximum over each of its `pools`."""
    parts = [values]
    for numbers in pools.T:
        _, pool, sizes = np.unique(numbers, return_inverse=True, return_counts=True)
        in_order, starts = values[np.argsort(pool, kind="stable")], np.cumsum(sizes) - sizes
        means = np.add.reduceat(in_order, starts) / sizes[:, np.newaxis].astype(np.float32)
        parts += [means[pool], np.maximum.reduceat(in_order, starts)[pool]]
    return np.concatenate(parts, axis=1)
