"""Keeping to a plan in the steps after the one that it was made in."""

import numpy as np

from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.baselines.optimal.kernels import NOISE_KWH
from ev2marl.baselines.optimal.program import totals
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import (
    energy_before_charging,
    hours_to_target,
    least_charge_kw,
    offer_to_reach,
    respond,
)
from ev2marl.core.layout import Flags, Floats, Integers, Record, Records, record
from ev2marl.core.limits import loadings_at, room_left_kw, take_room
from ev2marl.core.site import Site, SiteArrays
from ev2marl.tasks.view import View

# An EV may fall one step of charging behind its course while it has this many steps to spare.
SPARE_STEPS = 3.0
# Those steps count until it is this likely to be there.
LIKELY = 0.8
ON_COURSE_KWH = 0.02
FITS_KW = 1e-6
# A plan is out of date once a coming step's room has shrunk by this share of the limit.
SHRUNK_SHARE = 0.1
DISCHARGING, CHARGING, GETTING_AHEAD = range(3)

# One port in one step of a plan.
LEG = record(
    arrival="i8",  # of the EV that it was planned for; -1 if there is no plan
    hours_left="f8",  # of its stay
    is_short="?",  # whether the plan leaves it short, so that it cannot make up for a lag
    gain_kwh="f8",  # negative when discharging
    goal_kwh="f8",  # at the step's end
    price="f8",  # of charging, with the risk of waiting until then
    ahead_kwh="f8",  # what it would rather take now than later or never, if there were room
)


class Course:
    """The energy that the latest plans give each EV, and the room that they count on."""

    def __init__(self, site: Site) -> None:
        self._legs = np.zeros((site.steps, site.ports), LEG)
        self._legs["arrival"] = -1
        self._alarm_kw = np.full((len(site.limits), site.steps), -np.inf)
        self._steps, self._peak_kw = 1, np.inf

    def drop(self, ports: Integers, step: int) -> None:
        """Forget what was planned for some ports."""
        self._legs["arrival"][step : step + self._steps, ports] = -1

    def keep(self, formulation: Formulation, values: Floats, view: View, steps: int) -> None:
        """Take the first `steps` of a solution for `view`, none of which may be merged."""
        f, problem, cells = formulation, formulation.problem, formulation.problem.cells
        made, site, self._steps = np.zeros(len(cells.ev), LEG), view.site, steps
        made["arrival"] = view.arrival[problem.port][cells.ev]
        made["goal_kwh"], made["gain_kwh"] = values[f.after], values[f.after] - values[f.before]
        made["price"] = problem.buy[cells[:2]] + (1 - problem.chance) * problem.unmet_per_kwh
        likely_hours = totals(cells.ev, f.hours * (problem.chance >= LIKELY), len(problem.evs))
        made["hours_left"] = likely_hours[cells.ev] - cells.step * site.step_hours
        lacking_kwh = np.maximum(f.goal_kwh - made["goal_kwh"][cells.last], 0)
        made["is_short"] = (lacking_kwh > ON_COURSE_KWH)[cells.ev]
        lack_price = np.where(problem.evs["is_battery"], problem.battery_per_kwh, f.unmet_per_kwh)
        if not problem.wired:  # whose room is not known here
            _look_ahead(problem.evs, cells.ev, lacking_kwh, lack_price, made)
        _even_out(problem.evs, cells.ev, site.step_hours, made)
        soon = np.flatnonzero(cells.step < steps)
        self._legs[view.step + cells.step[soon], problem.port[cells.ev[soon]]] = made.take(soon)

        room_kw = problem.most_kw[:, :steps]
        margin_kw = SHRUNK_SHARE * site.arrays.limits["max_kw"][problem.limit, np.newaxis]
        self._alarm_kw[problem.limit, view.step :] = -np.inf
        self._alarm_kw[problem.limit, view.step : view.step + room_kw.shape[1]] = (
            room_kw - margin_kw
        )
        if problem.peak:
            self._peak_kw = view.base_load_kw()[0] + problem.peak.room_kw[0] + values[f.rise[0]]

    def offers_kw(self, view: View) -> Floats:
        """What keeps EVs on course within the true room; NaN for those that need a new plan."""
        site, legs = view.site, self._legs[view.step]
        alarm_kw = self._alarm_kw[:, view.step : view.step + self._steps]
        room = view.room(alarm_kw.shape[1])
        offers_kw, spare_steps = np.zeros((2, site.ports))
        _fill_spare_steps(view.ports, legs, site.step_hours, spare_steps)
        order = np.argsort(spare_steps, kind="stable")
        left_kw, below_peak_kw = room.most_kw[:, 0].copy(), np.inf
        if np.isfinite(self._peak_kw):
            below_peak_kw = max(self._peak_kw, float(view.peak_kw)) - view.base_load_kw()[0]
        below_peak_kw = _steer(
            site.arrays, view.ports, legs, order, left_kw, below_peak_kw, offers_kw
        )
        span_kw = room.most_kw[:, 0] - room.least_kw[:, 0]
        holds = (left_kw >= -2 * FITS_KW) & (left_kw <= span_kw + FITS_KW)
        holds &= (room.most_kw >= alarm_kw)[:, 1:].all(axis=1) & (below_peak_kw >= -2 * FITS_KW)
        _check(site.arrays, view.ports, legs, spare_steps, holds, offers_kw)
        return offers_kw


