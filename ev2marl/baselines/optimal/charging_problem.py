"""What there is to plan, from a whole scenario or from what a view reveals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import kernels
from ev2marl.core.episodes import pack, site_of
from ev2marl.core.known import Known
from ev2marl.core.layout import PORT, Flags, Floats, Integers, Records
from ev2marl.core.limits import coupled, loadings_of
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario, Task
from ev2marl.tasks.terms import (
    BatteryShortfall,
    Dissatisfaction,
    Objective,
    Overcurrent,
    Overload,
    Peak,
    Unmet,
    VoltageViolation,
    price_of,
    terms_of,
)
from ev2marl.tasks.view import Room, View

LONGEST_MERGED_HOURS = 1.0
# The reserve for EVs that have not yet come grows from nothing over this time.
RESERVE_HOURS = 1.0
# Its size where `policy.reserve_share` is null and no arrivals are expected in its place.
USUAL_RESERVE_SHARE = 0.25


class Cells(NamedTuple):
    """Every pair of an EV and a step of its stay, by EV and then by step."""

    ev: Integers
    step: Integers
    first: Integers  # [ev] its first cell
    last: Integers  # [ev]


class Weights(NamedTuple):
    """What the task's reward charges, for a plan that maximises it."""

    overload_per_kwh: float
    unmet_per_kwh: float
    dissatisfaction_scale: float
    dissatisfaction_decay: float


class PeakCharge(NamedTuple):
    """The price of the most that the EVs' power exceeds `room_kw` by, in any step."""

    per_kw: float
    room_kw: Floats  # [step]

    def until(self, steps: int) -> "PeakCharge":
        """That of the first steps alone, in which a rise that will come anyway is free."""
        sunk_kw = -self.room_kw[steps:].min(initial=0)
        return self._replace(room_kw=self.room_kw[:steps] + sunk_kw)


class Wired(NamedTuple):
    """What a site's cables and limits in amperes carry besides the planned EVs."""

    base_kw: Floats  # [transformer, load or PV, step]
    later_kw: Floats  # [station, step] expected of EVs that have yet to come
    spare_pilots: Floats  # [step] room is kept to round up by so many of the widest steps in pilots


