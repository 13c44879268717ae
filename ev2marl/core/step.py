"""One step of one site: set-points, devices, network and bill."""

import math
from typing import NamedTuple

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner
from ev2marl.core.battery import respond
from ev2marl.core.known import outlook_at
from ev2marl.core.layout import NEVER, Episodes, Floats, Record, Records
from ev2marl.core.limits import excess_kw, loadings_at
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State, arrive, depart


class SetPoints(NamedTuple):
    """The actions by port, and the factors that keep their currents within a station's limits."""

    actions: Floats
    charge_scale: float
    discharge_scale: float


@inner
def step_site(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    actions: Floats,
    dissatisfaction_decay: float,
) -> None:
    """Advance one env through step `t`. `actions` has one value per port."""
    flows, log = state.flows[env], state.log[t, env]
    for limit in range(len(flows)):
        flows[limit].drawn_kw = flows[limit].fed_kw = 0.0
    site_in_kwh = site_out_kwh = site_profit = 0.0
    for k in range(state.awake_count[env]):
        s = state.awake[env, k]
        station, meter = site.stations[s], state.meters[env, s]
        loadings, price = (
            loadings_at(site, station),
            episodes.prices[env, natural(station.tariff), t],
        )
        set_points = SetPoints(actions, *station_scales(station, state.ports[env], actions))
        in_kwh, out_kwh = _run_devices(
            site, episodes, state, env, s, t, set_points, dissatisfaction_decay
        )
        _load_network(loadings, meter.power_kw, flows)
        meter.profit = profit = out_kwh * price.discharge - in_kwh * price.charge
        site_in_kwh, site_out_kwh = site_in_kwh + in_kwh, site_out_kwh + out_kwh
        site_profit += profit
    log.charged_kwh, log.discharged_kwh, log.profit = site_in_kwh, site_out_kwh, site_profit
    _check_limits(site, episodes, state, env, t)
    _list_awake(state, env, t + 1)


@inner
def _run_devices(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    s: int,
    t: int,
    set_points: SetPoints,
    dissatisfaction_decay: float,
) -> tuple[float, float]:
    """One station's batteries follow their set-points, and then its EVs leave and arrive.

    Gives the kWh that it took and that it gave.
    """
    station, meter, per_hour = site.stations[s], state.meters[env, s], 1 / site.step_hours
    meter.unmet_kwh = meter.dissatisfaction = meter.battery_shortfall_kwh = 0.0
    in_kwh, out_kwh, wakes_at = 0.0, 0.0, NEVER
    for slot in range(station.ports):
        p = natural(station.first_port + slot)
        port = state.ports[env, p]
        wakes_at = min(wakes_at, t if port.plugged else port.next_event - 1)
        if port.plugged:
            action = set_points.actions[p]
            scale = set_points.charge_scale if action > 0 else set_points.discharge_scale
            current_a = asked_a(station, action) * scale
            port.energy_kwh, grid_kwh = respond(port, current_a, site.step_hours)
            port.power_kw = grid_kwh * per_hour
            port.given_kwh += grid_kwh
            state.trace_kwh[natural(port.trace_at + t)] = port.energy_kwh
            in_kwh += max(grid_kwh, 0.0)
            out_kwh += max(-grid_kwh, 0.0)
            # An EV that overstays may leave after any step.
            port.departure = max(port.departure, t + 2)
            if port.next_event == t + 1:
                _settle(port, meter, dissatisfaction_decay)
                depart(port, p, episodes, env)
        if port.next_event == t + 1:
            arrive(port, station, episodes, state)
    state.wakes_at[env, s] = wakes_at
    meter.charged_kwh, meter.discharged_kwh = in_kwh, out_kwh
    meter.power_kw, meter.throughput_kwh = (in_kwh - out_kwh) * per_hour, in_kwh + out_kwh
    return in_kwh, out_kwh


