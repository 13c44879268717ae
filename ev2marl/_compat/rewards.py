"""The team reward, its named terms, each station's share of them, and the credit schemes."""

from typing import NamedTuple

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Episodes, Floats, Record
from ev2marl.core.limits import excess_kw
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.scenario import Task

TERMS = {
    "tracking": ("tracking",),
    "profit": ("profit", "throughput", "unmet", "dissatisfaction", "overload"),
}
LOCAL, TEAM, DIFFERENCE = range(3)


class Payment(NamedTuple):
    """A task's reward, as kernels read it."""

    tracking: bool
    credit: int
    overload_per_kwh: float
    unmet_per_kwh: float
    throughput_per_kwh: float
    dissatisfaction_scale: float
    dissatisfaction_decay: float


def payment_of(task: Task) -> Payment:
    """The numbers of `task` that decide rewards."""
    credit = {"local": LOCAL, "team": TEAM, "difference": DIFFERENCE}[task.credit]
    weights = (getattr(task, field) for field in Payment._fields[2:])
    return Payment(task.name == "tracking", credit, *weights)


@inner
def _own_terms(meter: Record, payment: Payment) -> tuple[float, float, float, float]:
    return (
        meter.profit,
        -payment.throughput_per_kwh * meter.throughput_kwh,
        -payment.unmet_per_kwh * meter.unmet_kwh,
        -payment.dissatisfaction_scale * meter.dissatisfaction,
    )


@inner
def _tracking_share(power_kw: float, total_kw: float, setpoint_kw: float, agents: int) -> float:
    """A station's Shapley value in the game `-(setpoint - total)^2`."""
    return power_kw * (2 * setpoint_kw - total_kw) - setpoint_kw**2 / agents


@inner
def _side_share_kw(excess: float, without_evs: float, own: float, pushed: float, n: int) -> float:
    """A share of one side's overload: equal for what load or PV caused, else by power pushed."""
    if excess <= 0:
        return 0.0
    ambient = min(excess, max(without_evs, 0.0))
    return ambient / n + ((excess - ambient) * own / pushed if own > 0 else 0.0)


@inner
def _overload_share_kw(flow: Record, power_kw: float, stations: int) -> float:
    ev_kw, up_kw, down_kw = flow.drawn_kw - flow.fed_kw, flow.room_up_kw, flow.room_down_kw
    above = _side_share_kw(ev_kw - up_kw, -up_kw, power_kw, flow.drawn_kw, stations)
    return above + _side_share_kw(down_kw - ev_kw, down_kw, -power_kw, flow.fed_kw, stations)


@inner
def _unowned_share_kw(site: SiteArrays, state: State, env: int) -> float:
    """Overload of transformers that feed no station falls on all stations alike."""
    total_kw = 0.0
    for w in range(len(site.transformers)):
        if site.transformers[w].stations == 0:
            total_kw += excess_kw(state.flows[env, w], 0.0)
    return total_kw / len(site.stations)


@inner
def pay(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    payment: Payment,
    rewards: Floats,
) -> None:
    """Log the team reward of step `t`, which has just run, and fill each agent's `rewards`."""
    log, meters, agents = state.log[t, env], state.meters[env], len(site.stations)
    if payment.tracking:
        setpoint_kw, total_kw = episodes.setpoint_kw[env, t], log.ev_power_kw
        log.reward = -((setpoint_kw - total_kw) ** 2)
        for s in range(agents):
            power_kw = meters[s].power_kw
            if payment.credit == DIFFERENCE:
                rewards[s] = power_kw * (2 * (setpoint_kw - total_kw) + power_kw)
            else:
                rewards[s] = _tracking_share(power_kw, total_kw, setpoint_kw, agents)
    else:
        team = 0.0 - payment.overload_per_kwh * log.overload_kwh
        for s in range(agents):
            rewards[s] = 0.0
        for k in range(state.awake_count[env]):
            s = state.awake[env, natural(k)]
            profit, throughput, unmet, dissatisfaction = _own_terms(meters[s], payment)
            rewards[s] = profit + throughput + unmet + dissatisfaction
            team += rewards[s]
        log.reward = team
        per_kw = payment.overload_per_kwh * site.step_hours
        if payment.credit == DIFFERENCE:
            for s in range(agents):
                flow = state.flows[env, site.stations[s].transformer]
                ev_kw = flow.drawn_kw - flow.fed_kw
                added_kw = excess_kw(flow, ev_kw) - excess_kw(flow, ev_kw - meters[s].power_kw)
                rewards[s] -= per_kw * added_kw
        elif log.overload_kwh > 0:
            unowned_kw = _unowned_share_kw(site, state, env)
            for s in range(agents):
                rewards[s] -= per_kw * (_station_overload_kw(site, state, env, s) + unowned_kw)
    if payment.credit == TEAM:
        for s in range(agents):
            rewards[s] = log.reward


@inner
def _station_overload_kw(site: SiteArrays, state: State, env: int, s: int) -> float:
    w = site.stations[s].transformer
    power_kw = state.meters[env, s].power_kw
    return _overload_share_kw(state.flows[env, w], power_kw, site.transformers[w].stations)


@kernel
def split_terms(
    site: SiteArrays, episodes: Episodes, state: State, t: int, payment: Payment, terms: Floats
) -> None:
    """Fill `terms[term, env, station]` with the shares of step `t`, in the order of `TERMS`."""
    agents, per_kw = len(site.stations), payment.overload_per_kwh * site.step_hours
    for env in range(terms.shape[1]):
        unowned_kw = _unowned_share_kw(site, state, env)
        total_kw, setpoint_kw = state.log[t, env].ev_power_kw, episodes.setpoint_kw[env, t]
        for s in range(agents):
            meter = state.meters[env, s]
            if payment.tracking:
                terms[0, env, s] = _tracking_share(meter.power_kw, total_kw, setpoint_kw, agents)
                continue
            own = _own_terms(meter, payment)
            for term in range(len(own)):
                terms[term, env, s] = own[term]
            overload_kw = _station_overload_kw(site, state, env, s) + unowned_kw
            terms[len(own), env, s] = -per_kw * overload_kw


@kernel
def split_overload(site: SiteArrays, state: State, shares_kwh: Floats) -> None:
    """Fill `shares_kwh[env, station]` with the last step's overload, as its term is split."""
    for env in range(len(shares_kwh)):
        unowned_kw = _unowned_share_kw(site, state, env)
        for s in range(len(site.stations)):
            overload_kw = _station_overload_kw(site, state, env, s) + unowned_kw
            shares_kwh[env, s] = overload_kw * site.step_hours
