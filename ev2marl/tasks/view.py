"""What a policy or a user's function may know before a step."""

import copy
import functools
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.known import Known, known_ports
from ev2marl.core.layout import Episodes, Flags, Floats, Floats32, Record, Records
from ev2marl.core.site import Site
from ev2marl.observations.features import Features
from ev2marl.observations.queue.reports import RISK_OF_WAITING, Terms
from ev2marl.observations.queue_writer import QueueWriter
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError
from ev2marl.tasks.terms import Carbon, Throughput, Tracking, Unmet, has_term, price_of


class Room(NamedTuple):
    """The EV power that each shared limit takes, as [limit, step]. The transformers come first."""

    most_kw: Floats
    least_kw: Floats  # usually negative


def _port_field(field: str, doc: str, hidden: bool = False, name: str = "") -> Any:
    def read(view: "View") -> NDArray[Any]:
        if hidden:
            view.require_reveal(name or field)
        values: NDArray[Any] = view.ports[field]
        return values

    return property(read, doc=doc)


class View:
    """A site as the task reveals it before one step. Later steps do not change a view.

    Arrays run over all ports in station order, and are zero where no EV is plugged in. Reading
    what the task hides raises `InputError`. For a `batched` function, arrays have a leading env
    axis. Prices and forecasts are known until 6 hours or 25 steps after the episode's end,
    whichever is longer; from there on the last value repeats.

    Attributes:
        site: names, hardware and horizon, such as `agents`, `port_station` and `step_hours`.
        task: the task's name, reward weights and settings.
        step: the step about to run, from 0.
        observations: what each agent observes, as [station, feature].
    """

    def __init__(
        self,
        site: Site,
        task: Task,
        episodes: Episodes,
        ports: Records,
        observations: Floats32,
        paper_observations: Floats32 | None,
        step: int,
        env: int | None,
        peak_kw: Floats | None = None,
    ) -> None:
        self.site, self.task, self.step = site, task, step
        self._paper_observations = paper_observations
        self._envs = slice(0, len(ports)) if env is None else slice(env, env + 1)
        self._squeeze = slice(None) if env is None else 0
        self._heard: Floats32 | None = None
        standing_kw = np.full(len(ports), task.peak_so_far_kw) if peak_kw is None else peak_kw
        self._peak_kw = standing_kw[self._envs].copy()
        self._known = Known(site.arrays, episodes, self._envs, step)
        self.observations = observations[self._envs][self._squeeze]
        self.ports: Records = known_ports(ports[self._envs], task.reveals)[self._squeeze]
        """The records behind the arrays below, for compiled policies."""

    plugged = _port_field("plugged", "Whether an EV is there.")
    is_battery = _port_field("is_battery", "Whether that is a site battery.")
    arrival = _port_field("arrival", "The step in which it arrived.")
    given_kwh = _port_field("given_kwh", "Its net energy from the grid so far.")
    power_kw = _port_field("power_kw", "Its power in the last step; negative is discharging.")
    max_charge_kw = _port_field("max_charge_kw", "The most that it takes here, before any taper.")
    max_discharge_kw = _port_field("max_discharge_kw", "The most that it gives here.")
    energy_kwh = _port_field("energy_kwh", "What its battery holds.", hidden=True)
    capacity_kwh = _port_field("capacity_kwh", "What its battery can hold.", hidden=True)
    desired_kwh = _port_field("desired_kwh", "What it should hold when it leaves.", hidden=True)
    min_kwh = _port_field("min_kwh", "Where discharging stops.", hidden=True)
    departure = _port_field(
        "stated_departure",
        "The first step in which its driver says it is gone. It may be past, or beyond the end.",
        hidden=True,
        name="departure",
    )
    deadline = _port_field(
        "departure",
        "The step to plan for: `departure`, but after this step and within the episode.",
        hidden=True,
        name="deadline",
    )

    def as_batch(self) -> "View":
        """One site's view with a leading env axis, as a `batched` function takes it."""
        batch = copy.copy(self)
        vars(batch).pop("headroom_kw", None)
        batch._squeeze = slice(None)
        batch.ports, batch.observations = self.ports[np.newaxis], self.observations[np.newaxis]
        return batch

    def require_reveal(self, what: str) -> None:
        """Raise `InputError` if the task hides `what`."""
        if not self.task.reveals:
            raise InputError(f"This task hides {what}. Set reveal=true to show it.")

    @property
    def flat_observation(self) -> Floats32:
        """What `flat_env` observes."""
        if self._paper_observations is not None:
            return self._paper_observations[self._envs][self._squeeze]
        cells = Features.of(self.site, self.task).distinct(self.site)
        return self.observations.reshape(*self.observations.shape[:-2], -1).take(cells, axis=-1)

    @property
    def queue_observations(self) -> Floats32:
        """`observations` as they would be with `observe=queue`, for a policy that brings that."""
        if self.task.observe == "queue":
            return self.observations
        site, task = self.site, self.task
        features = Features.of(site, task, observe="queue")
        shown, seen = Features.of(site, task), self.observations
        if self._heard is not None:
            shown, seen = Features.of(site, task, observe="broadcast"), self._heard
        rows = np.zeros((*seen.shape[:-1], features.size), np.float32)
        into, out_of = _common_columns(features, shown)
        rows[..., into] = seen[..., out_of]
        batch = rows.reshape(-1, *rows.shape[-2:])
        ports = self.ports.reshape(len(batch), -1)
        queue_writer(features, site, task)(self._known, ports, self._peak_kw, batch)
        return rows

    @property
    def full(self) -> Flags:
        """Whether its battery is full, or within 1 % of it if it tapers."""
        return np.asarray(self.plugged & (self.ports["energy_kwh"] >= self.ports["full_kwh"]))

    @property
    def soc(self) -> Floats:
        """Its state of charge, from 0 to 1."""
        self.require_reveal("soc")
        return np.asarray(self.energy_kwh / np.where(self.plugged, self.capacity_kwh, 1.0))

    @property
    def hour(self) -> Floats:
        """Hours since midnight on the site's clock."""
        return np.asarray(self._known.clock_s % 86_400 / 3600)[self._squeeze]

    @property
    def setpoint_kw(self) -> Floats | None:
        """This step's setpoint, if the site has one."""
        if not self.site.has_setpoint:
            return None
        return self._known.setpoints_kw(1)[self._squeeze, 0]

    @property
    def peak_kw(self) -> Floats:
        """The site's highest import so far, and at least `task.peak_so_far_kw`."""
        return self._peak_kw[self._squeeze]

    def base_load_kw(self, steps: int = 1) -> Floats:
        """The site's load less its PV, from this step on: measured now, then forecasts."""
        base_kw = self._known.outlook(steps)["base_kw"][:, : len(self.site.transformers)]
        return np.asarray(base_kw.sum(axis=1)[self._squeeze])

    def carbon_g_per_kwh(self, steps: int = 1) -> Floats:
        """The grid's carbon intensity from this step on; zero if the site has none."""
        return self._known.carbon_g_per_kwh(steps)[self._squeeze]

    def setpoints_kw(self, steps: int) -> Floats:
        """The setpoint from this step on. It hints at future EVs, so it needs `reveal`."""
        self.require_reveal("the setpoint of later steps")
        return self._known.setpoints_kw(steps)[self._squeeze]

    def charge_prices(self, steps: int = 1) -> Floats:
        """Buying prices from this step on, as [station, step]; a forecast where unpublished."""
        return self._prices("charge", steps)

    def discharge_prices(self, steps: int = 1) -> Floats:
        """Selling prices from this step on, as [station, step]."""
        return self._prices("discharge", steps)

    def room(self, steps: int = 1) -> Room:
        """Room for EVs: measured now, then from forecasts and announced demand response."""
        outlook = self._known.outlook(steps)[self._squeeze]
        return Room(outlook["most_kw"].copy(), outlook["least_kw"].copy())

    def load_and_pv_kw(self, steps: int = 1) -> Floats:
        """As [transformer, load or PV, step]: measured now, and then forecast."""
        return self._known.load_and_pv_kw(steps)[self._squeeze]

    @functools.cached_property
    def headroom_kw(self) -> Floats:
        """The most that the EVs under each limit may draw in this step."""
        return self.room().most_kw[..., 0]

    def actions_for(self, power_kw: ArrayLike) -> Floats:
        """The action that offers each port `power_kw`; zero where that is below its minimum."""
        ports, stations = self.ports.reshape(-1), self.site.arrays.stations
        asked_kw = np.empty(self.ports.shape)
        asked_kw[...] = power_kw
        actions = np.zeros(self.ports.shape)
        _fill_actions(stations, ports, self.site.port_station, asked_kw.ravel(), actions.ravel())
        return actions

    def _prices(self, way: str, steps: int) -> Floats:
        by_tariff = self._known.prices(steps)[way]
        return np.asarray(by_tariff[:, self.site.arrays.stations["tariff"]][self._squeeze])


