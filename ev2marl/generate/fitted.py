"""New days with the habits of a log.

A free port gets a car as often as the log's free ports did at that time of a weekday or of a
weekend day. The car's stay and energy are those of one logged stay that began at such a time, so
they keep their spread and their correlation. AC and DC stations are fitted apart.
"""

from typing import NamedTuple

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.core.episodes import wall_clock_s
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.core.site import Site
from ev2marl.generate import streams
from ev2marl.generate.log import MOST_AC_KW, Log
from ev2marl.generate.log_site import reach_kw
from ev2marl.generate.notes import Notes
from ev2marl.generate.resampling import DAY_S
from ev2marl.generate.sessions import WEEK_S, week_s
from ev2marl.generate.stays import VISIT, fill_visit, on_steps


class LoggedHabits(NamedTuple):
    """Slots are the steps of a weekday and then of a weekend day, first for AC and then for DC."""

    chance: Floats  # of an arrival at a free port in one step
    first_stay: Integers  # [slot + 1], into the next two
    stay_steps: Integers
    energy_kwh: Floats
    port_slots: Integers  # [port] where its kind's slots begin
    port_step_kwh: Floats  # [port] the most that it gives in a step
    warm_up_steps: int


def fit(log: Log, stays: Records, site: Site, notes: Notes) -> LoggedHabits:
    """The habits in `stays`, which are the log's on its own ports, as `fitted_stays` gives them."""
    step_s = site.step_s
    first_s = stays["arrival_s"].min()
    first_s -= wall_clock_s(np.array([first_s]), site.zone)[0] % DAY_S // step_s * step_s
    arrival, departure = ((stays[key] - first_s) // step_s for key in ("arrival_s", "departure_s"))
    count = -(-(arrival.max() + 1) * step_s // DAY_S) * DAY_S // step_s + 1
    clock_s = wall_clock_s(first_s + step_s * np.arange(count), site.zone)
    slot, slots = np.empty(count, np.int64), 2 * -(-DAY_S // step_s)
    _fill_slots(clock_s, 0, step_s, slot)
    # Over a week without any arrival is a break in the log, not a habit.
    moments = np.unique(np.append(arrival, [0, count]))
    logged = np.repeat(np.diff(moments) * step_s <= WEEK_S, np.diff(moments))
    logged[arrival], logged[-1] = True, logged[-1] and arrival.max() == count - 1

    is_dc = log.port_kw > MOST_AC_KW
    stay_slots = slot[arrival] + slots * is_dc[stays["station"]]
    free_steps = np.zeros((2, slots))
    for kind in (0, 1):
        own = stay_slots // slots == kind
        # A port is still free in the step in which its car arrives.
        taken, freed = (
            np.bincount(np.minimum(edge[own], count), minlength=count + 1)[:count]
            for edge in (arrival + 1, departure)
        )
        free = log.ports[is_dc == kind].sum() - np.cumsum(taken - freed)
        free_steps[kind] = np.bincount(slot, free * logged, slots)
    arrivals = np.bincount(stay_slots, minlength=2 * slots)
    for k, name in enumerate(("weekdays", "weekends")):
        if not arrivals.reshape(2, 2, -1)[:, k].any():
            notes.add(f"The log has no arrival on {name}, so the drawn {name} have none.")

    kinds = site.arrays.stations["is_dc"]
    if is_dc.all() or not is_dc.any():
        kinds = np.full_like(kinds, is_dc[0])
    order, stay_steps = np.argsort(stay_slots, kind="stable"), departure - arrival
    return LoggedHabits(
        chance=arrivals / np.maximum(free_steps.ravel(), 1),
        first_stay=np.append(0, np.cumsum(arrivals)),
        stay_steps=stay_steps[order],
        energy_kwh=stays["energy_kwh"][order],
        port_slots=slots * kinds[site.port_station].astype(np.int64),
        port_step_kwh=reach_kw(site)[site.port_station] * site.step_hours,
        warm_up_steps=int(min(2 * np.quantile(stay_steps, 0.99), WEEK_S / step_s)),
    )


def fitted_stays(log: Log, step_s: int) -> Records:
    """The log's stays on steps, at the site that the log shows."""
    return on_steps(log.stays, log.ports, log.port_kw, 0, step_s)


def draw_visits(
    site: Site, habits: LoggedHabits, seeds: streams.Seeds, clock_s: Integers
) -> tuple[Records, Integers]:
    """All envs' visits, and where each env's begin."""
    first = np.zeros(len(seeds) + 1, np.int64)
    slots = np.empty(habits.warm_up_steps + site.steps, np.int64)
    room = len(seeds) * site.ports * (2 + 2 * site.steps * site.step_s // DAY_S)
    while True:
        visits = np.empty(room, VISIT)
        _draw(habits, site.steps, site.step_s, seeds, clock_s, slots, visits, first)
        if first[-1] <= room:
            return visits[: first[-1]], first
        room = first[-1]


@kernel
def _fill_slots(clock_s: Integers, early: int, step_s: int, slots: Integers) -> None:
    """The slot of each step, from `early` steps before the clock's first."""
    for t in range(-early, len(slots) - early):
        moment_s = week_s(clock_s, t, step_s)
        is_weekend = moment_s >= 5 * DAY_S
        slots[early + t] = moment_s % DAY_S // step_s + is_weekend * -(-DAY_S // step_s)


@kernel
def _draw(
    habits: LoggedHabits,
    steps: int,
    step_s: int,
    seeds: streams.Seeds,
    clock_s: Integers,
    slots: Integers,
    visits: Records,
    first: Integers,
) -> None:
    """Visits that do not fit in `visits` are only counted."""
    count, early = 0, habits.warm_up_steps
    for env in range(len(seeds)):
        _fill_slots(clock_s[env], early, step_s, slots)
        for port in range(len(habits.port_slots)):
            stream, t = streams.open_stream(seeds[env], streams.ARRIVALS, port), -early
            while t < steps:
                slot = habits.port_slots[port] + slots[early + t]
                stream, draw = streams.uniform(stream)
                if draw >= habits.chance[slot]:
                    t += 1
                    continue
                low, high = habits.first_stay[slot], habits.first_stay[slot + 1]
                stream, pick = streams.choice(stream, high - low)
                stream, car_draw = streams.uniform(stream)
                length = habits.stay_steps[low + pick]
                kwh = min(habits.energy_kwh[low + pick], length * habits.port_step_kwh[port])
                if t + length > 0:
                    if count < len(visits):
                        fill_visit(visits[count], port, (t, t + length), steps, kwh)
                        visits[count].car_draw = car_draw
                    count += 1
                t += length
        first[env + 1] = count
