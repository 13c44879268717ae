"""The safety layer over a batch of sites."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ev2marl.core.battery import CURRENT_TOLERANCE_A, respond
from ev2marl.core.episodes import known_room
from ev2marl.core.layout import PORT, Episodes, Floats, Integers, Records, SiteArrays
from ev2marl.core.site import Site
from ev2marl.core.step import asked_a, station_scales
from ev2marl.errors import InputError
from ev2marl.jit import inner, kernel
from ev2marl.safety import repair
from ev2marl.safety.deadlines import plan_backwards
from ev2marl.safety.layout import CAR, CHANGES
from ev2marl.tasks.view import View, conceal


class _Rules(NamedTuple):
    reveal: bool
    reserve: float
    stations: Integers  # in the order of their transformers


class _Scratch(NamedTuple):
    ports: Records  # PORT, as the task reveals them
    cars: Records  # CAR
    charge_left_a: Floats  # [station]
    discharge_left_a: Floats  # [station]


class SafetyLayer:
    """Changes actions so that transformers stay within limits and deadlines stay reachable.

    `reserve` is the share of forecast headroom that the look-ahead leaves for what it cannot know:
    later arrivals, unannounced events and forecast error.
    """

    def __init__(self, site: Site, reveal: bool, reserve: float) -> None:
        self._site = site
        order = np.argsort(site.arrays.stations["transformer"], kind="stable")
        self._rules = _Rules(reveal, reserve, order)
        self.reset(1)

    def reset(self, envs: int) -> None:
        """Start counting changes anew."""
        self._changes = np.zeros(envs, CHANGES)

    def __call__(self, episodes: Episodes, ports: Records, t: int, actions: Floats) -> Floats:
        """Repaired `actions[env, port]`, which must be finite."""
        site, repaired = self._site, actions.copy()
        stations = len(site.agents)
        scratch = _Scratch(
            np.empty(site.ports, PORT), np.empty(site.ports, CAR), *np.empty((2, stations))
        )
        _repair(site.arrays, episodes, ports, t, self._rules, scratch, repaired, self._changes)
        return repaired

    def for_view(self, view: View, actions: Floats) -> Floats:
        """Repaired `actions[1, port]` for the one site that `view` shows, as [port]."""
        if not np.isfinite(actions).all():
            raise InputError("Actions must be finite numbers.")
        return np.asarray(self(view._own_episodes(), view.ports[np.newaxis], view.step, actions)[0])

    def metrics(self) -> dict[str, NDArray[Any]]:
        """The energy that the layer moved, and the share of plugged-in ports' steps it changed."""
        changes = self._changes
        return {
            "safety_changed_kwh": changes["changed_kwh"].copy(),
            "safety_changed_share": changes["changed"] / np.maximum(changes["decisions"], 1),
        }


@kernel
def _repair(
    site: SiteArrays,
    episodes: Episodes,
    ports: Records,
    t: int,
    rules: _Rules,
    scratch: _Scratch,
    actions: Floats,
    changes: Records,
) -> None:
    for env in range(len(ports)):
        first = 0
        for w in range(len(site.transformers)):
            stations = rules.stations[first : first + site.transformers[w].stations]
            first += len(stations)
            count = _gather(site, stations, ports[env], actions[env], rules.reveal, scratch)
            changes[env].decisions += count
            if count and _repair_transformer(site, episodes, env, w, t, rules, scratch, count):
                _write_back(site, ports[env], scratch.cars[:count], actions[env], changes[env])


@inner
def _gather(
    site: SiteArrays,
    stations: Integers,
    ports: Records,
    actions: Floats,
    reveal: bool,
    scratch: _Scratch,
) -> int:
    """Copy the plugged-in EVs to the scratch space, with the currents that they would get."""
    count = 0
    for s in stations:
        station = site.stations[s]
        charge_scale, discharge_scale = station_scales(station, ports, actions)
        scratch.charge_left_a[s] = station.max_charge_a
        scratch.discharge_left_a[s] = station.max_discharge_a
        for p in range(station.first_port, station.first_port + station.ports):
            if ports[p].plugged:
                scratch.ports[count] = ports[p]
                port, car = scratch.ports[count], scratch.cars[count]
                if not reveal:
                    conceal(port)
                current_a = asked_a(station, actions[p])
                current_a *= charge_scale if current_a > 0 else discharge_scale
                least_a = port.min_charge_a if current_a > 0 else port.min_discharge_a
                if abs(current_a) < least_a - CURRENT_TOLERANCE_A:
                    current_a = 0.0
                car.port, car.station = p, s
                car.current_a = car.proposed_a = current_a
                count += 1
    return count


@inner
def _repair_transformer(
    site: SiteArrays,
    episodes: Episodes,
    env: int,
    w: int,
    t: int,
    rules: _Rules,
    scratch: _Scratch,
    count: int,
) -> bool:
    """Whether the currents were unsafe, in which case they have been repaired."""
    ports, cars = scratch.ports[:count], scratch.cars[:count]
    hours, reveal, late = site.step_hours, rules.reveal, False
    if reveal:
        for k in range(count):
            cars[k].next_kwh = respond(ports[k], cars[k].current_a, hours)[0]
        plan_backwards(site, episodes, env, w, t, rules.reserve, ports, cars)
        for k in range(count):
            if cars[k].goal_kwh > cars[k].next_kwh + repair.TOLERANCE_KWH:
                needed_a = repair.current_to_hold(ports[k], cars[k].goal_kwh, hours)
                late |= needed_a > cars[k].current_a
                cars[k].current_a = max(cars[k].current_a, needed_a)

    room_up_kw, room_down_kw = known_room(site.transformers[w], episodes, env, w, t, t)
    high_kw = low_kw = 0.0
    for k in range(count):
        high_kw += repair.most_kw(ports[k], cars[k].current_a, hours, reveal)
        low_kw += repair.least_kw(ports[k], cars[k].current_a, hours, reveal)
    if not late and max(high_kw - room_up_kw, room_down_kw - low_kw) <= repair.TOLERANCE_KW:
        return False

    repair.queue_by_laxity(ports, cars, t, hours, reveal)
    repair.grant_charging(ports, cars, room_up_kw, scratch.charge_left_a, hours, reveal)
    if reveal and room_up_kw < 0:
        excess_kw = -room_up_kw
        for k in range(count):
            excess_kw += repair.most_kw(ports[k], cars[k].current_a, hours, reveal)
            scratch.discharge_left_a[cars[k].station] += min(cars[k].current_a, 0.0)
        repair.relieve_load(ports, cars, excess_kw, scratch.discharge_left_a, t, hours)
    room = (room_down_kw, room_up_kw)
    repair.curb_export(ports, cars, room, scratch.charge_left_a, hours, reveal)
    return True


@inner
def _write_back(
    site: SiteArrays, ports: Records, cars: Records, actions: Floats, changes: Any
) -> None:
    """Turn currents into actions, and count what that changes for the real batteries."""
    for car in cars:
        station, port = site.stations[car.station], ports[car.port]
        rated_a = station.port_max_charge_a if car.current_a > 0 else station.port_max_discharge_a
        actions[car.port] = car.current_a / rated_a if rated_a > 0 else 0.0
        repaired_kwh = respond(port, car.current_a, site.step_hours)[1]
        moved_kwh = abs(repaired_kwh - respond(port, car.proposed_a, site.step_hours)[1])
        if moved_kwh > repair.MARGIN:
            changes.changed_kwh += moved_kwh
            changes.changed += 1