@dataclass(frozen=True)
class Problem:
    """EVs and the limits that they share. Steps count from the start of the plan."""

    site: Site
    evs: Records  # PORT [ev], as each is when the plan first meets it
    port: Integers  # [ev]
    loadings: Records  # LOADING, in order, of an EV and a row of `most_kw`
    hours: Floats  # [step]
    buy: Floats  # [ev, step] as in `Objective`, like `sell` and the last two
    sell: Floats  # [ev, step]
    most_kw: Floats  # [limit, step] EV power above this is overload
    least_kw: Floats  # [limit, step]
    setpoint_kw: Floats | None  # [step]
    serves_drivers: bool
    weights: Weights | None = None  # without them, overload and then unmet energy come first
    unmet_per_kwh: float = 0.0  # the reward's, at which a mere risk is priced
    battery_per_kwh: float = 0.0  # for a site battery that ends emptier than it began
    peak: PeakCharge | None = None
    presence: Floats | None = None  # [ev, step] how likely it is to be there; by default certain
    wired: Wired | None = None

    @cached_property
    def cells(self) -> Cells:
        """What a plan decides."""
        stay = (self.evs["departure"] - self.evs["arrival"]).astype(np.int64)
        first = np.cumsum(stay) - stay
        ev = np.repeat(np.arange(len(stay)), stay)
        step = np.arange(len(ev)) + (self.evs["arrival"] - first)[ev]
        return Cells(ev, step, first, first + stay - 1)

    @cached_property
    def chance(self) -> Floats:
        """How likely each cell's EV is to be there."""
        cells = self.cells
        return np.ones(len(cells.ev)) if self.presence is None else self.presence[cells[:2]]

    def needs_rounding(self, steps: int) -> bool:
        """Whether the linear optimum is a poor guide in any of the first `steps`.

        It is if room is below a minimum current, or charging and discharging at once pays.
        """
        evs, room_kw = self.evs[:, np.newaxis], self.most_kw[:, :steps]
        if ((room_kw > 0) & (room_kw < (evs["min_charge_a"] * evs["kw_per_a"]).max())).any():
            return True
        regained = self.sell[:, :steps] * evs["charge_efficiency"] * evs["discharge_efficiency"]
        return bool(((regained > self.buy[:, :steps]) & (evs["max_discharge_kw"] > 0)).any())

    @property
    def transformer(self) -> Integers:
        """Each EV's first limit, as a row of `most_kw`."""
        first = np.searchsorted(self.loadings["station"], np.arange(len(self.evs)))
        return np.asarray(self.loadings["limit"][first])

    @cached_property
    def limit(self) -> Integers:
        """Each row of `most_kw`, as a number among the site's limits."""
        if len(self.most_kw) == len(self.site.limits):  # also those that no EV is under
            return np.arange(len(self.most_kw))
        stations = self.site.port_station[self.port]
        return np.unique(loadings_of(self.site.arrays, stations)["limit"])

    @cached_property
    def loaded(self) -> tuple[Integers, Integers, Floats]:
        """Each cell under each of its limits: the cell, its place in `most_kw.flat`, its share."""
        ev, cells = self.loadings["station"], self.cells
        stay = (cells.last + 1 - cells.first)[ev]
        loading = np.repeat(np.arange(len(ev)), stay)
        cell = np.arange(len(loading)) + (cells.first[ev] - np.cumsum(stay) + stay)[loading]
        slot = self.loadings["limit"][loading] * len(self.hours) + cells.step[cell]
        return cell, slot, self.loadings["share"][loading] * self.chance[cell]

    def independent_parts(self, wanted: Flags | None = None) -> list["Problem"]:
        """One problem for each group of EVs that a setpoint, a peak, wiring or limits tie together.

        A limit that cannot bind ties nothing, though a transformer's EVs stay together, as many
        tiny programmes take longer than one. With `wanted`, by EV, groups with none are left out.
        """
        if self.setpoint_kw is not None or self.peak or self.wired:
            return [self]
        ties = self.loadings
        if len(ties) > len(self.evs):
            cell, slot, share = self.loaded
            binds = np.zeros(self.most_kw.shape, bool)
            for way, room_kw in (("charge", self.most_kw), ("discharge", -self.least_kw)):
                most_kw = self.evs[f"max_{way}_kw"][self.cells.ev[cell]] * share
                binds |= np.bincount(slot, most_kw, binds.size).reshape(binds.shape) > room_kw
            is_transformer = ties["limit"] == self.transformer[ties["station"]]
            ties = ties[is_transformer | binds[ties["limit"]].any(axis=1)]
        groups = coupled(ties["station"], ties["limit"])
        return [self.of(evs) for evs in groups if wanted is None or wanted[evs].any()]

    def of(self, evs: Integers) -> "Problem":
        """The problem of some EVs, in rising order, and their limits, until the last has left."""
        is_kept, steps = np.zeros(len(self.evs), bool), slice(self.evs["departure"][evs].max())
        is_kept[evs] = True
        loadings = self.loadings.compress(is_kept[self.loadings["station"]])
        limits, loadings["limit"] = np.unique(loadings["limit"], return_inverse=True)
        loadings["station"] = np.searchsorted(evs, loadings["station"])
        return replace(
            self,
            evs=self.evs.take(evs),  # on records, far quicker than indexing
            port=self.port[evs],
            loadings=loadings,
            hours=self.hours[steps],
            buy=self.buy[evs, steps],
            sell=self.sell[evs, steps],
            most_kw=self.most_kw[limits, steps],
            least_kw=self.least_kw[limits, steps],
            setpoint_kw=None,
            peak=None,
            wired=None,
            presence=None if self.presence is None else self.presence[evs, steps],
        )

    def merged_beyond(self, horizon: int, single: int | None = None) -> "Problem":
        """Steps after `horizon` merged into longer ones, which still end at each departure.

        After the first `single` steps, so are earlier ones while prices stay the same.
        """
        steps, single = len(self.hours), horizon if single is None else single
        if steps <= single + 1:
            return self
        stride = max(1, int(LONGEST_MERGED_HOURS / self.site.step_hours))
        is_edge = np.zeros(steps + 1, bool)
        is_edge[1:-1] = (
            (self.buy[:, 1:] != self.buy[:, :-1]) | (self.sell[:, 1:] != self.sell[:, :-1])
        ).any(axis=0)
        is_edge[horizon + 1 :] = False
        is_edge[np.argmax(is_edge) % stride :: stride] = is_edge[: single + 1] = True
        is_edge[self.evs["departure"]] = is_edge[steps] = True
        edges = np.flatnonzero(is_edge)
        starts, lengths = edges[:-1], np.diff(edges)
        evs = self.evs.copy()
        evs["departure"] = np.searchsorted(edges, evs["departure"])

        def mean(series: Floats) -> Floats:
            return np.asarray(np.add.reduceat(series, starts, axis=-1) / lengths)

        return replace(
            self,
            evs=evs,
            hours=np.add.reduceat(self.hours, starts),
            buy=mean(self.buy),
            sell=mean(self.sell),
            most_kw=mean(self.most_kw),
            least_kw=mean(self.least_kw),
            setpoint_kw=None if self.setpoint_kw is None else mean(self.setpoint_kw),
            peak=self.peak and self.peak._replace(room_kw=mean(self.peak.room_kw)),
            presence=None if self.presence is None else mean(self.presence),
            wired=self.wired and Wired(*map(mean, self.wired)),
        )


