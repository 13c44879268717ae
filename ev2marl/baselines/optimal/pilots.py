"""From planned currents to pilots that hold in the true power flow."""

import numpy as np

from ev2marl.baselines.allocation import hours_needed, within_wiring
from ev2marl.core.layout import Floats, Integers
from ev2marl.core.site import Site
from ev2marl.core.wiring import Wiring
from ev2marl.tasks.view import View


def rated_a(site: Site, actions: Floats) -> Floats:
    """The current at each port of a whole action in the direction of `actions`."""
    stations = site.arrays.stations[site.port_station]
    return np.where(actions < 0, stations["port_max_discharge_a"], stations["port_max_charge_a"])


def widest_gaps_a(wiring: Wiring, stations: Integers) -> Floats:
    """The most that rounding adds at each station, above its least pilot."""
    pilots = (wiring.pilots_a[s] for s in stations.tolist())
    return np.array([0.0 if each is None else np.diff(each[1:]).max(initial=0) for each in pilots])


def wired_actions(view: View, actions: Floats, keeps_limits: bool) -> Floats:
    """Charging rounded up to pilots. If it `keeps_limits`, only where there is room for that.

    What does not fit even when rounded down is taken from the least urgent EVs.
    """
    site = view.site
    if not site.wiring or not site.wiring.has_pilots:
        return within_wiring(view, actions) if keeps_limits else actions
    whole_a = np.maximum(rated_a(site, actions), 1e-9)
    down, up = (
        site.wiring.round_to_pilots(site.port_station, actions * whole_a, way) / whole_a
        for way in (False, True)
    )
    up = np.where((actions > 0) & (up <= 1), up, down)
    if not keeps_limits or _holds(view, up):
        return up
    if not _holds(view, down):
        return within_wiring(view, up)
    laxity_hours = view.ports["departure"] * site.step_hours - hours_needed(view)
    between = np.flatnonzero(up > down)
    for port in between[np.argsort(laxity_hours[between], kind="stable")].tolist():
        raised = down.copy()
        raised[port] = up[port]
        down = raised if _holds(view, raised) else down
    return np.asarray(down)


def _holds(view: View, actions: Floats) -> bool:
    return bool(np.abs(within_wiring(view, actions) - actions).max() < 1e-6)
