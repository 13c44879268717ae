"""Small pieces of the core, with the arguments that were released."""

from abc import ABCMeta
from typing import Any

import numpy as np

from ev2marl.compiler import intrinsics
from ev2marl.compiler.jit import inner
from ev2marl.core import limits, site, state
from ev2marl.core.battery import _hours_along, _route
from ev2marl.core.known import known_grid
from ev2marl.core.layout import LIMIT, PEAK, Episodes, Floats, Indices, Integers, Record, Records

TRANSFORMER = LIMIT


class State(state.State, metaclass=ABCMeta):
    """Makes today's `State`. Unless told otherwise, every station is awake."""

    def __new__(
        cls,
        ports: Records,
        meters: Records,
        flows: Records,
        log: Records,
        transformer_ev_kw: Floats,
        trace_kwh: Floats,
        trace_start: Integers,
        wakes_at: Indices | None = None,
        awake: Indices | None = None,
        awake_count: Integers | None = None,
        peaks: Records | None = None,
    ) -> Any:
        if wakes_at is None or awake is None or awake_count is None:
            envs, stations = meters.shape
            wakes_at = np.zeros(meters.shape, np.uint32)
            awake = np.tile(np.arange(stations, dtype=np.uint32), (envs, 1))
            awake_count = np.full(envs, stations, np.int64)
        physics = (ports, meters, flows, log, transformer_ev_kw, trace_kwh, trace_start)
        peaks = np.zeros(len(meters), PEAK) if peaks is None else peaks
        return state.State(*physics, wakes_at, awake, awake_count, peaks)


class SiteArrays(site.SiteArrays, metaclass=ABCMeta):
    """Makes today's `SiteArrays`, whose only limits are the transformers."""

    def __new__(
        cls,
        stations: Records,
        transformers: Records,
        steps: int,
        step_hours: float,
        lowest_action: float,
    ) -> Any:
        stations, declared = stations.copy(), []
        for w, (max_kw, min_kw) in enumerate(transformers[["max_kw", "min_kw"]].tolist()):
            fed = dict.fromkeys(np.flatnonzero(stations["transformer"] == w).tolist(), 1.0)
            declared.append(limits.Limit(str(w), max_kw, min_kw, fed, range(w, w + 1)))
        shared, loadings = limits.packed(declared, stations)
        return site.SiteArrays(stations, shared, steps, step_hours, lowest_action, shared, loadings)


def stands_for(released: Any, live: type) -> None:
    """Let `isinstance` take what a released class makes for one of its own."""
    same = {"__instancecheck__": lambda _, thing: isinstance(thing, live)}
    released.__class__ = type("Released", (ABCMeta,), same)


stands_for(State, state.State)
stands_for(SiteArrays, site.SiteArrays)


@inner
def hours_to_charge(port: Record, goal_kwh: float) -> float:
    """How long the most power that this port gives takes to reach `goal_kwh`."""
    steady_to_kwh, tapering_hours = _route(port, goal_kwh)
    return _hours_along(port, goal_kwh, steady_to_kwh, tapering_hours)


@inner
def known_reduction_kw(
    grid: Record, episodes: Episodes, env: int, w: int, now: int, t: int
) -> float:
    """The demand response of transformer `w` in step `t`, as known in `now`."""
    return known_grid(episodes, env, w, now, t)[1]


@inner
def known_room(
    transformer: Record, episodes: Episodes, env: int, w: int, now: int, t: int
) -> tuple[float, float]:
    """The most and the least EV power that transformer `w` takes in step `t`, as known in `now`."""
    base_kw, reduction_kw = known_grid(episodes, env, w, now, t)
    return transformer.max_kw - reduction_kw - base_kw, transformer.min_kw - base_kw


@inner
def prefetch(array: Any, index: int) -> None:
    """`intrinsics.prefetch` by flat index."""
    intrinsics.prefetch(array, index * array.itemsize)