class _Ahead(NamedTuple):
    """What is known, or to the oracle true, of each step of a plan."""

    charge_price: Floats  # [ev, step]
    discharge_price: Floats
    hour: Floats
    carbon_g_per_kwh: Floats
    setpoint_kw: Callable[[], Floats]
    load_and_pv_kw: Callable[[], Floats]


def foreseen(scenario: Scenario, objective: str = "priorities") -> Problem:
    """The whole episode, with every EV and the true load."""
    site, steps, task = site_of(scenario), scenario.steps, scenario.effective_task
    episodes = pack(scenario, site, 1)
    port = episodes.sessions["port"].astype(np.int64)
    stations = site.arrays.stations[site.port_station[port]]
    evs = np.zeros(len(port), PORT)
    kernels.connect_all(evs, stations, episodes.sessions)
    evs["departure"] = episodes.sessions["departure"]
    # What is known of a step when it comes is the truth.
    now = [Known(site.arrays, episodes, slice(0, 1), t) for t in range(steps)]
    outlook = np.concatenate([known.outlook(1)[0] for known in now], axis=1)
    prices = episodes.prices[0, stations["tariff"], :steps]
    ahead = _Ahead(
        prices["charge"],
        prices["discharge"],
        episodes.wall_clock_s[0, :steps] % 86_400 / 3600,
        now[0].carbon_g_per_kwh(steps)[0],
        lambda: episodes.setpoint_kw[0, :steps],
        lambda: np.concatenate([known.load_and_pv_kw(1)[0] for known in now], axis=-1),
    )
    room = Room(outlook["most_kw"], outlook["least_kw"])
    problem = _posed(site, task, objective, evs, port, room, ahead)
    if per_kw := price_of(task, Peak):
        base_kw = outlook["base_kw"][: len(site.transformers)].sum(axis=0)
        problem = replace(problem, peak=PeakCharge(per_kw, task.peak_so_far_kw - base_kw))
    return problem


