"""What the sharing heuristics do about a peak charge and site batteries.

EVs go beyond the standing peak only as far as steady charging calls for. Batteries cover what the
peak and the limits cannot, and refill with the room that is left.
"""

import copy
from collections.abc import Callable

import numpy as np

from ev2marl.baselines.allocation import MARGIN, within_wiring
from ev2marl.core.layout import Floats
from ev2marl.core.limits import loadings_of
from ev2marl.tasks.terms import Peak, price_of
from ev2marl.tasks.view import View

Serve = Callable[[View, Floats], Floats]
"""From a view and the most that all EVs may draw, to their actions."""


def shaved(view: View, serve: Serve, budget_kw: Floats | float) -> Floats:
    """The actions that `serve` gives the EVs, and those of the batteries."""
    has_peak = price_of(view.task, Peak) > 0
    if not has_peak and not view.site.has_battery:
        return serve(view, np.asarray(budget_kw))
    peak_room_kw = view.peak_kw - view.base_load_kw()[..., 0] - MARGIN if has_peak else np.inf
    feed_kw, shares = _feed_kw(view), _port_shares(view)
    of_evs = copy.copy(view)
    of_evs.ports = view.ports.copy()
    of_evs.ports["plugged"] &= ~view.is_battery
    of_evs.headroom_kw = view.headroom_kw + _summed(feed_kw, shares)
    allowed_kw = np.maximum(peak_room_kw + feed_kw.sum(axis=-1), _steady_kw(of_evs))
    actions = serve(of_evs, np.minimum(budget_kw, allowed_kw))

    rated_a = view.site.arrays.stations["port_max_charge_a"][view.site.port_station]
    power_kw = np.minimum(actions * rated_a * view.ports["kw_per_a"], view.max_charge_kw)
    lacking_kwh = np.maximum(view.ports["desired_kwh"] - view.ports["energy_kwh"], 0.0)
    for p in np.flatnonzero(view.site.arrays.stations["is_battery"][view.site.port_station]):
        passed = shares[p] > 0
        left_kw = (view.headroom_kw - MARGIN - _summed(power_kw, shares))[..., passed]
        room_kw = np.minimum((left_kw / shares[p, passed]).min(-1), peak_room_kw - power_kw.sum(-1))
        gain_kwh_per_kw = view.ports["charge_efficiency"][..., p] * view.site.step_hours
        refill_kw = lacking_kwh[..., p] / gain_kwh_per_kw * view.task.reveals
        power_kw[..., p] = np.clip(room_kw, -feed_kw[..., p], refill_kw)
    return within_wiring(view, np.where(view.is_battery, view.actions_for(power_kw), actions))


def _feed_kw(view: View) -> Floats:
    """What each battery can give in this step, and still buy back before the end."""
    ports, hours = view.ports, view.site.step_hours
    later_hours = (view.site.steps - view.step - 1) * hours
    later_kwh = ports["max_charge_kw"] * ports["charge_efficiency"] * later_hours
    floor_kwh = np.maximum(ports["min_kwh"], ports["desired_kwh"] - later_kwh)
    spare_kw = (ports["energy_kwh"] - floor_kwh) * ports["discharge_efficiency"] / hours
    return np.asarray(spare_kw.clip(0, view.max_discharge_kw) * view.is_battery * view.task.reveals)


def _steady_kw(view: View) -> Floats:
    """The power that would finish every EV just in time; zero where that is hidden."""
    if not view.task.reveals:
        return np.zeros(view.ports.shape[:-1])
    need_kwh = np.maximum(view.desired_kwh - view.energy_kwh, 0.0) * view.plugged
    hours = (view.deadline - view.step) * view.site.step_hours * view.ports["charge_efficiency"]
    steady_kw = np.minimum(need_kwh / np.where(view.plugged, hours, 1.0), view.max_charge_kw)
    return np.asarray(steady_kw.sum(axis=-1))


def _port_shares(view: View) -> Floats:
    """The share of each port's power that passes each limit, as [port, limit]."""
    site = view.site
    loadings, shares = (
        loadings_of(site.arrays, site.port_station),
        np.zeros((site.ports, len(site.limits))),
    )
    shares[loadings["station"], loadings["limit"]] = loadings["share"]
    return shares


def _summed(power_kw: Floats, shares: Floats) -> Floats:
    # Not a matrix product, whose rounding depends on how many days are played at once.
    return np.asarray((power_kw[..., np.newaxis] * shares).sum(axis=-2))
