"""The cost terms that tasks are made of. `docs/environments.md` explains each to users.

A term is a weight times an amount. Its class holds that amount, each station's part of it, the
metric that adds it up, and what it asks of the optimisers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ev2marl.compiler.jit import inner
from ev2marl.core.layout import Floats, Record, Records
from ev2marl.core.limits import excess_kw, loadings_at
from ev2marl.core.site import Site, SiteArrays
from ev2marl.scenario import Task


class Step(NamedTuple):
    """One site in the step that has just run."""

    site: SiteArrays
    meters: Records  # METER [station], whose fields `core/layout.py` lists
    flows: Records  # FLOW [limit]
    log: Record  # LOG
    setpoint_kw: float
    hour: float  # since midnight on the site's clock
    peak: Record  # PEAK
    carbon_g_per_kwh: float


@dataclass
class Objective:
    """What the optimisers plan for. In every task they first keep within the limits."""

    # What is known, or to the oracle true.
    charge_price: Floats  # [ev, step]
    discharge_price: Floats  # [ev, step]
    hour: Floats  # [step] since midnight on the site's clock
    carbon_g_per_kwh: Floats  # [step]
    site_setpoint_kw: Callable[[], Floats]  # gives [step]

    # What terms ask for.
    buy: Floats  # [ev, step] the cost of a kWh charged
    sell: Floats  # [ev, step] the gain from a kWh discharged
    serves_drivers: bool = False  # whether unmet energy comes before any cost
    setpoint_kw: Floats | None = None  # [step] the squared distance from this is a cost


class Term:
    """Subclass `OwnTerm` or `SharedTerm`."""

    name: ClassVar[str]
    metric: ClassVar[str | None] = None
    """The metric that is the episode's sum of the amounts."""

    def weight(self, task: Task) -> float:
        """The reward for each unit of the amount."""
        return -1.0

    def exists_at(self, site: Site) -> bool:
        """Whether the site has what the term is about."""
        return True

    def is_measured(self, task: Task, site: Site) -> bool:
        """Whether its metric is reported."""
        return type(self) in ALWAYS_REPORTED or type(self) in map(type, terms_of(task, site))

    def plan(self, objective: Objective, task: Task) -> None:
        """Add the term to the optimisers' objective."""


class OwnTerm(Term):
    """Each station has its own `amount(step, s)`, which must be zero while it has no EV."""

    amount: ClassVar[Any]


class SharedTerm(Term):
    """The site has one `total(step)`. The stations' `share(step, s)` add up to it.

    `added(step, s)` is the total less what it would have been had the station idled.
    """

    total: ClassVar[Any]
    share: ClassVar[Any]
    added: ClassVar[Any]
    shares_vanish: ClassVar[bool] = False
    """Whether all shares are zero when the total is, so that they need not be worked out."""


class WiringTerm(Term):
    """The wired step works out its total and its shares, in `core/causes.py`."""

    row: ClassVar[int]
    """Where its shares are in `Readings.shares`."""


class Profit(OwnTerm):
    """Revenue less cost, as billed."""

    name = metric = "profit"

    def weight(self, task: Task) -> float:
        return 1.0

    @staticmethod
    @inner
    def amount(step: Step, s: int) -> Any:
        return step.meters[s].profit

    def plan(self, objective: Objective, task: Task) -> None:
        objective.buy += objective.charge_price
        objective.sell += objective.discharge_price


class Throughput(OwnTerm):
    """Battery wear, by the kWh charged or discharged."""

    name = "throughput"

    def weight(self, task: Task) -> float:
        return -task.throughput_per_kwh

    @staticmethod
    @inner
    def amount(step: Step, s: int) -> Any:
        return step.meters[s].throughput_kwh

    def plan(self, objective: Objective, task: Task) -> None:
        objective.buy += task.throughput_per_kwh
        objective.sell -= task.throughput_per_kwh


