"""The safety layer over a batch of sites."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import CURRENT_TOLERANCE_A, respond
from ev2marl.core.cautious import cautious_limits, with_cautious_limits
from ev2marl.core.known import KNOWN_PORT, Known, conceal, known_ports
from ev2marl.core.layout import Episodes, Floats, Integers, Records
from ev2marl.core.limits import coupled
from ev2marl.core.site import Site, SiteArrays
from ev2marl.core.step import asked_a, station_scales
from ev2marl.safety import repair
from ev2marl.safety.deadlines import set_goals
from ev2marl.safety.fitting import Fitter
from ev2marl.safety.layout import CAR, CHANGES
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

# Where limits overlap, feeding back less for one can overload another, so the two take turns.
OVERLAP_ROUNDS = 4


class _Rules(NamedTuple):
    reveal: bool
    reserve: float
    stations: Integers  # in groups that share no limit
    limits: Integers  # in the same groups
    ends: Integers  # [group, 2] where it ends in each of the two


class _Scratch(NamedTuple):
    ports: Records  # KNOWN_PORT, as the task reveals them
    cars: Records  # CAR
    left: repair.Budget


class SafetyLayer:
    """Changes actions so that shared limits hold and deadlines stay reachable.

    `reserve` is the share of forecast headroom that the look-ahead leaves for what it cannot know:
    later arrivals, unannounced events and forecast error. Of a site's wiring, the look-ahead knows
    the cautious linear model, and this step's currents are tried in the true power flow.
    """

    def __init__(self, site: Site, reveal: bool, reserve: float) -> None:
        self._site, self._has_wired_limits = site, bool(site.wiring and site.wiring.has_limits)
        self._arrays = with_cautious_limits(site) if self._has_wired_limits else site.arrays
        loadings = self._arrays.loadings
        groups = coupled(loadings["station"], loadings["limit"])
        limits = [np.unique(loadings["limit"][np.isin(loadings["station"], g)]) for g in groups]
        ends = np.cumsum([[len(a), len(b)] for a, b in zip(groups, limits, strict=True)], axis=0)
        self._rules = _Rules(reveal, reserve, np.concatenate(groups), np.concatenate(limits), ends)
        self.reset(1)

    def reset(self, envs: int) -> None:
        """Start counting changes anew."""
        self._changes = np.zeros(envs, CHANGES)

    def __call__(
        self, episodes: Episodes, ports: Records, t: int, actions: Floats, envs: slice | None = None
    ) -> Floats:
        """Repaired `actions[env, port]`, which must be finite, of all envs or only of `envs`."""
        envs = envs or slice(0, len(ports))
        known = Known(self._site.arrays, episodes, envs, t)
        return self._repaired(known, ports[envs], actions[envs], self._changes[envs])

    def for_view(self, view: View, actions: Floats) -> Floats:
        """Repaired `actions[1, port]` for the one site that `view` shows, as [port]."""
        if not np.isfinite(actions).all():
            raise InputError("Actions must be finite numbers.")
        ports = view.ports[np.newaxis]
        return np.asarray(self._repaired(view._known, ports, actions, self._changes)[0])

    def metrics(self) -> dict[str, NDArray[Any]]:
        """The energy that the layer moved, and the share of plugged-in ports' steps it changed."""
        changes = self._changes
        return {
            "safety_changed_kwh": changes["changed_kwh"].copy(),
            "safety_changed_share": changes["changed"] / np.maximum(changes["decisions"], 1),
        }

    def _repaired(self, known: Known, ports: Records, actions: Floats, changes: Records) -> Floats:
        site, reveal = self._site, self._rules.reveal
        if not site.wiring:
            return self._by_sums(known, ports, actions, changes)
        fitter = Fitter(site, known, known_ports(ports, reveal), reveal)
        proposed_a = fitter.pilots_a(fitter.currents_a(actions))
        uncounted = np.zeros(len(ports), CHANGES)
        wanted_a = fitter.currents_a(
            self._by_sums(known, ports, fitter.actions(proposed_a), uncounted)
        )
        is_hastened = wanted_a > proposed_a.clip(0)
        wanted_a = np.where(is_hastened, *(fitter.pilots_a(wanted_a, up) for up in (True, False)))
        fitted_a = fitter.fitted_a(wanted_a, fitter.by_urgency())
        _count(ports.view(KNOWN_PORT), proposed_a, fitted_a, site.step_hours, changes)
        is_kept = np.isclose(fitted_a, proposed_a, rtol=1e-12).all(axis=1, keepdims=True)
        return np.where(is_kept, actions, fitter.actions(fitted_a))

    def _by_sums(self, known: Known, ports: Records, actions: Floats, changes: Records) -> Floats:
        site, rules, t, repaired = self._site, self._rules, known.step, actions.copy()
        ports = ports.view(KNOWN_PORT)
        steps = _steps_ahead(ports, t, site.steps) if rules.reveal else 1
        outlook = known.outlook(steps)
        if self._has_wired_limits:
            later = cautious_limits(site).outlook(known.load_and_pv_kw(steps))
            later["most_kw"][..., 0], later["least_kw"][..., 0] = np.inf, -np.inf
            outlook = np.concatenate([outlook, later], axis=1, dtype=outlook.dtype)
        left = repair.Budget(*np.empty((2, outlook.shape[1])), *np.empty((2, len(site.agents))))
        scratch = _Scratch(np.empty(site.ports, KNOWN_PORT), np.empty(site.ports, CAR), left)
        _repair(self._arrays, outlook, ports, t, rules, scratch, repaired, changes)
        return repaired