@inner
def _settle(port: Record, meter: Record, dissatisfaction_decay: float) -> None:
    """Meter what a leaving EV lacks, or a site battery at the episode's end."""
    lacking_kwh = max(port.desired_kwh - port.energy_kwh, 0.0)
    if port.is_battery:
        meter.battery_shortfall_kwh = lacking_kwh
    else:
        met = satisfaction(port.energy_kwh, port.desired_kwh)
        meter.unmet_kwh += lacking_kwh
        meter.dissatisfaction += math.exp(-dissatisfaction_decay * met)


@inner
def _load_network(loadings: Records, power_kw: float, flows: Records) -> None:
    """Add a station's power to each limit that it passes."""
    for loading in loadings:
        flow, passing_kw = flows[natural(loading.limit)], loading.share * power_kw
        flow.drawn_kw += max(passing_kw, 0.0)
        flow.fed_kw += max(-passing_kw, 0.0)


@inner
def _check_limits(site: SiteArrays, episodes: Episodes, state: State, env: int, t: int) -> None:
    """Each limit's room and overload, and the site's power and peak."""
    log, peak, drawn_kw = state.log[t, env], state.peaks[env], 0.0
    for limit in range(len(site.limits)):
        flow = state.flows[env, limit]
        base_kw, _, flow.room_up_kw, flow.room_down_kw = outlook_at(
            site, episodes, env, limit, t, t
        )
        ev_kw = flow.drawn_kw - flow.fed_kw
        log.overload_kwh += excess_kw(flow, ev_kw) * site.step_hours
        if site.limits[limit].stations == 0:
            log.unowned_overload_kw += excess_kw(flow, 0.0)
        if limit < len(site.transformers):
            state.transformer_ev_kw[t, env, limit] = ev_kw
            log.ev_power_kw += ev_kw
            log.site_power_kw += ev_kw + base_kw
            drawn_kw += flow.drawn_kw
    peak.before_kw, peak.drawn_kw = peak.standing_kw, drawn_kw
    peak.standing_kw = max(peak.standing_kw, log.site_power_kw)


@inner
def _list_awake(state: State, env: int, t: int) -> None:
    """List the stations for step `t`, with no branch for the processor to guess wrongly."""
    wakes_at, listed, count = state.wakes_at[env], state.awake[env], 0
    for s in range(len(wakes_at)):
        listed[natural(count)] = s
        count += wakes_at[s] <= t
    state.awake_count[env] = count


@inner
def satisfaction(energy_kwh: float, desired_kwh: float) -> float:
    """The share of the desired energy that a battery holds, at most 1."""
    return energy_kwh / desired_kwh if energy_kwh < desired_kwh else 1.0


@inner
def asked_a(station: Record, action: float) -> float:
    """The current that an action asks of a port."""
    # One of the two is zero. Adding them is quicker than choosing, and all else waits for this.
    charge_a: float = max(0.0, min(action, 1.0)) * station.port_max_charge_a
    discharge_a: float = max(-1.0, min(action, 0.0)) * station.port_max_discharge_a
    return charge_a + discharge_a


@inner
def station_scales(station: Record, ports: Records, actions: Floats) -> tuple[float, float]:
    """The factors that keep a station's charging and discharging currents within its limits."""
    # The usual station cannot reach them.
    if (
        station.ports == 1
        and station.port_max_charge_a <= station.max_charge_a
        and station.port_max_discharge_a <= station.max_discharge_a
    ):
        return 1.0, 1.0
    charge_a = discharge_a = 0.0
    for p in range(station.first_port, station.first_port + station.ports):
        if ports[p].plugged:
            current_a = asked_a(station, actions[p])
            charge_a += max(current_a, 0.0)
            discharge_a += max(-current_a, 0.0)
    return (
        station.max_charge_a / charge_a if charge_a > station.max_charge_a else 1.0,
        station.max_discharge_a / discharge_a if discharge_a > station.max_discharge_a else 1.0,
    )