class Unmet(OwnTerm):
    """The kWh that leaving EVs lack."""

    name, metric = "unmet", "unmet_kwh"

    def weight(self, task: Task) -> float:
        return -task.unmet_per_kwh

    @staticmethod
    @inner
    def amount(step: Step, s: int) -> Any:
        return step.meters[s].unmet_kwh

    def plan(self, objective: Objective, task: Task) -> None:
        objective.serves_drivers = True


class Dissatisfaction(OwnTerm):
    """The paper's `exp(-decay * satisfaction)` of each leaving EV. Serving drivers plans for it."""

    name = "dissatisfaction"

    def weight(self, task: Task) -> float:
        return -task.dissatisfaction_scale

    @staticmethod
    @inner
    def amount(step: Step, s: int) -> Any:
        return step.meters[s].dissatisfaction


class Carbon(OwnTerm):
    """The kg of CO2 in the net energy of EVs and batteries. Feeding back counts against it."""

    name, metric = "carbon", "carbon_kg"

    def weight(self, task: Task) -> float:
        return -task.carbon_per_kg

    def is_measured(self, task: Task, site: Site) -> bool:
        return site.has_carbon

    @staticmethod
    @inner
    def amount(step: Step, s: int) -> Any:
        meter = step.meters[s]
        return (meter.charged_kwh - meter.discharged_kwh) * (step.carbon_g_per_kwh * 1e-3)

    def plan(self, objective: Objective, task: Task) -> None:
        objective.buy += task.carbon_per_kg * 1e-3 * objective.carbon_g_per_kwh
        objective.sell += task.carbon_per_kg * 1e-3 * objective.carbon_g_per_kwh


class BatteryShortfall(OwnTerm):
    """The kWh by which site batteries end emptier than they began."""

    name, metric = "battery_shortfall", "battery_shortfall_kwh"

    def weight(self, task: Task) -> float:
        return -task.battery_shortfall_per_kwh

    def exists_at(self, site: Site) -> bool:
        return site.has_battery

    def is_measured(self, task: Task, site: Site) -> bool:
        return site.has_battery

    @staticmethod
    @inner
    def amount(step: Step, s: int) -> Any:
        return step.meters[s].battery_shortfall_kwh


@inner
def _side_share_kw(excess: float, without_evs: float, own: float, pushed: float, n: int) -> float:
    """A share of one side's overload: equal for what load or PV caused, else by power pushed."""
    if excess <= 0:
        return 0.0
    ambient = min(excess, max(without_evs, 0.0))
    return ambient / n + ((excess - ambient) * own / pushed if own > 0 else 0.0)


class Overload(SharedTerm):
    """The kWh beyond any shared limit."""

    name, metric, shares_vanish = "overload", "overload_kwh", True

    def weight(self, task: Task) -> float:
        return -task.overload_per_kwh

    @staticmethod
    @inner
    def total(step: Step) -> Any:
        return step.log.overload_kwh

    @staticmethod
    @inner
    def share(step: Step, s: int) -> Any:
        site, share_kw = step.site, step.log.unowned_overload_kw / len(step.meters)
        for loading in loadings_at(site, site.stations[s]):
            flow, n = step.flows[loading.limit], site.limits[loading.limit].stations
            own_kw, ev_kw = loading.share * step.meters[s].power_kw, flow.drawn_kw - flow.fed_kw
            up_kw, down_kw = flow.room_up_kw, flow.room_down_kw
            share_kw += _side_share_kw(ev_kw - up_kw, -up_kw, own_kw, flow.drawn_kw, n)
            share_kw += _side_share_kw(down_kw - ev_kw, down_kw, -own_kw, flow.fed_kw, n)
        return share_kw * site.step_hours

    @staticmethod
    @inner
    def added(step: Step, s: int) -> Any:
        added_kw = 0.0
        for loading in loadings_at(step.site, step.site.stations[s]):
            flow = step.flows[loading.limit]
            own_kw, ev_kw = loading.share * step.meters[s].power_kw, flow.drawn_kw - flow.fed_kw
            added_kw += excess_kw(flow, ev_kw) - excess_kw(flow, ev_kw - own_kw)
        return added_kw * step.site.step_hours


