"""Repairing this step's currents of EVs that share limits. Those come before deadlines."""

import math
from typing import NamedTuple

from ev2marl.compiler.jit import inner
from ev2marl.core.battery import (
    CURRENT_TOLERANCE_A,
    energy_before_charging,
    hours_to_target,
    offer_to_reach,
    respond,
    target_kwh,
)
from ev2marl.core.layout import Floats, Record, Records
from ev2marl.core.limits import loadings_at, room_left_kw, take_room
from ev2marl.core.site import SiteArrays

# Smaller breaches are float32 rounding of a safe action.
TOLERANCE_KW = 1e-4
TOLERANCE_KWH = 1e-5
MARGIN = 1e-9


class Budget(NamedTuple):
    """What is left to give in this step."""

    up_kw: Floats  # [limit] below its upper bound
    down_kw: Floats  # [limit] above its lower bound
    charge_a: Floats  # [station]
    discharge_a: Floats  # [station]


@inner
def most_kw(port: Record, current_a: float, hours: float, reveal: bool) -> float:
    """The highest grid-side power that a current may lead to."""
    if reveal:
        return respond(port, current_a, hours)[1] / hours
    offered_kw: float = min(current_a * port.kw_per_a, port.max_charge_kw)
    return max(offered_kw, 0.0)


@inner
def least_kw(port: Record, current_a: float, hours: float, reveal: bool) -> float:
    """The lowest. A hidden battery may be full or empty, and do all or none of what is asked."""
    if reveal:
        return respond(port, current_a, hours)[1] / hours
    offered_kw: float = max(current_a * port.kw_per_a, -port.max_discharge_kw)
    return min(offered_kw, 0.0)


@inner
def current_to_hold(port: Record, goal_kwh: float, hours: float) -> float:
    """The least valid current after which the battery holds `goal_kwh`, or gets nearest to it."""
    if goal_kwh > port.energy_kwh:
        offer_kw = min(offer_to_reach(port, goal_kwh, hours) * (1 + MARGIN), port.max_charge_kw)
        return float(max(offer_kw / port.kw_per_a, port.min_charge_a)) if offer_kw > 0 else 0.0
    spare_kw = (port.energy_kwh - goal_kwh) * port.discharge_efficiency / hours
    spare_a: float = min(spare_kw, port.max_discharge_kw) / port.kw_per_a
    return -spare_a if spare_a >= port.min_discharge_a else 0.0


@inner
def queue_by_laxity(ports: Records, cars: Records, now: int, hours: float, reveal: bool) -> None:
    """Order the cars by the time they can spare or, where that is hidden, by what they have had."""
    for k in range(len(cars)):
        port = ports[k]
        if reveal:
            needed_hours = hours_to_target(port)
            cars[k].urgency = (port.departure - now) * hours - needed_hours
        else:
            cars[k].urgency = port.given_kwh
        if port.energy_kwh >= target_kwh(port):
            cars[k].urgency = math.inf
        place = k
        while place > 0 and cars[cars[place - 1].queue].urgency > cars[k].urgency:
            cars[place].queue = cars[place - 1].queue
            place -= 1
        cars[place].queue = k


@inner
def _set_current(
    site: SiteArrays, port: Record, car: Record, current_a: float, left: Budget, reveal: bool
) -> None:
    """Change a car's current, and what that leaves."""
    loadings, hours, before_a = (
        loadings_at(site, site.stations[car.station]),
        site.step_hours,
        car.current_a,
    )
    more_kw = most_kw(port, current_a, hours, reveal) - most_kw(port, before_a, hours, reveal)
    take_room(loadings, left.up_kw, more_kw)
    less_kw = least_kw(port, before_a, hours, reveal) - least_kw(port, current_a, hours, reveal)
    take_room(loadings, left.down_kw, less_kw)
    left.charge_a[car.station] -= max(current_a, 0.0) - max(before_a, 0.0)
    left.discharge_a[car.station] += min(current_a, 0.0) - min(before_a, 0.0)
    car.current_a = current_a


@inner
def _left_kw(site: SiteArrays, car: Record, left_kw: Floats) -> float:
    return room_left_kw(loadings_at(site, site.stations[car.station]), left_kw)


@inner
def book(site: SiteArrays, ports: Records, cars: Records, left: Budget, reveal: bool) -> None:
    """Count the cars' currents against a whole budget."""
    for k in range(len(cars)):
        current_a, cars[k].current_a = cars[k].current_a, 0.0
        _set_current(site, ports[k], cars[k], current_a, left, reveal)


