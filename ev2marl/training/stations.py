"""Which stations share weights."""

import numpy as np

from ev2marl.core.site import Site
from ev2marl.support.errors import InputError, suggest
from ev2marl.training.options import IndependentPpo


def groups_of(algo: IndependentPpo, site: Site) -> tuple[tuple[str, ...], ...]:
    """The names of the stations in each group."""
    if algo.groups == "station":
        return tuple((name,) for name in site.agents)
    if algo.groups == "transformer":
        fed_by = site.arrays.stations["transformer"]
        members = (np.flatnonzero(fed_by == transformer) for transformer in np.unique(fed_by))
        return tuple(tuple(site.agents[s] for s in stations) for stations in members)
    listed = [name for group in algo.groups for name in group]
    for name in listed:
        if name not in site.agents:
            raise InputError(f"algo.groups: no station is {name!r}. {suggest(name, site.agents)}")
    for name in site.agents:
        if listed.count(name) != 1:
            raise InputError(f"algo.groups should name {name!r} once, not {listed.count(name)}.")
    return tuple(group for group in algo.groups if group)