@kernel
def _look_ahead(
    evs: Records, owner: Integers, lacking_kwh: Floats, lack_price: Floats, legs: Records
) -> None:
    """Up to an EV's next discharge, add up its charging that is dearer, and what it lacks."""
    for i, ev in enumerate(owner):
        leg, j = legs[i], i + 1
        while j < len(owner) and owner[j] == ev and legs[j].gain_kwh > -NOISE_KWH:
            leg.ahead_kwh += legs[j].gain_kwh * (legs[j].price > leg.price)
            j += 1
        is_worth_it = lack_price[ev] * evs[ev].charge_efficiency > leg.price
        if (j == len(owner) or owner[j] != ev) and is_worth_it:
            leg.ahead_kwh += lacking_kwh[ev]


@kernel
def _even_out(evs: Records, owner: Integers, hours: float, legs: Records) -> None:
    """Where the minimum current would pass a step's goal, let the steps before leave it enough."""
    for i in range(len(owner) - 1, 0, -1):
        ev, last, leg = evs[owner[i]], legs[i - 1], legs[i]
        if owner[i - 1] != owner[i] or leg.is_short:
            continue
        if min(last.gain_kwh, leg.gain_kwh) > -NOISE_KWH:
            least_kw = least_charge_kw(ev) * (leg.gain_kwh > NOISE_KWH)
            goal_kwh = leg.goal_kwh
            if goal_kwh < ev.full_kwh:
                goal_kwh = energy_before_charging(ev, goal_kwh, least_kw, hours)
            if goal_kwh < last.goal_kwh - NOISE_KWH:
                last.goal_kwh, last.ahead_kwh = goal_kwh, 0.0
        elif max(last.gain_kwh, leg.gain_kwh) < -NOISE_KWH:
            loss_kwh = ev.min_discharge_a * ev.kw_per_a / ev.discharge_efficiency * hours
            if last.gain_kwh + leg.gain_kwh <= -2 * loss_kwh:
                last.goal_kwh = max(last.goal_kwh, leg.goal_kwh + loss_kwh)


@kernel
def _fill_spare_steps(ports: Records, legs: Records, hours: float, spare_steps: Floats) -> None:
    for p in range(len(ports)):
        if ports[p].plugged:
            spare_steps[p] = (legs[p].hours_left - hours_to_target(ports[p])) / hours


