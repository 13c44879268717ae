"""Drawing who arrives, what they need and when they leave.

Drivers are drawn on ticks that do not depend on the step length, and are then moved to steps. So a
seed gives the same drivers at any `step_minutes`.
"""

import math
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.bundles import bundle
from ev2marl.compiler.jit import inner, kernel
from ev2marl.config.schema import Behaviour
from ev2marl.core.battery import connect, energy_after_charging
from ev2marl.core.layout import PORT, SESSION, Floats, Integers, Record, Records
from ev2marl.core.site import Site, SiteArrays
from ev2marl.generate import data, streams
from ev2marl.generate.fleet import FleetTable
from ev2marl.generate.resampling import DAY_S, QUARTER_S, mean_over

WEEK_S = 7 * DAY_S
FIRST_MONDAY_S = 4 * DAY_S
# Keeps a shrunken need within reach despite rounding in the steps that deliver it.
REACH_MARGIN_KWH = 1e-6
# Stays with a mean below this are drawn on ticks of five minutes, not the statistics' fifteen.
_SHORT_STAY_HOURS, _SHORT_TICK_S = 2.0, 300


@bundle
class Habits(NamedTuple):
    """Drivers' behaviour. The arrays are per quarter hour of the week, from Monday 00:00."""

    arrivals: Floats  # expected at one free port
    need_kwh: Floats
    stay_hours: Floats
    need_spread: float
    min_need_kwh: float
    max_need_kwh: float
    stay_spread: float
    min_stay_steps: int
    warm_up_steps: int
    tick_s: int = QUARTER_S
    min_stay_s: int = 0


def habits_of(behaviour: Behaviour, site: Site) -> Habits:
    """The bundled statistics, as `behaviour` adjusts them."""
    shares, need_kwh, stay_hours = data.statistics(behaviour.statistics)
    min_stay_steps = max(1, math.ceil(behaviour.min_stay_hours / site.step_hours - 1e-9))
    is_short = (behaviour.stay_hours or _SHORT_STAY_HOURS) < _SHORT_STAY_HOURS
    return Habits(
        arrivals=shares * behaviour.arrival_rate,
        need_kwh=np.full_like(shares, behaviour.need_kwh or need_kwh),
        stay_hours=np.full_like(shares, behaviour.stay_hours or stay_hours),
        need_spread=behaviour.need_spread,
        min_need_kwh=behaviour.min_need_kwh,
        max_need_kwh=behaviour.max_need_kwh,
        stay_spread=behaviour.stay_spread,
        min_stay_steps=min_stay_steps,
        warm_up_steps=round(behaviour.warm_up_hours / site.step_hours),
        tick_s=_SHORT_TICK_S if is_short else QUARTER_S,
        min_stay_s=round(behaviour.min_stay_hours * 3600),
    )


