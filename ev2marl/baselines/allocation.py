"""Sharing power among EVs. Everything here reads a view's ports, and so only what is revealed.

Power is counted as offered, which is never less than what an EV then takes. All but `evenly` also
take a view of many days, and then keep its leading axis. To a kernel, one day is a batch of one.
On a site with wiring, each grant is a pilot that has been tried in the true power flow.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import (
    energy_before_charging,
    hours_to_target,
    least_charge_kw,
    offer_for,
    target_kwh,
)
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.core.limits import loadings_at, loadings_of, room_left_kw, take_room
from ev2marl.core.site import SiteArrays
from ev2marl.safety.fitting import IN_FULL, Fitter
from ev2marl.tasks.view import View

# Keeps rounding from leaving an EV just short, or a limit just over.
MARGIN = 1e-9
# Equal power under wiring is found in this many rises.
EVEN_LEVELS = 32


def in_order(view: View, order: Integers, budget_kw: ArrayLike) -> Floats:
    """Actions that give each EV in turn all that it wants and that is left."""
    if view.site.wiring:
        return _fitted(view, order, budget_kw, IN_FULL)
    return view.actions_for(_granted_kw(view, order, budget_kw, _wanted_kw(view)))


def evenly(view: View, order: Integers, budget_kw: ArrayLike) -> Floats:
    """Actions that raise all EVs' power together, once those that fit have their minimum."""
    site, ports = view.site, view.ports
    if site.wiring:
        levels_kw = np.linspace(0, ports["max_charge_kw"].max(), EVEN_LEVELS)
        return _fitted(view, order, budget_kw, np.append(levels_kw, IN_FULL))
    wanted_kw = _wanted_kw(view)
    least_kw = np.minimum(ports["min_charge_a"] * ports["kw_per_a"], wanted_kw)
    floor_kw = _granted_kw(view, order, budget_kw, least_kw)
    power_kw = np.where(floor_kw >= least_kw, wanted_kw, 0.0)
    amps_per_kw = 1 / np.where(view.plugged, ports["kw_per_a"], 1.0)
    unused_a = np.maximum(ports["min_charge_a"] - least_kw * amps_per_kw, 0) * (floor_kw > 0)
    station_a = site.arrays.stations["max_charge_a"] - np.bincount(site.port_station, unused_a)
    every, shared = np.arange(site.ports), loadings_of(site.arrays, site.port_station)
    # Levelling from the narrowest limit to the widest is max-min fair where the limits nest.
    for port, group, weight, bounds in (
        (every, site.port_station, amps_per_kw, station_a),
        (shared["station"], shared["limit"], shared["share"], view.headroom_kw - MARGIN),
        (every, 0 * every, np.ones(site.ports), np.array([budget_kw])),
    ):
        over = np.flatnonzero(np.bincount(group, power_kw[port] * weight, len(bounds)) > bounds)
        members = {g: np.flatnonzero(group == g) for g in over}
        top_kw = 2 * power_kw.max()
        for g, under in sorted(members.items(), key=lambda item: len(item[1])):
            _level(every[port[under]], weight[under], bounds[g], top_kw, floor_kw, power_kw)
    return view.actions_for(power_kw)


def last_moment(view: View) -> Floats:
    """Actions that give each EV only what later steps could not."""
    power_kw = np.zeros(view.ports.shape)
    _last_moments(view.site.arrays, _by_day(view.ports), view.step, _by_day(power_kw))
    actions = view.actions_for(power_kw)
    if view.site.wiring:
        fitter = _fitter(view)
        actions[...] = fitter.actions(fitter.pilots_a(fitter.currents_a(actions), up=True))
    return actions


def within_wiring(view: View, actions: Floats) -> Floats:
    """`actions` as pilots. If they break a limit of the site, the least urgent EVs get less."""
    if not view.site.wiring:
        return actions
    fitter = _fitter(view)
    fitted_a = fitter.fitted_a(fitter.pilots_a(fitter.currents_a(actions)), fitter.by_urgency())
    return fitter.actions(fitted_a).reshape(actions.shape)


def hours_needed(view: View) -> Floats:
    """How long each EV needs at full power."""
    hours = np.zeros(view.ports.shape)
    _hours_needed(view.ports.ravel(), hours.ravel())
    return hours


def _fitter(view: View) -> Fitter:
    return Fitter(view.site, view._known, _by_day(view.ports), view.task.reveals)


def _fitted(view: View, order: Integers, budget_kw: ArrayLike, levels_kw: Floats) -> Floats:
    fitter, ports = _fitter(view), _by_day(view.ports)
    stations = view.site.arrays.stations[view.site.port_station]
    wanted_a = view.actions_for(_wanted_kw(view)) * stations["port_max_charge_a"]
    most_a = np.minimum(stations["port_max_charge_a"], stations["max_charge_a"])
    wanted_a = np.minimum(fitter.pilots_a(wanted_a.reshape(ports.shape), up=True), most_a)
    granted_a = fitter.fitted_a(wanted_a, _by_day(order), budget_kw, levels_kw, view.headroom_kw)
    return fitter.actions(granted_a).reshape(view.ports.shape)


