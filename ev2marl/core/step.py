"""One step of one site: currents, batteries, transformers, departures and arrivals."""

import math

import numpy as np

from ev2marl.core.battery import connect, respond
from ev2marl.core.layout import (
    FLOW,
    LOG,
    METER,
    PORT,
    Episodes,
    Floats,
    Record,
    Records,
    SiteArrays,
    State,
)
from ev2marl.intrinsics import natural
from ev2marl.jit import inner, kernel

NEVER = 2**31 - 1


def initial_state(site: SiteArrays, episodes: Episodes) -> State:
    """The state before the first step, with the EVs that are there from the start."""
    envs, transformers = len(episodes.start_s), len(site.transformers)
    last, sessions = site.stations[-1], episodes.sessions
    trace_start = np.zeros(len(sessions) + 1, np.int64)
    np.cumsum(sessions["departure"] - sessions["arrival"], out=trace_start[1:])
    state = State(
        ports=np.zeros((envs, last["first_port"] + last["ports"]), PORT),
        meters=np.zeros((envs, len(site.stations)), METER),
        flows=np.zeros((envs, transformers), FLOW),
        log=np.zeros((site.steps, envs), LOG),
        transformer_ev_kw=np.zeros((site.steps, envs, transformers)),
        trace_kwh=np.zeros(trace_start[-1]),
        trace_start=trace_start,
    )
    _queue_first_sessions(site, episodes, state)
    return state


@kernel
def _queue_first_sessions(site: SiteArrays, episodes: Episodes, state: State) -> None:
    for env in range(len(state.ports)):
        ports = state.ports[env]
        for p in range(len(ports)):
            ports[p].next_event = NEVER
        for k in range(episodes.first_session[env + 1] - 1, episodes.first_session[env] - 1, -1):
            session = episodes.sessions[k]
            ports[session.port].session = k
            ports[session.port].next_event = session.arrival
        for s, station in enumerate(site.stations):
            for p in range(station.first_port, station.first_port + station.ports):
                ports[p].station = s
                if ports[p].next_event == 0:
                    _arrive(ports[p], station, episodes, state)


@inner
def _list_awake(state: State, env: int, t: int) -> None:
    """List the stations for step `t`, with no branch for the processor to guess wrongly."""
    wakes_at, listed, count = state.wakes_at[env], state.awake[env], 0
    for s in range(len(wakes_at)):
        listed[natural(count)] = s
        count += wakes_at[s] <= t
    state.awake_count[env] = count


@inner
def _arrive(port: Record, station: Record, episodes: Episodes, state: State) -> None:
    connect(port, station, episodes.sessions[port.session])
    port.next_event = port.departure
    port.trace_at = state.trace_start[port.session] - port.arrival


@inner
def _depart(port: Record, index: int, episodes: Episodes, env: int) -> None:
    port.plugged = False
    port.session += 1
    port.next_event = NEVER
    if port.session < episodes.first_session[env + 1]:
        following = episodes.sessions[port.session]
        if following.port == index:
            port.next_event = following.arrival


@inner
def satisfaction(energy_kwh: float, desired_kwh: float) -> float:
    """The share of the desired energy that a battery holds, at most 1."""
    return energy_kwh / desired_kwh if energy_kwh < desired_kwh else 1.0


@inner
def excess_kw(flow: Record, ev_kw: float) -> float:
    """A transformer's overload, on either side, if its EVs draw `ev_kw`."""
    excess: float = max(ev_kw - flow.room_up_kw, 0.0) + max(flow.room_down_kw - ev_kw, 0.0)
    return excess


@inner
def asked_a(station: Record, action: float) -> float:
    """The current that an action asks of a port."""
    most_a: float = station.port_max_charge_a if action > 0 else station.port_max_discharge_a
    return max(-1.0, min(action, 1.0)) * most_a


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
    hours, per_hour = site.step_hours, 1 / site.step_hours
    ports, flows, log = state.ports[env], state.flows[env], state.log[t, env]
    for w in range(len(flows)):
        flows[w].drawn_kw = flows[w].fed_kw = 0.0

    site_in_kwh = site_out_kwh = site_profit = 0.0
    for k in range(state.awake_count[env]):
        s = state.awake[env, natural(k)]
        station, meter = site.stations[s], state.meters[env, s]
        meter.unmet_kwh = meter.dissatisfaction = meter.profit = 0.0
        wakes_at = NEVER
        charge_scale, discharge_scale = station_scales(station, ports, actions)
        in_kwh = out_kwh = 0.0
        for slot in range(station.ports):
            p = natural(station.first_port + slot)
            port = ports[p]
            wakes_at = min(wakes_at, t if port.plugged else port.next_event - 1)
            if port.plugged:
                current_a = asked_a(station, actions[p])
                current_a *= charge_scale if current_a > 0 else discharge_scale
                port.energy_kwh, grid_kwh = respond(port, current_a, hours)
                port.power_kw = grid_kwh * per_hour
                port.given_kwh += grid_kwh
                state.trace_kwh[natural(port.trace_at + t)] = port.energy_kwh
                in_kwh += max(grid_kwh, 0.0)
                out_kwh += max(-grid_kwh, 0.0)
                if port.next_event == t + 1:
                    met = satisfaction(port.energy_kwh, port.desired_kwh)
                    meter.unmet_kwh += max(port.desired_kwh - port.energy_kwh, 0.0)
                    meter.dissatisfaction += math.exp(-dissatisfaction_decay * met)
                    _depart(port, p, episodes, env)
            if port.next_event == t + 1:
                _arrive(port, station, episodes, state)
        state.wakes_at[env, s] = wakes_at
        meter.power_kw = (in_kwh - out_kwh) * per_hour
        meter.throughput_kwh = in_kwh + out_kwh
        if meter.throughput_kwh > 0:
            price = episodes.prices[env, natural(station.tariff), t]
            flow, power_kw = flows[natural(station.transformer)], meter.power_kw
            meter.profit = out_kwh * price.discharge - in_kwh * price.charge
            flow.drawn_kw += max(power_kw, 0.0)
            flow.fed_kw += max(-power_kw, 0.0)
            site_in_kwh += in_kwh
            site_out_kwh += out_kwh
            site_profit += meter.profit
    log.charged_kwh, log.discharged_kwh, log.profit = site_in_kwh, site_out_kwh, site_profit
    _list_awake(state, env, t + 1)

    for w in range(len(flows)):
        flow, grid, transformer = flows[w], episodes.grid[env, w, t], site.transformers[w]
        base_kw, ev_kw = grid.load_kw - grid.pv_kw, flow.drawn_kw - flow.fed_kw
        flow.room_up_kw = transformer.max_kw - grid.reduction_kw - base_kw
        flow.room_down_kw = transformer.min_kw - base_kw
        state.transformer_ev_kw[t, env, w] = ev_kw
        log.ev_power_kw += ev_kw
        log.site_power_kw += ev_kw + base_kw
        log.overload_kwh += excess_kw(flow, ev_kw) * hours