@inner
def share_room(site: SiteArrays, ports: Records, cars: Records, left: Budget, reveal: bool) -> None:
    """Give the room to the most urgent first: what they need, and then what else they asked for."""
    for k in range(len(cars)):
        cars[k].asked_a = cars[k].current_a
        _set_current(site, ports[k], cars[k], min(cars[k].current_a, 0.0), left, reveal)
    for turn in range(2 * len(cars)):
        k = cars[turn % len(cars)].queue
        car, port = cars[k], ports[k]
        asked_a = car.asked_a
        if turn < len(cars) and asked_a > 0:
            asked_a = min(asked_a, current_to_hold(port, target_kwh(port), site.step_hours))
        if asked_a > max(car.current_a, 0.0):
            _raise(site, port, car, asked_a, left, reveal)


@inner
def _raise(
    site: SiteArrays, port: Record, car: Record, asked_a: float, left: Budget, reveal: bool
) -> None:
    """Raise a charging current toward `asked_a` within the limits."""
    room_kw = _left_kw(site, car, left.up_kw) + most_kw(
        port, car.current_a, site.step_hours, reveal
    )
    current_a = min(asked_a, car.current_a + left.charge_a[car.station])
    if most_kw(port, current_a, site.step_hours, reveal) > room_kw:
        current_a = min(current_a, (room_kw - MARGIN) / port.kw_per_a)
    if current_a > car.current_a and current_a >= port.min_charge_a - CURRENT_TOLERANCE_A:
        _set_current(site, port, car, current_a, left, reveal)


@inner
def cover_load(site: SiteArrays, ports: Records, cars: Records, left: Budget, now: int) -> None:
    """Discharge the least urgent EVs, as far as each can make it up later, to cover the load."""
    hours = site.step_hours
    for turn in range(len(cars) - 1, -1, -1):
        car, port = cars[cars[turn].queue], ports[cars[turn].queue]
        excess_kw = -_left_kw(site, car, left.up_kw)
        if excess_kw <= MARGIN or car.current_a > 0:
            continue
        later_hours = (port.departure - now - 1) * hours
        floor_kwh = energy_before_charging(port, target_kwh(port), port.max_charge_kw, later_hours)
        before_kw = most_kw(port, car.current_a, hours, True)
        wanted_a = min((before_kw - excess_kw - MARGIN) / port.kw_per_a, -port.min_discharge_a)
        current_a = max(wanted_a, current_to_hold(port, floor_kwh, hours))
        current_a = max(current_a, car.current_a - left.discharge_a[car.station])
        if current_a < car.current_a and -current_a >= port.min_discharge_a:
            _set_current(site, port, car, current_a, left, True)


@inner
def discharge_less(
    site: SiteArrays, ports: Records, cars: Records, left: Budget, reveal: bool
) -> None:
    """Stay above the lower limits, as far as feeding back less can."""
    for turn in range(len(cars)):
        car, port = cars[cars[turn].queue], ports[cars[turn].queue]
        lacking_kw = -_left_kw(site, car, left.down_kw)
        if lacking_kw > 0 and car.current_a < 0:
            before_kw = least_kw(port, car.current_a, site.step_hours, reveal)
            current_a = (before_kw + lacking_kw + MARGIN) / port.kw_per_a
            current_a = current_a if current_a <= -port.min_discharge_a else 0.0
            _set_current(site, port, car, current_a, left, reveal)


@inner
def take_up_pv(site: SiteArrays, ports: Records, cars: Records, left: Budget, reveal: bool) -> None:
    """Then charge more. A hidden battery that is not full is hoped to take what it is offered."""
    hours = site.step_hours
    for k in range(0 if reveal else len(cars)):
        if ports[k].energy_kwh < ports[k].full_kwh:
            loadings = loadings_at(site, site.stations[cars[k].station])
            take_room(loadings, left.down_kw, -most_kw(ports[k], cars[k].current_a, hours, reveal))
    for turn in range(len(cars)):
        car, port = cars[cars[turn].queue], ports[cars[turn].queue]
        lacking_kw = -_left_kw(site, car, left.down_kw)
        if lacking_kw > 0 and car.current_a >= 0 and port.energy_kwh < port.full_kwh:
            before_kw = most_kw(port, car.current_a, hours, reveal)
            power_kw = min(before_kw + lacking_kw + MARGIN, port.max_charge_kw)
            _raise(site, port, car, max(power_kw / port.kw_per_a, port.min_charge_a), left, reveal)
            if not reveal:
                hoped_kw = most_kw(port, car.current_a, hours, reveal) - before_kw
                take_room(loadings_at(site, site.stations[car.station]), left.down_kw, -hoped_kw)
