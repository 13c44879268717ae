"""The metrics of an episode, from its log, its batteries' traces and its cost terms."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Episodes, Floats, Record, Records, record
from ev2marl.core.readings import WIRING_LOG
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.core.step import satisfaction
from ev2marl.scenario import Degradation

METRICS = record(
    energy_charged_kwh="f8",
    energy_discharged_kwh="f8",
    profit="f8",
    satisfaction="f8",
    unmet_kwh="f8",
    need_kwh="f8",
    need_met="f8",
    overload_kwh="f8",
    tracking_error_kw2="f8",
    tracking_error_kwh="f8",
    calendar_loss="f8",
    cycle_loss="f8",
    capacity_loss="f8",
    sessions="i8",
    peak_kw="f8",
    fairness="f8",
    reward="f8",
)
# Stored results may lack these two, and a user's own metric may take either name.
NEED_METRICS = ("need_kwh", "need_met")
# A site with wiring has these too. Elsewhere a user's own metric may take any of their names.
WIRING_METRICS = (*(WIRING_LOG.names or ()), "unsolved_steps")
# The reserved names.
METRIC_NAMES: tuple[str, ...] = tuple(n for n in METRICS.names or () if n not in NEED_METRICS)


def measure(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    steps_done: int,
    ageing: Degradation,
    has_setpoint: bool,
    term_metrics: dict[str, Floats],
) -> dict[str, NDArray[Any]]:
    """Each metric as an array over envs, for the steps so far and the EVs that have left."""
    kelvin = ageing.temperature_c + 273.15
    per_day = 0.75 * math.exp(-ageing.activation_k / kelvin) / ageing.battery_age_days**0.25
    per_kwh = 1 / math.sqrt(ageing.lifetime_throughput_kwh)
    rates = (
        per_day * ageing.calendar_offset,
        per_day * ageing.calendar_soc_factor,
        per_kwh * ageing.cycle_offset,
        per_kwh * ageing.cycle_depth_factor,
    )
    totals = np.zeros(len(episodes.start_s), METRICS)
    _add_up(site, episodes, state, steps_done, rates, totals)
    found = {name: totals[name] for name in METRICS.names or ()} | term_metrics
    return {name: found[name] for name in found if has_setpoint or not name.startswith("tracking")}


def measure_wiring(log: Records, has_network: bool) -> dict[str, NDArray[Any]]:
    """The metrics of WIRING_LOG [step, env]. Voltages and losses leave out unsolved steps."""

    def total(name: str) -> Any:
        # By env, as NumPy adds down a column in another order once there are several.
        return np.nansum(np.ascontiguousarray(log[name].T), axis=1)

    found = {"overcurrent_ah": total("overcurrent_ah")}
    if has_network:
        found |= {
            "voltage_violation_pu_h": total("voltage_violation_pu_h"),
            "min_voltage_pu": np.fmin.reduce(log["min_voltage_pu"], initial=np.nan),
            "max_voltage_pu": np.fmax.reduce(log["max_voltage_pu"], initial=np.nan),
            "loss_kwh": total("loss_kwh"),
            "unsolved_steps": np.isnan(log["loss_kwh"]).sum(axis=0),
        }
    return found


@kernel
def _add_up(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    steps_done: int,
    rates: tuple[float, float, float, float],
    totals: Records,
) -> None:
    for t in range(steps_done):
        for env in range(len(totals)):
            total, log = totals[env], state.log[t, env]
            total.energy_charged_kwh += log.charged_kwh
            total.energy_discharged_kwh += log.discharged_kwh
            total.reward += log.reward
            total.peak_kw = max(total.peak_kw, log.site_power_kw) if t else log.site_power_kw
            error_kw = episodes.setpoint_kw[env, t] - log.ev_power_kw
            total.tracking_error_kwh += abs(error_kw) * site.step_hours

    for env in range(len(totals)):
        total = totals[env]
        share_sum = share_squares = unmet_kwh = 0.0
        for k in range(episodes.first_session[env], episodes.first_session[env + 1]):
            session = episodes.sessions[k]
            if session.departure > steps_done or session.is_battery:
                continue
            trace_kwh = state.trace_kwh[state.trace_start[k] : state.trace_start[k + 1]]
            shortfall_kwh = max(session.desired_kwh - trace_kwh[-1], 0.0)
            total.sessions += 1
            total.satisfaction += satisfaction(trace_kwh[-1], session.desired_kwh)
            unmet_kwh += shortfall_kwh
            total.need_kwh += max(session.desired_kwh - session.arrival_kwh, 0.0)
            share = _share_of_need_met(session, shortfall_kwh)
            share_sum += share
            share_squares += share**2
            mean_soc, soc_spread, throughput_kwh = _wear(session, trace_kwh)
            days = len(trace_kwh) * site.step_hours / 24
            total.calendar_loss += (rates[0] + rates[1] * mean_soc) * days
            total.cycle_loss += (rates[2] + rates[3] * soc_spread) * throughput_kwh
        total.capacity_loss = total.calendar_loss + total.cycle_loss
        total.satisfaction = total.satisfaction / total.sessions if total.sessions else 1.0
        total.need_met = max(1 - unmet_kwh / total.need_kwh, 0.0) if total.need_kwh else 1.0
        jain = share_sum**2 / (total.sessions * share_squares) if share_squares else 1.0
        total.fairness = min(jain, 1.0)


@inner
def _share_of_need_met(session: Record, shortfall_kwh: float) -> float:
    need_kwh: float = session.desired_kwh - session.arrival_kwh
    if shortfall_kwh <= 0:
        return 1.0
    return 1 - shortfall_kwh / need_kwh if shortfall_kwh < need_kwh else 0.0


@inner
def _wear(session: Record, trace_kwh: Floats) -> tuple[float, float, float]:
    """Mean SoC, mean distance from it, and grid-side throughput. SoC is taken at mid-step."""
    before_kwh = session.arrival_kwh
    sum_kwh = gained_kwh = lost_kwh = 0.0
    for after_kwh in trace_kwh:
        sum_kwh += (before_kwh + after_kwh) / 2
        gained_kwh += max(after_kwh - before_kwh, 0.0)
        lost_kwh += max(before_kwh - after_kwh, 0.0)
        before_kwh = after_kwh
    mean_kwh = sum_kwh / len(trace_kwh)
    before_kwh, distance_kwh = session.arrival_kwh, 0.0
    for after_kwh in trace_kwh:
        distance_kwh += abs((before_kwh + after_kwh) / 2 - mean_kwh)
        before_kwh = after_kwh
    return (
        mean_kwh / session.capacity_kwh,
        distance_kwh / len(trace_kwh) / session.capacity_kwh,
        gained_kwh / session.charge_efficiency + lost_kwh * session.discharge_efficiency,
    )
