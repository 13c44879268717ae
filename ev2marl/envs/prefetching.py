"""Loading the next env's memory into the cache while the current one is worked on.

A batch does not fit in the cache, and each env's data lie far from the last one's. The processor
stalls on many requests at once, so they come in portions, between the parts of a step. None of
this changes a result.
"""

from typing import Any

from ev2marl.compiler.intrinsics import natural, prefetch
from ev2marl.compiler.jit import inner
from ev2marl.core.layout import (
    GRID,
    LINE_BYTES,
    LOG,
    PORT,
    PRICE,
    SESSION,
    Episodes,
    Floats,
    Floats32,
)
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State

NUMBER_BYTES = 8
PORT_BYTES, SESSION_BYTES, LOG_BYTES = PORT.itemsize, SESSION.itemsize, LOG.itemsize
# As far ahead as observations look at steps of 15 minutes, with and without an EV there.
GRID_STEPS, IDLE_GRID_STEPS, PRICE_STEPS = 18, 2, 27
GRID_BYTES, IDLE_GRID_BYTES = GRID_STEPS * GRID.itemsize, IDLE_GRID_STEPS * GRID.itemsize
PRICE_BYTES = PRICE_STEPS * PRICE.itemsize
# The processor follows a longer array by itself.
ROW_BYTES, MOST_QUARTER_BYTES = 128, 1024


@inner
def _load_aligned(place: Any, first_byte: int, size_bytes: int) -> None:
    for line in range((size_bytes + LINE_BYTES - 1) // LINE_BYTES):
        prefetch(place, first_byte + line * LINE_BYTES)


@inner
def _load(place: Any, first_byte: int, size_bytes: int) -> None:
    _load_aligned(place, first_byte, size_bytes)
    prefetch(place, first_byte + size_bytes - 1)


@inner
def observation(observation: Floats32, quarter: int) -> None:
    """A quarter of the memory that an env's observation will be written to."""
    size_bytes = natural(min(observation.nbytes // 4, MOST_QUARTER_BYTES))
    _load_aligned(observation, quarter * size_bytes, size_bytes)


@inner
def state(
    site: SiteArrays, state: State, env: int, t: int, actions: Floats, rewards: Floats
) -> None:
    """The step's rows, and the meter and first port of each station that is awake."""
    prefetch(state.log, t * state.log.strides[0] + (env + 1) * LOG_BYTES - 1)
    _load(actions, env * actions.strides[0], ROW_BYTES)
    _load(rewards, env * rewards.strides[0], ROW_BYTES)
    for k in range(state.awake_count[env]):
        s = state.awake[env, k]
        _load_aligned(state.ports[env, natural(site.stations[s].first_port)], 0, PORT_BYTES)
        prefetch(state.meters[env, s], 0)


@inner
def prices(episodes: Episodes, env: int, t: int) -> None:
    """The clock, the setpoint and the site's prices."""
    prefetch(episodes.wall_clock_s[env], (t + 1) * NUMBER_BYTES)
    _load(episodes.setpoint_kw[env], t * NUMBER_BYTES, 2 * NUMBER_BYTES)
    _load(episodes.prices[env, 0, t], 0, PRICE_BYTES)


@inner
def grid(episodes: Episodes, state: State, env: int, t: int) -> None:
    """The first transformer's series."""
    if state.awake_count[env]:
        _load(episodes.grid[env, 0, t], 0, GRID_BYTES)
    else:
        _load(episodes.grid[env, 0, t], 0, IDLE_GRID_BYTES)


@inner
def sessions(site: SiteArrays, episodes: Episodes, state: State, env: int, t: int) -> None:
    """What the ports point to, once `state` has brought them in."""
    for k in range(state.awake_count[env]):
        s = state.awake[env, k]
        port = state.ports[env, natural(site.stations[s].first_port)]
        prefetch(state.trace_kwh, (port.trace_at + t) * NUMBER_BYTES)
        if port.next_event == t + 1:
            prefetch(state.trace_start, port.session * NUMBER_BYTES)
            _load(episodes.sessions, (port.session + port.plugged) * SESSION_BYTES, SESSION_BYTES)