def _wanted_kw(view: View) -> Floats:
    wanted_kw = np.zeros(view.ports.shape)
    _fill_wanted(view.ports.ravel(), view.site.step_hours, wanted_kw.ravel())
    return wanted_kw


def _granted_kw(view: View, order: Integers, budget_kw: ArrayLike, asked_kw: Floats) -> Floats:
    ports, granted_kw = _by_day(view.ports), np.zeros(view.ports.shape)
    _grant_each_day(
        view.site.arrays,
        ports,
        _by_day(order),
        np.empty(len(view.site.agents)),
        _by_day(view.headroom_kw - MARGIN),
        np.full(len(ports), budget_kw, np.float64),
        _by_day(asked_kw),
        _by_day(granted_kw),
    )
    return granted_kw


def _by_day(values: NDArray[Any]) -> NDArray[Any]:
    return values if values.ndim == 2 else values[np.newaxis]


@kernel
def _fill_wanted(ports: Records, hours: float, wanted_kw: Floats) -> None:
    for p in range(len(ports)):
        if ports[p].plugged:
            wanted_kw[p] = offer_for(ports[p], target_kwh(ports[p]), hours)


@kernel
def _hours_needed(ports: Records, hours: Floats) -> None:
    for p in range(len(ports)):
        if ports[p].plugged:
            hours[p] = hours_to_target(ports[p])


@kernel
def _grant_each_day(
    site: SiteArrays,
    ports: Records,
    order: Integers,
    left_a: Floats,
    left_kw: Floats,
    budget_kw: Floats,
    asked_kw: Floats,
    granted_kw: Floats,
) -> None:
    for k in range(len(ports)):
        for s in range(len(left_a)):
            left_a[s] = site.stations[s].max_charge_a
        _grant(
            site, ports[k], order[k], left_a, left_kw[k], budget_kw[k], asked_kw[k], granted_kw[k]
        )


@inner
def _grant(
    site: SiteArrays,
    ports: Records,
    order: Integers,
    left_a: Floats,
    left_kw: Floats,
    budget_kw: float,
    asked_kw: Floats,
    granted_kw: Floats,
) -> None:
    for p in order:
        if asked_kw[p] <= 0:
            continue
        port, s = ports[p], ports[p].station
        loadings = loadings_at(site, site.stations[s])
        room_kw = min(room_left_kw(loadings, left_kw), left_a[s] * port.kw_per_a)
        power_kw = min(asked_kw[p], budget_kw, room_kw)
        if power_kw > 0 and power_kw >= least_charge_kw(port) and left_a[s] >= port.min_charge_a:
            granted_kw[p] = power_kw
            budget_kw -= power_kw
            take_room(loadings, left_kw, power_kw)
            left_a[s] -= max(power_kw / port.kw_per_a, port.min_charge_a)


@kernel
def _level(
    ports: Integers, weight: Floats, bound: float, top_kw: float, floor_kw: Floats, power_kw: Floats
) -> None:
    """Cut some ports' `power_kw` down to the highest level at which their weighted sum fits."""
    low_kw, high_kw = 0.0, top_kw
    for _ in range(45):
        level_kw, used = (low_kw + high_kw) / 2, 0.0
        for k, p in enumerate(ports):
            used += weight[k] * max(floor_kw[p], min(power_kw[p], level_kw))
        low_kw, high_kw = (level_kw, high_kw) if used <= bound else (low_kw, level_kw)
    for p in ports:
        power_kw[p] = max(floor_kw[p], min(power_kw[p], low_kw))


@kernel
def _last_moments(site: SiteArrays, ports: Records, t: int, power_kw: Floats) -> None:
    for day in range(len(ports)):
        _last_moment(site, ports[day], t, power_kw[day])


@inner
def _last_moment(site: SiteArrays, ports: Records, t: int, power_kw: Floats) -> None:
    for station in site.stations:
        own, wanting = range(station.first_port, station.first_port + station.ports), 0
        for p in own:
            wanting += ports[p].plugged and ports[p].energy_kwh < target_kwh(ports[p])
        for p in own:
            port = ports[p]
            if port.plugged and wanting:
                # Neighbours may need the station at the same time, so count on an equal part.
                later_kw = min(port.max_charge_kw, station.max_charge_a / wanting * port.kw_per_a)
                later_hours = (port.departure - t - 1) * site.step_hours
                goal_kwh = energy_before_charging(port, target_kwh(port), later_kw, later_hours)
                power_kw[p] = offer_for(port, goal_kwh, site.step_hours)