@functools.cache
def _common_columns(first: Features, second: Features) -> tuple[Any, ...]:
    return np.intersect1d(first.names, second.names, return_indices=True)[1:]


@functools.lru_cache(maxsize=8)
def _queue_writer(features: Features, site: Site, task: Task, thread: int) -> QueueWriter:
    wear_per_kwh = price_of(task, Throughput)
    least_gain = RISK_OF_WAITING * price_of(task, Unmet)
    terms = Terms(
        site.step_hours, wear_per_kwh, least_gain, features.reveal, has_term(task, Tracking)
    )
    return QueueWriter(features, site, terms, price_of(task, Carbon))


def queue_writer(features: Features, site: Site, task: Task) -> QueueWriter:
    """This thread's writer of the queue's columns."""
    return _queue_writer(features, site, task, threading.get_ident())


@inner
def action_for(port: Record, station: Record, power_kw: float) -> float:
    """The action that offers a plugged-in EV `power_kw`, or zero if that is below its minimum."""
    if power_kw > 0:
        least_a, most_kw, rated_a = port.min_charge_a, port.max_charge_kw, station.port_max_charge_a
    else:
        least_a, most_kw = port.min_discharge_a, port.max_discharge_kw
        rated_a = -station.port_max_discharge_a
    # An EV whose own limit is below the minimum current still needs that current to start.
    if most_kw <= 0 or abs(power_kw) < min(least_a * port.kw_per_a, most_kw) - 1e-6 or not power_kw:
        return 0.0
    action: float = max(min(abs(power_kw), most_kw) / port.kw_per_a, least_a) / rated_a
    return action


@kernel
def _fill_actions(
    stations: Records, ports: Records, port_station: NDArray[Any], power_kw: Floats, actions: Floats
) -> None:
    for p in range(len(ports)):
        if ports[p].plugged:
            station = stations[port_station[p % len(port_station)]]
            known = not np.isnan(power_kw[p])
            actions[p] = action_for(ports[p], station, power_kw[p]) if known else np.nan
