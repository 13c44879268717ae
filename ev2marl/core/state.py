"""Everything that a step changes, and how EVs come and go."""

from typing import Any, NamedTuple

import numpy as np

from ev2marl.compiler.bundles import bundle
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import connect
from ev2marl.core.layout import (
    FLOW,
    LOG,
    METER,
    NEVER,
    PEAK,
    PORT,
    Episodes,
    Floats,
    Indices,
    Integers,
    Record,
    Records,
    aligned_zeros,
)
from ev2marl.core.site import SiteArrays


@bundle
class State(NamedTuple):
    """A batch of sites between two steps."""

    ports: Records  # PORT [env, port]
    meters: Records  # METER [env, station]
    flows: Records  # FLOW [env, limit]
    log: Records  # LOG [step, env]
    transformer_ev_kw: Floats  # [step, env, transformer]
    trace_kwh: Floats  # each session's energy after each step of its stay, end to end
    trace_start: Integers  # [session + 1]
    # Most stations are empty most of the time. One that sleeps has no EV and a meter at zero.
    wakes_at: Indices  # [env, station] the first step that has anything to do there
    awake: Indices  # [env, station] in order, those that are awake for the coming step
    awake_count: Integers  # [env] how much of `awake` is in use
    peaks: Records  # PEAK [env]


def initial_state(site: SiteArrays, episodes: Episodes, peak_so_far_kw: float = 0.0) -> State:
    """The state before the first step, with the EVs that are there from the start."""
    envs, stations, sessions = len(episodes.start_s), len(site.stations), episodes.sessions
    trace_start = np.zeros(len(sessions) + 1, np.int64)
    np.cumsum(sessions["departure"] - sessions["arrival"], out=trace_start[1:])
    zeros: Any = aligned_zeros if envs > 1 else np.zeros
    state = State(
        ports=zeros((envs, site.stations["ports"].sum()), PORT),
        meters=zeros((envs, stations), METER),
        flows=np.zeros((envs, len(site.limits)), FLOW),
        log=zeros((site.steps, envs), LOG),
        transformer_ev_kw=np.zeros((site.steps, envs, len(site.transformers))),
        trace_kwh=np.zeros(trace_start[-1]),
        trace_start=trace_start,
        wakes_at=np.zeros((envs, stations), np.uint32),
        awake=np.tile(np.arange(stations, dtype=np.uint32), (envs, 1)),
        awake_count=np.full(envs, stations, np.int64),
        peaks=np.full(envs, np.array((peak_so_far_kw, peak_so_far_kw, 0.0), PEAK)),
    )
    _queue_first_sessions(site, episodes, state)
    return state


@kernel
def _queue_first_sessions(site: SiteArrays, episodes: Episodes, state: State) -> None:
    for env in range(len(state.ports)):
        ports = state.ports[env]
        for p in range(len(ports)):
            ports[p].next_event = NEVER
        for k in range(episodes.first_session[env + 1] - 1, episodes.first_session[env] - 1, -1):
            session = episodes.sessions[k]
            ports[session.port].session = k
            ports[session.port].next_event = session.arrival
        for s, station in enumerate(site.stations):
            for p in range(station.first_port, station.first_port + station.ports):
                ports[p].station = s
                if ports[p].next_event == 0:
                    arrive(ports[p], station, episodes, state)


@inner
def arrive(port: Record, station: Record, episodes: Episodes, state: State) -> None:
    """Plug in the port's next EV."""
    session = episodes.sessions[port.session]
    connect(port, station, session)
    port.next_event = session.departure
    if session.stated_departure:
        port.stated_departure = session.stated_departure
        port.departure = min(session.stated_departure, len(state.log))
    port.trace_at = state.trace_start[port.session] - port.arrival


@inner
def depart(port: Record, index: int, episodes: Episodes, env: int) -> None:
    """Unplug the EV of port `index`, and wait for the next."""
    port.plugged = False
    port.session += 1
    port.next_event = NEVER
    if port.session < episodes.first_session[env + 1]:
        following = episodes.sessions[port.session]
        if following.port == index:
            port.next_event = following.arrival
