"""What there is to plan, from a whole scenario or from what a view reveals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ev2marl.baselines.optimal import kernels
from ev2marl.core.episodes import pack, site_of
from ev2marl.core.layout import PORT, Floats, Integers, Records
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario
from ev2marl.tasks.view import View

LONGEST_MERGED_HOURS = 1.0
# The reserve for EVs that have not yet come grows from nothing over this time.
RESERVE_HOURS = 1.0


class Cells(NamedTuple):
    """Every pair of an EV and a step of its stay, by EV and then by step."""

    ev: Integers
    step: Integers
    first: Integers  # [ev] its first cell
    last: Integers  # [ev]


@dataclass(frozen=True)
class Problem:
    """EVs and the limits that they share. Steps count from the start of the plan."""

    site: Site
    evs: Records  # PORT [ev], as each is when the plan first meets it
    port: Integers  # [ev]
    transformer: Integers  # [ev] its row of `most_kw`
    hours: Floats  # [step]
    buy: Floats  # [ev, step] per kWh, with the price on throughput
    sell: Floats  # [ev, step]
    most_kw: Floats  # [transformer, step] EV power above this is overload
    least_kw: Floats  # [transformer, step]
    setpoint_kw: Floats | None  # [step], only in tracking

    @cached_property
    def cells(self) -> Cells:
        """What a plan decides."""
        stay = (self.evs["departure"] - self.evs["arrival"]).astype(np.int64)
        first = np.cumsum(stay) - stay
        ev = np.repeat(np.arange(len(stay)), stay)
        step = np.arange(len(ev)) + (self.evs["arrival"] - first)[ev]
        return Cells(ev, step, first, first + stay - 1)

    def independent_parts(self) -> list["Problem"]:
        """One problem per transformer that has EVs, unless a setpoint ties them together."""
        if self.setpoint_kw is not None:
            return [self]
        return [self.of(np.flatnonzero(self.transformer == w)) for w in np.unique(self.transformer)]

    def of(self, evs: Integers) -> "Problem":
        """The problem of some EVs on one transformer, until the last of them has left."""
        w, steps = self.transformer[evs[:1]], slice(self.evs["departure"][evs].max())
        return replace(
            self,
            evs=self.evs[evs],
            port=self.port[evs],
            transformer=np.zeros(len(evs), np.int64),
            hours=self.hours[steps],
            buy=self.buy[evs, steps],
            sell=self.sell[evs, steps],
            most_kw=self.most_kw[w, steps],
            least_kw=self.least_kw[w, steps],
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


def foreseen(scenario: Scenario) -> Problem:
    """The whole episode, with every EV and the true load."""
    site, task, steps = site_of(scenario), scenario.effective_task, slice(scenario.steps)
    episodes = pack(scenario, site, 1)
    port = episodes.sessions["port"].astype(np.int64)
    stations = site.arrays.stations[site.port_station[port]]
    evs = np.zeros(len(port), PORT)
    kernels.connect_all(evs, stations, episodes.sessions)
    prices, grid = episodes.prices[0, stations["tariff"], steps], episodes.grid[0, :, steps]
    limits, base_kw = site.arrays.transformers[:, np.newaxis], grid["load_kw"] - grid["pv_kw"]
    return Problem(
        site=site,
        evs=evs,
        port=port,
        transformer=site.port_transformer[port],
        hours=np.full(site.steps, site.step_hours),
        buy=prices["charge"] + task.throughput_per_kwh,
        sell=prices["discharge"] - task.throughput_per_kwh,
        most_kw=limits["max_kw"] - grid["reduction_kw"] - base_kw,
        least_kw=limits["min_kw"] - base_kw,
        setpoint_kw=episodes.setpoint_kw[0, steps] if task.name == "tracking" else None,
    )


def revealed(view: View, reserve_share: float) -> Problem:
    """The EVs that are plugged in, of which there must be one, until the last has left.

    Up to `reserve_share` of later steps' room is kept for EVs that have not yet come.
    """
    site, task, port = view.site, view.task, np.flatnonzero(view.plugged)
    evs = view.ports[port]
    evs["arrival"], evs["departure"] = 0, view.departure[port] - view.step
    steps, station = int(evs["departure"].max()), site.port_station[port]
    room = view.room(steps)
    reserved = reserve_share * np.minimum(np.arange(steps) * site.step_hours / RESERVE_HOURS, 1)
    return Problem(
        site=site,
        evs=evs,
        port=port,
        transformer=site.port_transformer[port],
        hours=np.full(steps, site.step_hours),
        buy=view.charge_prices(steps)[station] + task.throughput_per_kwh,
        sell=view.discharge_prices(steps)[station] - task.throughput_per_kwh,
        most_kw=room.most_kw - reserved * np.maximum(room.most_kw, 0),
        least_kw=room.least_kw,
        setpoint_kw=_own_setpoint_kw(view, evs, steps) if task.name == "tracking" else None,
    )


def _own_setpoint_kw(view: View, evs: Records, steps: int) -> Floats:
    """The setpoint, but per EV no more than now: the rest is likely meant for EVs yet to come."""
    setpoint_kw = view.setpoints_kw(steps)
    staying = (evs["departure"][:, np.newaxis] > np.arange(steps)).mean(axis=0)
    most_kw = abs(setpoint_kw[0]) * staying
    return np.asarray(np.clip(setpoint_kw, -most_kw, most_kw))
