"""What there is to plan, from a whole scenario or from what a view reveals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import kernels
from ev2marl.core.episodes import pack, site_of
from ev2marl.core.known import Known
from ev2marl.core.layout import PORT, Floats, Integers, Records
from ev2marl.core.limits import coupled, loadings_of
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario, Task
from ev2marl.tasks.terms import Dissatisfaction, Objective, Overload, Unmet, terms_of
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

    @cached_property
    def cells(self) -> Cells:
        """What a plan decides."""
        stay = (self.evs["departure"] - self.evs["arrival"]).astype(np.int64)
        first = np.cumsum(stay) - stay
        ev = np.repeat(np.arange(len(stay)), stay)
        step = np.arange(len(ev)) + (self.evs["arrival"] - first)[ev]
        return Cells(ev, step, first, first + stay - 1)

    @property
    def transformer(self) -> Integers:
        """Each EV's first limit, as a row of `most_kw`."""
        first = np.searchsorted(self.loadings["station"], np.arange(len(self.evs)))
        return np.asarray(self.loadings["limit"][first])

    @cached_property
    def loaded(self) -> tuple[Integers, Integers, Floats]:
        """Each cell under each of its limits: the cell, its place in `most_kw.flat`, its share."""
        ev, cells = self.loadings["station"], self.cells
        stay = (cells.last + 1 - cells.first)[ev]
        loading = np.repeat(np.arange(len(ev)), stay)
        cell = np.arange(len(loading)) + (cells.first[ev] - np.cumsum(stay) + stay)[loading]
        slot = self.loadings["limit"][loading] * len(self.hours) + cells.step[cell]
        return cell, slot, self.loadings["share"][loading]

    def independent_parts(self) -> list["Problem"]:
        """One problem for each group of EVs that a setpoint or limits tie together.

        A limit that cannot bind ties nothing, though a transformer's EVs stay together, as many
        tiny programmes take longer than one.
        """
        if self.setpoint_kw is not None:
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
        return [self.of(evs) for evs in coupled(ties["station"], ties["limit"])]

    def of(self, evs: Integers) -> "Problem":
        """The problem of some EVs, in rising order, and their limits, until the last has left."""
        loadings, steps = (
            self.loadings[np.isin(self.loadings["station"], evs)],
            slice(self.evs["departure"][evs].max()),
        )
        limits, loadings["limit"] = np.unique(loadings["limit"], return_inverse=True)
        loadings["station"] = np.searchsorted(evs, loadings["station"])
        return replace(
            self,
            evs=self.evs[evs],
            port=self.port[evs],
            loadings=loadings,
            hours=self.hours[steps],
            buy=self.buy[evs, steps],
            sell=self.sell[evs, steps],
            most_kw=self.most_kw[limits, steps],
            least_kw=self.least_kw[limits, steps],
            setpoint_kw=None,
        )

    def merged_beyond(self, horizon: int) -> "Problem":
        """Steps after `horizon` merged into longer ones, which still end at each departure."""
        steps = len(self.hours)
        if steps <= horizon + 1:
            return self
        stride = max(1, int(LONGEST_MERGED_HOURS / self.site.step_hours))
        regular = np.r_[:horizon, horizon:steps:stride, steps]
        edges = np.union1d(regular, self.evs["departure"])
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
        )


def foreseen(scenario: Scenario, objective: str = "priorities") -> Problem:
    """The whole episode, with every EV and the true load."""
    site, steps = site_of(scenario), scenario.steps
    episodes = pack(scenario, site, 1)
    port = episodes.sessions["port"].astype(np.int64)
    stations = site.arrays.stations[site.port_station[port]]
    evs = np.zeros(len(port), PORT)
    kernels.connect_all(evs, stations, episodes.sessions)
    evs["departure"] = episodes.sessions["departure"]
    # What is known of a step when it comes is the truth.
    now = [Known(site.arrays, episodes, slice(0, 1), t).outlook(1)[0] for t in range(steps)]
    outlook, prices = np.concatenate(now, axis=1), episodes.prices[0, stations["tariff"], :steps]
    ahead = prices["charge"], prices["discharge"], episodes.wall_clock_s[0, :steps] % 86_400 / 3600
    room = Room(outlook["most_kw"], outlook["least_kw"])
    task = scenario.effective_task
    posed = _posed(site, task, evs, port, room, ahead, lambda: episodes.setpoint_kw[0, :steps])
    return _aiming_at(objective, posed, task)


def revealed(view: View, reserve_share: float | None, objective: str = "priorities") -> Problem:
    """The EVs that are plugged in, of which there must be one, until the last has left.

    Up to `reserve_share` of later steps' room is kept for EVs that have not yet come.
    """
    site, port = view.site, np.flatnonzero(view.plugged)
    evs = view.ports[port]
    evs["arrival"], evs["departure"] = 0, view.departure[port] - view.step
    steps, station = int(evs["departure"].max()), site.port_station[port]
    room, hours = view.room(steps), np.arange(steps) * site.step_hours
    reserve_share = USUAL_RESERVE_SHARE if reserve_share is None else reserve_share
    reserved = reserve_share * np.minimum(hours / RESERVE_HOURS, 1)
    room = room._replace(most_kw=room.most_kw - reserved * np.maximum(room.most_kw, 0))
    prices = view.charge_prices(steps)[station], view.discharge_prices(steps)[station]
    ahead = *prices, (view.hour + hours) % 24
    posed = _posed(
        site, view.task, evs, port, room, ahead, lambda: _own_setpoint_kw(view, evs, steps)
    )
    return _aiming_at(objective, posed, view.task)


def _aiming_at(objective: str, problem: Problem, task: Task) -> Problem:
    if objective == "priorities":
        return problem
    charged = {type(term): -term.weight(task) for term in terms_of(task)}
    prices = (charged.get(kind, 0.0) for kind in (Overload, Unmet, Dissatisfaction))
    overload, unmet, dissatisfaction = prices
    weights = Weights(overload, unmet, dissatisfaction, task.dissatisfaction_decay)
    return replace(problem, weights=weights)


def _posed(
    site: Site,
    task: Task,
    evs: Records,
    port: Integers,
    room: Room,
    prices_and_hour: tuple[Floats, Floats, Floats],
    setpoint_kw: Callable[[], Floats],
) -> Problem:
    """The problem with the objective that the task's terms ask for."""
    wanted = Objective(*prices_and_hour, setpoint_kw, *np.zeros((2, *prices_and_hour[0].shape)))
    for term in terms_of(task):
        term.plan(wanted, task)
    loadings = loadings_of(site.arrays, site.port_station[port])
    hours = np.full(room.most_kw.shape[1], site.step_hours)
    costs = wanted.buy, wanted.sell
    return Problem(
        site, evs, port, loadings, hours, *costs, *room, wanted.setpoint_kw, wanted.serves_drivers
    )


def _own_setpoint_kw(view: View, evs: Records, steps: int) -> Floats:
    """The setpoint, but per EV no more than now: the rest is likely meant for EVs yet to come."""
    setpoint_kw = view.setpoints_kw(steps)
    staying = (evs["departure"][:, np.newaxis] > np.arange(steps)).mean(axis=0)
    most_kw = abs(setpoint_kw[0]) * staying
    return np.asarray(np.clip(setpoint_kw, -most_kw, most_kw))
