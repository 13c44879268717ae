"""`core.metrics`, whose `measure` needs no ledger."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ev2marl.core.layout import Episodes
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.scenario import Degradation
from ev2marl.tasks import metrics
from ev2marl.tasks.metrics import METRIC_NAMES as METRIC_NAMES
from ev2marl.tasks.metrics import METRICS as METRICS


def measure(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    steps_done: int,
    ageing: Degradation,
    has_setpoint: bool,
) -> dict[str, NDArray[Any]]:
    """Each metric as an array over envs, for the steps so far and the EVs that have left."""
    log, sessions = state.log[:steps_done], episodes.sessions
    left_kwh = state.trace_kwh[state.trace_start[1:] - 1]
    lack_kwh = (sessions["desired_kwh"] - left_kwh).clip(0) * (sessions["departure"] <= steps_done)
    so_far_kwh = np.r_[0, lack_kwh.cumsum()]
    error_kw = episodes.setpoint_kw[:, :steps_done].T - log["ev_power_kw"]
    sums = {name: log[name].sum(axis=0) for name in ("profit", "overload_kwh")}
    sums["unmet_kwh"] = np.diff(so_far_kwh[episodes.first_session])
    sums["tracking_error_kw2"] = (error_kw**2).sum(axis=0)
    return metrics.measure(site, episodes, state, steps_done, ageing, has_setpoint, sums)
