"""The power that an operator bought ahead: the EVs' need, leaning toward cheap steps."""

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Episodes, Floats
from ev2marl.core.site import SiteArrays
from ev2marl.generate import streams

MEDIAN_STEPS = 5
# A larger stretch would hand the energy of stays that the median erased to other EVs.
_MOST_STRETCH = 1.15


def draw_setpoint(
    site: SiteArrays, episodes: Episodes, seeds: streams.Seeds, factor: float
) -> None:
    """Fill `episodes.setpoint_kw` with `factor` times the grid-side need of its sessions."""
    _draw(site, episodes, seeds, factor, np.empty((5, site.steps + 1)), np.empty(MEDIAN_STEPS))


@kernel
def _draw(
    site: SiteArrays,
    episodes: Episodes,
    seeds: streams.Seeds,
    factor: float,
    scratch: Floats,
    window: Floats,
) -> None:
    costs, weights, total_kw, even_kw = scratch[0], scratch[1], scratch[2], scratch[3]
    rating_kw = scratch[4]
    for env in range(len(seeds)):
        # Costs run from 0 to 1, counted from zero or from the lowest price if that is negative.
        floor, dearest = 0.0, -np.inf
        for t in range(site.steps):
            price = episodes.prices[env, 0, t].charge
            floor, dearest = min(floor, price), max(dearest, price)
        for t in range(site.steps):
            costs[t] = (episodes.prices[env, 0, t].charge - floor) / max(dearest - floor, 1e-12)
            total_kw[t] = even_kw[t] = rating_kw[t] = 0.0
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
            sum_kw = factor * need_kwh / session.charge_efficiency / site.step_hours
            scale_kw, mean_kw = sum_kw / weight_sum, sum_kw / (session.departure - session.arrival)
            for t in range(session.arrival, session.departure):
                total_kw[t] += min(weights[t] * scale_kw, site.stations[s].port_kw)
                even_kw[t] += mean_kw
                rating_kw[t] += site.stations[s].port_kw
        setpoint_kw = episodes.setpoint_kw[env]
        wanted_kw = kept_kw = 0.0
        for t in range(site.steps):
            setpoint_kw[t] = _median_around(total_kw[: site.steps], t, window)
            wanted_kw, kept_kw = wanted_kw + even_kw[t], kept_kw + setpoint_kw[t]
        # Put back what the cap and the median trimmed: by a stretch, and the rest by even charging.
        stretch = min(wanted_kw / max(kept_kw, 1e-12), _MOST_STRETCH)
        for t in range(site.steps):
            setpoint_kw[t] = min(setpoint_kw[t] * stretch, rating_kw[t])
        _match_energy(setpoint_kw, even_kw[: site.steps])
        for t in range(site.steps, len(setpoint_kw)):
            setpoint_kw[t] = setpoint_kw[t - 1]


@inner
def _match_energy(power_kw: Floats, guide_kw: Floats) -> None:
    """Give `power_kw` the energy of `guide_kw`, by moving steps toward it and never past it."""
    above_kw = below_kw = 0.0
    for t in range(len(guide_kw)):
        above_kw += max(power_kw[t] - guide_kw[t], 0.0)
        below_kw += max(guide_kw[t] - power_kw[t], 0.0)
    for t in range(len(guide_kw)):
        gap_kw = guide_kw[t] - power_kw[t]
        if gap_kw * (below_kw - above_kw) > 0:
            power_kw[t] += gap_kw * abs(below_kw - above_kw) / max(below_kw, above_kw)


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