def draw_sessions(
    site: Site, habits: Habits, fleet: FleetTable, seeds: streams.Seeds, clock_s: Integers
) -> tuple[Records, Integers]:
    """All envs' sessions, and where each env's begin."""
    first = np.zeros(len(seeds) + 1, np.int64)
    chances = np.empty((habits.warm_up_steps + site.steps) * site.step_s // habits.tick_s + 2)
    quarters = np.empty(len(chances), np.int64)
    room = len(seeds) * site.ports * (2 + 2 * site.steps * site.step_s // DAY_S)
    while True:
        sessions = np.empty(room, SESSION)
        scratch = chances, quarters, np.empty(1, PORT)
        _draw(site.arrays, site.step_s, habits, fleet, seeds, clock_s, scratch, sessions, first)
        if first[-1] <= room:
            return sessions[: first[-1]], first
        room = first[-1]


@inner
def shrink_need(session: Record, station: Record, port: Record, step_hours: float) -> None:
    """Lower the desired energy to what the stay can deliver. `port` is scratch space."""
    connect(port, station, session)
    hours = (session.departure - session.arrival) * step_hours
    reach_kwh = energy_after_charging(port, session.arrival_kwh, port.max_charge_kw, hours)
    if reach_kwh < session.desired_kwh:
        session.desired_kwh = max(reach_kwh - REACH_MARGIN_KWH, session.arrival_kwh)


@inner
def week_s(clock_s: Integers, t: int, step_s: int) -> int:
    """The seconds since Monday 00:00 at step `t`, which may be before the clock's first."""
    moment_s: int = clock_s[t] if t >= 0 else clock_s[0] + t * step_s
    return (moment_s - FIRST_MONDAY_S) % WEEK_S


@kernel
def _draw(
    site: SiteArrays,
    step_s: int,
    habits: Habits,
    fleet: FleetTable,
    seeds: streams.Seeds,
    clock_s: Integers,
    scratch: tuple[Floats, Integers, Records],
    sessions: Records,
    first: Integers,
) -> None:
    """Sessions that do not fit in `sessions` are only counted."""
    chances, quarters, port = scratch
    count, tick_s = 0, habits.tick_s
    early = habits.warm_up_steps * step_s // tick_s
    closing_s = site.steps * step_s - habits.min_stay_s
    end = early - (-closing_s // tick_s)
    min_ticks, last_arrival = (
        max(-(-habits.min_stay_s // tick_s), 1),
        site.steps - habits.min_stay_steps,
    )
    ticks_per_hour, steps_per_tick = 3600 / tick_s, tick_s / step_s
    for env in range(len(seeds)):
        for tick in range(end):
            t, into_s = divmod((tick - early) * tick_s, step_s)
            moment_s = (week_s(clock_s[env], t, step_s) + into_s) % WEEK_S
            rate = mean_over(habits.arrivals, QUARTER_S, moment_s, tick_s)
            chances[tick], quarters[tick] = rate * tick_s / QUARTER_S, moment_s // QUARTER_S
        for station in site.stations:
            shares = fleet.cumulative_share[int(station.is_dc)]
            for p in range(station.first_port, station.first_port + station.ports):
                stream = streams.open_stream(seeds[env], streams.ARRIVALS, p)
                tick, t = 0, -habits.warm_up_steps
                while tick < end:
                    stream, tick = streams.first_hit(stream, chances, tick, end)
                    if tick == end:
                        break
                    # The moment within the tick is drawn aside, and so moves no other draw.
                    _, within = streams.uniform(~stream)
                    stream, need_noise, stay_noise = streams.normals(stream)
                    stream, model_draw = streams.uniform(stream)
                    quarter, moment = quarters[tick], tick - early + within
                    hours = habits.stay_hours[quarter] * (1 + habits.stay_spread * stay_noise)
                    tick += round(min(max(hours * ticks_per_hour, min_ticks), end))
                    # On steps, an EV may have to wait for the one before it.
                    t = max(t, min(math.floor(moment * steps_per_tick), last_arrival))
                    if t > last_arrival or moment * tick_s >= closing_s:
                        break
                    stay = min(max(hours / site.step_hours, habits.min_stay_steps), site.steps - t)
                    arrival, t = max(t, 0), t + round(stay)
                    if t <= 0:
                        continue
                    if count < len(sessions):
                        model = 0
                        while shares[model] <= model_draw:
                            model += 1
                        sessions[count] = fleet.models[model]
                        session = sessions[count]
                        session.port, session.number = p, count - first[env]
                        session.arrival, session.departure = arrival, t
                        need_kwh = habits.need_kwh[quarter] * (1 + habits.need_spread * need_noise)
                        need_kwh = min(max(need_kwh, habits.min_need_kwh), habits.max_need_kwh)
                        session.arrival_kwh = max(session.desired_kwh - need_kwh, session.min_kwh)
                        shrink_need(session, station, port[0], site.step_hours)
                    count += 1
        first[env + 1] = count