def revealed(
    view: View,
    reserve_share: float | None,
    objective: str = "priorities",
    presence: Floats | None = None,
) -> Problem:
    """The EVs that are plugged in, of which there must be one, until the last has left.

    Up to `reserve_share` of later steps' room is kept for EVs that have not yet come. With
    `presence`, an EV is planned for until that is zero, and else until its deadline.
    """
    site, port = view.site, np.flatnonzero(view.plugged)
    evs = view.ports[port]
    stay = view.deadline[port] - view.step if presence is None else (presence > 0).sum(axis=1)
    evs["arrival"], evs["departure"] = 0, stay
    steps, station = int(stay.max()), site.port_station[port]
    room, hours = view.room(steps), np.arange(steps) * site.step_hours
    reserved = reserved_share(reserve_share, site, steps)
    room = room._replace(most_kw=room.most_kw - reserved * np.maximum(room.most_kw, 0))
    ahead = _Ahead(
        view.charge_prices(steps)[station],
        view.discharge_prices(steps)[station],
        (view.hour + hours) % 24,
        view.carbon_g_per_kwh(steps),
        lambda: _own_setpoint_kw(view, evs, steps),
        lambda: view.load_and_pv_kw(steps),
    )
    problem = _posed(site, view.task, objective, evs, port, room, ahead)
    if per_kw := price_of(view.task, Peak):
        left_kw = view.peak_kw - view.base_load_kw(site.steps - view.step)
        peak = PeakCharge(per_kw, left_kw).until(steps)
        left_kw = peak.room_kw - reserved * np.maximum(peak.room_kw, 0)
        problem = replace(problem, peak=peak._replace(room_kw=left_kw))
    return problem if presence is None else replace(problem, presence=presence[:, :steps])


def reserved_share(reserve_share: float | None, site: Site, steps: int) -> Floats:
    """The share of each coming step's room that is kept for EVs that have not yet come."""
    reserve_share = USUAL_RESERVE_SHARE if reserve_share is None else reserve_share
    return reserve_share * np.minimum(np.arange(steps) * site.step_hours / RESERVE_HOURS, 1)


def _posed(
    site: Site, task: Task, objective: str, evs: Records, port: Integers, room: Room, ahead: _Ahead
) -> Problem:
    """The problem with the objective that the task's terms ask for."""
    wanted = Objective(*ahead[:-1], *np.zeros((2, *ahead.charge_price.shape)))
    for term in terms_of(task, site):
        term.plan(wanted, task)
    prices = [price_of(task, kind) for kind in (Overload, Unmet, Dissatisfaction)]
    weights = Weights(prices[0], prices[1], prices[2], task.dissatisfaction_decay)
    wired = None
    if site.wiring and site.wiring.has_limits and minds_wiring(task, objective):
        later_kw = np.zeros((len(site.stations), len(ahead.hour)))
        wired = Wired(ahead.load_and_pv_kw(), later_kw, np.zeros(len(ahead.hour)))
    return Problem(
        site,
        evs,
        port,
        loadings_of(site.arrays, site.port_station[port]),
        np.full(room.most_kw.shape[1], site.step_hours),
        wanted.buy,
        wanted.sell,
        *room,
        wanted.setpoint_kw,
        wanted.serves_drivers,
        weights=weights if objective == "reward" else None,
        unmet_per_kwh=weights.unmet_per_kwh,
        battery_per_kwh=price_of(task, BatteryShortfall),
        wired=wired,
    )


def minds_wiring(task: Task, objective: str) -> bool:
    """Whether a plan keeps to cables, voltages and limits in amperes: unless breaking is free."""
    return (
        objective != "reward" or price_of(task, Overcurrent) + price_of(task, VoltageViolation) > 0
    )


def _own_setpoint_kw(view: View, evs: Records, steps: int) -> Floats:
    """The setpoint, but per EV no more than now: the rest is likely meant for EVs yet to come."""
    setpoint_kw = view.setpoints_kw(steps)
    staying = (evs["departure"][:, np.newaxis] > np.arange(steps)).mean(axis=0)
    most_kw = abs(setpoint_kw[0]) * staying
    return np.asarray(np.clip(setpoint_kw, -most_kw, most_kw))