@kernel
def _steps_ahead(ports: Records, t: int, steps: int) -> int:
    last = t + 1
    for port in ports.flat:
        last = max(last, port.departure * port.plugged)
    return min(last, steps) - t


@kernel
def _repair(
    site: SiteArrays,
    outlook: Records,
    ports: Records,
    t: int,
    rules: _Rules,
    scratch: _Scratch,
    actions: Floats,
    changes: Records,
) -> None:
    for env in range(len(ports)):
        first_station = first_limit = 0
        for ends in rules.ends:
            stations, limits = (
                rules.stations[first_station : ends[0]],
                rules.limits[first_limit : ends[1]],
            )
            first_station, first_limit = ends[0], ends[1]
            count = _gather(site, stations, ports[env], actions[env], rules.reveal, scratch)
            changes[env].decisions += count
            if count and _repair_group(site, limits, outlook[env], t, rules, scratch, count):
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
        scratch.left.charge_a[s] = station.max_charge_a
        scratch.left.discharge_a[s] = station.max_discharge_a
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
def _repair_group(
    site: SiteArrays,
    limits: Integers,
    outlook: Records,
    t: int,
    rules: _Rules,
    scratch: _Scratch,
    count: int,
) -> bool:
    """Whether the currents were unsafe, in which case they have been repaired."""
    ports, cars, left = scratch.ports[:count], scratch.cars[:count], scratch.left
    hours, reveal, late = site.step_hours, rules.reveal, False
    if reveal:
        for k in range(count):
            cars[k].next_kwh = respond(ports[k], cars[k].current_a, hours)[0]
        set_goals(site, limits, outlook, t, rules.reserve, ports, cars)
        for k in range(count):
            if cars[k].goal_kwh > cars[k].next_kwh + repair.TOLERANCE_KWH:
                needed_a = repair.current_to_hold(ports[k], cars[k].goal_kwh, hours)
                late |= needed_a > cars[k].current_a
                cars[k].current_a = max(cars[k].current_a, needed_a)

    for limit in limits:
        left.up_kw[limit], left.down_kw[limit] = (
            outlook[limit, 0].most_kw,
            -outlook[limit, 0].least_kw,
        )
    repair.book(site, ports, cars, left, reveal)
    if not late and _holds(limits, left.up_kw) and _holds(limits, left.down_kw):
        return False

    repair.queue_by_laxity(ports, cars, t, hours, reveal)
    for turn in range(OVERLAP_ROUNDS if len(limits) > 1 else 1):
        if turn == 0 or not _holds(limits, left.up_kw):
            repair.share_room(site, ports, cars, left, reveal)
            if reveal and turn == 0:
                repair.cover_load(site, ports, cars, left, t)
            repair.discharge_less(site, ports, cars, left, reveal)
    repair.take_up_pv(site, ports, cars, left, reveal)
    return True


@inner
def _holds(limits: Integers, left_kw: Floats) -> bool:
    holds = True
    for limit in limits:
        holds &= left_kw[limit] >= -repair.TOLERANCE_KW
    return holds


@inner
def _write_back(
    site: SiteArrays, ports: Records, cars: Records, actions: Floats, changes: Any
) -> None:
    """Turn currents into actions, and count what that changes for the real batteries."""
    for car in cars:
        station, port = site.stations[car.station], ports[car.port]
        rated_a = station.port_max_charge_a if car.current_a > 0 else station.port_max_discharge_a
        actions[car.port] = car.current_a / rated_a if rated_a > 0 else 0.0
        _count_change(port, car.proposed_a, car.current_a, site.step_hours, changes)


@inner
def _count_change(
    port: Any, proposed_a: float, current_a: float, hours: float, changes: Any
) -> None:
    moved_kwh = abs(respond(port, current_a, hours)[1] - respond(port, proposed_a, hours)[1])
    if moved_kwh > repair.MARGIN:
        changes.changed_kwh += moved_kwh
        changes.changed += 1


@kernel
def _count(
    ports: Records, proposed_a: Floats, fitted_a: Floats, hours: float, changes: Records
) -> None:
    for env in range(len(ports)):
        for p, port in enumerate(ports[env]):
            if port.plugged:
                changes[env].decisions += 1
                _count_change(port, proposed_a[env, p], fitted_a[env, p], hours, changes[env])