class Peak(SharedTerm):
    """The kW by which the site's highest import exceeds the peak that was already paid for."""

    name, metric, shares_vanish = "peak", "peak_rise_kw", True

    def weight(self, task: Task) -> float:
        return -task.peak_per_kw

    @staticmethod
    @inner
    def total(step: Step) -> Any:
        return step.peak.standing_kw - step.peak.before_kw

    @staticmethod
    @inner
    def share(step: Step, s: int) -> Any:
        peak, own_kw = step.peak, step.meters[s].power_kw
        rise_kw = peak.standing_kw - peak.before_kw
        without_evs_kw = rise_kw - step.log.ev_power_kw
        return _side_share_kw(rise_kw, without_evs_kw, own_kw, peak.drawn_kw, len(step.meters))

    @staticmethod
    @inner
    def added(step: Step, s: int) -> Any:
        idle_kw = step.log.site_power_kw - step.meters[s].power_kw
        return step.peak.standing_kw - max(idle_kw, step.peak.before_kw)


class Overcurrent(WiringTerm):
    """The amperes beyond any cable's or phase's limit, times hours."""

    name, metric, row = "overcurrent", "overcurrent_ah", 0

    def weight(self, task: Task) -> float:
        return -task.overcurrent_per_ah

    def exists_at(self, site: Site) -> bool:
        return bool(site.wiring and site.wiring.has_limits)


class VoltageViolation(WiringTerm):
    """The p.u. outside the voltage band, summed over nodes and phases, times hours."""

    name, metric, row = "voltage", "voltage_violation_pu_h", 1

    def weight(self, task: Task) -> float:
        return -task.voltage_per_pu_h

    def exists_at(self, site: Site) -> bool:
        return bool(site.wiring and site.wiring.network)


class Tracking(SharedTerm):
    """The squared distance of the EVs' power from the setpoint, shared by Shapley value."""

    name, metric = "tracking", "tracking_error_kw2"

    @staticmethod
    @inner
    def total(step: Step) -> Any:
        return (step.setpoint_kw - step.log.ev_power_kw) ** 2

    @staticmethod
    @inner
    def share(step: Step, s: int) -> Any:
        pulled_kw = 2 * step.setpoint_kw - step.log.ev_power_kw
        return step.setpoint_kw**2 / len(step.meters) - step.meters[s].power_kw * pulled_kw

    @staticmethod
    @inner
    def added(step: Step, s: int) -> Any:
        power_kw = step.meters[s].power_kw
        return -power_kw * (2 * (step.setpoint_kw - step.log.ev_power_kw) + power_kw)

    def plan(self, objective: Objective, task: Task) -> None:
        objective.setpoint_kw = objective.site_setpoint_kw()


TASKS: dict[str, tuple[type[Term], ...]] = {
    "profit": (
        Profit,
        Throughput,
        Unmet,
        Dissatisfaction,
        Overload,
        Peak,
        Carbon,
        BatteryShortfall,
        Overcurrent,
        VoltageViolation,
    ),
    "tracking": (Tracking,),
}


# These and their metrics are reported whatever their weight. Others are off at a weight of zero.
ALWAYS_REPORTED = (Profit, Throughput, Unmet, Dissatisfaction, Overload, Tracking)


def terms_of(task: Task, site: Site | None = None) -> list[Term]:
    """The terms whose sum is the task's reward, at `site` or else at any."""
    return [
        term
        for term in (kind() for kind in TASKS[task.name])
        if type(term) in ALWAYS_REPORTED
        or (term.weight(task) and (not site or term.exists_at(site)))
    ]


def price_of(task: Task, kind: type[Term]) -> float:
    """What the task charges for each unit of a term's amount; zero if it has no such term."""
    return -float(kind().weight(task)) if has_term(task, kind) else 0.0


def has_term(task: Task, kind: type[Term]) -> bool:
    """Whether the task's reward has such a term."""
    return kind in TASKS[task.name]
