"""The power that an operator bought ahead: the EVs' need, leaning toward cheap steps."""

import numpy as np

from ev2marl.core.layout import Episodes, Floats, SiteArrays
from ev2marl.generate import streams
from ev2marl.jit import inner, kernel

MEDIAN_STEPS = 5


def draw_setpoint(
    site: SiteArrays, episodes: Episodes, seeds: streams.Seeds, factor: float
) -> None:
    """Fill `episodes.setpoint_kw` with `factor` times the need of its sessions."""
    _draw(site, episodes, seeds, factor, np.empty((3, site.steps + 1)), np.empty(MEDIAN_STEPS))


@kernel
def _draw(
    site: SiteArrays,
    episodes: Episodes,
    seeds: streams.Seeds,
    factor: float,
    scratch: Floats,
    window: Floats,
) -> None:
    costs, weights, total_kw = scratch[0], scratch[1], scratch[2]
    for env in range(len(seeds)):
        dearest = 1e-12
        for t in range(site.steps):
            dearest = max(dearest, abs(episodes.prices[env, 0, t].charge))
        for t in range(site.steps):
            costs[t], total_kw[t] = abs(episodes.prices[env, 0, t].charge) / dearest, 0.0
        stream, s = streams.open_stream(seeds[env], streams.SETPOINT, 0), 0
        for k in range(episodes.first_session[env], episodes.first_session[env + 1]):
            session = episodes.sessions[k]
            while session.port >= site.stations[s].first_port + site.stations[s].ports:
                s += 1
            cheapest, weight_sum = 1.0, 0.0
            for t in range(session.arrival, session.departure):
                cheapest = min(cheapest, costs[t])
            for t in range(session.arrival, session.departure, 2):
                stream, weights[t], weights[t + 1] = streams.normals(stream)
            for t in range(session.arrival, session.departure):
                weights[t] = abs(1 - costs[t] + cheapest * weights[t])
                weight_sum += weights[t]
            need_kwh = max(session.desired_kwh - session.arrival_kwh, 0.0)
            scale_kw = factor * need_kwh / session.charge_efficiency / site.step_hours / weight_sum
            for t in range(session.arrival, session.departure):
                total_kw[t] += min(weights[t] * scale_kw, site.stations[s].port_kw)
        setpoint_kw = episodes.setpoint_kw[env]
        for t in range(len(setpoint_kw)):
            if t < site.steps:
                setpoint_kw[t] = _median_around(total_kw[: site.steps], t, window)
            else:
                setpoint_kw[t] = setpoint_kw[t - 1]


@inner
def _median_around(values: Floats, t: int, window: Floats) -> float:
    """The running median, with the first and last value repeated beyond the ends."""
    for k in range(len(window)):
        value = values[min(max(t + k - len(window) // 2, 0), len(values) - 1)]
        place = k
        while place > 0 and window[place - 1] > value:
            window[place] = window[place - 1]
            place -= 1
        window[place] = value
    return float(window[len(window) // 2])