@kernel
def _steer(
    site: SiteArrays,
    ports: Records,
    legs: Records,
    order: Integers,
    left_kw: Floats,
    below_peak_kw: float,
    offers_kw: Floats,
) -> float:
    """Fill `offers_kw` and take them from `left_kw`. Gives what is left below the peak."""
    hours = site.step_hours
    for turn in (DISCHARGING, CHARGING, GETTING_AHEAD):
        for p in order:
            port, leg = ports[p], legs[p]
            if not port.plugged or leg.arrival != port.arrival:
                continue
            loadings = loadings_at(site, site.stations[port.station])
            had_kw = _drawn_kw(port, offers_kw[p], hours)
            room_kw = had_kw + min(room_left_kw(loadings, left_kw), below_peak_kw)
            if turn == DISCHARGING and leg.gain_kwh < -NOISE_KWH:
                offers_kw[p] = _discharge_kw(port, leg.goal_kwh, hours)
            elif turn == CHARGING and leg.gain_kwh > NOISE_KWH:
                offers_kw[p] = _charge_kw(port, leg.goal_kwh, room_kw, hours)
            elif turn == GETTING_AHEAD and leg.gain_kwh > -NOISE_KWH and leg.ahead_kwh > NOISE_KWH:
                goal_kwh = leg.goal_kwh + leg.ahead_kwh
                if offer_to_reach(port, goal_kwh, hours) >= least_charge_kw(port):
                    offers_kw[p] = max(offers_kw[p], _charge_kw(port, goal_kwh, room_kw, hours))
            added_kw = _drawn_kw(port, offers_kw[p], hours) - had_kw
            take_room(loadings, left_kw, added_kw)
            below_peak_kw -= added_kw
    return below_peak_kw


@inner
def _drawn_kw(port: Record, offer_kw: float, hours: float) -> float:
    return respond(port, offer_kw / port.kw_per_a, hours)[1] / hours


@inner
def _discharge_kw(port: Record, goal_kwh: float, hours: float) -> float:
    wanted_kw: float = (port.energy_kwh - goal_kwh) * port.discharge_efficiency / hours
    least_kw: float = port.min_discharge_a * port.kw_per_a
    if wanted_kw < min(least_kw, port.max_discharge_kw) - FITS_KW:
        return 0.0
    wanted_kw = min(wanted_kw, port.max_discharge_kw)
    return -max(wanted_kw, least_kw)


@inner
def _charge_kw(port: Record, goal_kwh: float, room_kw: float, hours: float) -> float:
    if goal_kwh - port.energy_kwh < NOISE_KWH:
        return 0.0
    least_kw: float = port.min_charge_a * port.kw_per_a
    offer_kw = max(offer_to_reach(port, goal_kwh, hours), least_kw)
    if _drawn_kw(port, offer_kw, hours) <= room_kw + FITS_KW:
        return offer_kw
    return max(room_kw, least_kw) if room_kw >= least_charge_kw(port) else 0.0


@kernel
def _check(
    site: SiteArrays,
    ports: Records,
    legs: Records,
    spare_steps: Floats,
    holds: Flags,
    offers_kw: Floats,
) -> None:
    """Replace offers by NaN where an EV strays, or the plan no longer `holds` for a limit."""
    hours = site.step_hours
    for station in site.stations:
        fits, charge_a, discharge_a = True, 0.0, 0.0
        for loading in loadings_at(site, station):
            fits &= holds[loading.limit]
        for p in range(station.first_port, station.first_port + station.ports):
            port, leg = ports[p], legs[p]
            if port.plugged:
                current_a = offers_kw[p] / port.kw_per_a
                charge_a += max(current_a, 0.0)
                discharge_a += max(-current_a, 0.0)
                after_kwh = respond(port, current_a, hours)[0]
                may_lag = spare_steps[p] >= SPARE_STEPS and not leg.is_short
                lag_kwh = ON_COURSE_KWH + may_lag * port.max_charge_kw * hours
                fits &= leg.arrival == port.arrival and after_kwh >= leg.goal_kwh - lag_kwh
        fits &= charge_a <= station.max_charge_a + FITS_KW
        fits &= discharge_a <= station.max_discharge_a + FITS_KW
        for p in range(station.first_port, station.first_port + station.ports):
            if ports[p].plugged and not fits:
                offers_kw[p] = np.nan
