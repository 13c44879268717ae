"""One site's past steps in detail: by port, by node and by limit.

The step keeps none of this. It is worked out again from the batteries' traces and the actions.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.core.battery import CURRENT_TOLERANCE_A, connect
from ev2marl.core.circuit import Solved, solve_steps
from ev2marl.core.layout import PORT, Floats, Integers, Records, record
from ev2marl.core.site import SiteArrays
from ev2marl.core.step import asked_a, station_scales
from ev2marl.envs.simulation import Simulation
from ev2marl.scenario.wiring import PHASES
from ev2marl.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# One port in one step.
USE = record(phases="i8", pilot_a="f8", current_a="f8", power_kw="f8", soc="f8")


class _Day(NamedTuple):
    sessions: Records  # SESSION
    trace_start: Integers  # [session]
    trace_kwh: Floats
    port_station: Integers
    actions: Floats  # [step, port]


def port_uses(simulation: Simulation) -> Records:
    """USE [step, port] of a batch of one. `soc` is after the step, and NaN with no EV."""
    simulation.require_started()
    site, state = simulation.site, simulation.state
    actions = np.frombuffer(b"".join(simulation.past_actions[: simulation.t])).copy()
    actions = actions.reshape(-1, site.ports)
    day = _Day(
        simulation.episodes.sessions, state.trace_start, state.trace_kwh, site.port_station, actions
    )
    uses = np.zeros(actions.shape, USE)
    uses["soc"] = np.nan
    _fill_uses(site.arrays, day, np.zeros(site.ports, PORT), uses)
    return uses


def solved_steps(simulation: Simulation) -> Solved:
    """The power flow of each step so far, on a site with wiring."""
    site, uses, grid = simulation.site, port_uses(simulation).T, simulation.episodes.grid[0]
    assert site.wiring is not None
    base_kw = np.stack([grid["load_kw"], grid["pv_kw"]], axis=1)
    return solve_steps(site.wiring, site.port_station, uses["phases"], uses["power_kw"], base_kw)


def by_port(simulation: Simulation) -> "pd.DataFrame":
    """One row per step and port. Currents are per phase, and negative when discharging."""
    site, uses = simulation.site, port_uses(simulation)
    names = {"station": np.array(site.agents, object)[site.port_station], "port": site.port_slot}
    return _table(names, {key: uses[key] for key in ("pilot_a", "current_a", "power_kw", "soc")})


def by_node(simulation: Simulation) -> "pd.DataFrame":
    """One row per step, node and phase. The load includes EVs, less PV."""
    wiring = simulation.site.wiring
    if wiring is None or wiring.tree is None:
        raise InputError('history(by="node") needs a network. Add network=FILE.')
    solved, nodes = solved_steps(simulation), np.array(wiring.tree.ids, object)
    names = {"node": nodes.repeat(3), "phase": np.tile(np.array(list(PHASES), object), len(nodes))}
    columns = {"load_kw": solved.load_kva.real, "load_kvar": solved.load_kva.imag}
    return _table(names, columns | {"voltage_pu": solved.gauges[:, wiring.arrays.first_voltage :]})


def by_limit(simulation: Simulation) -> "pd.DataFrame":
    """One row per step and limit: those in kW, such as transformers, and then those in A."""
    site, power_kw = simulation.site, port_uses(simulation)["power_kw"]
    grid = simulation.episodes.grid[0, :, : simulation.t].T
    station_kw = np.add.reduceat(power_kw, site.arrays.stations["first_port"], axis=1)
    value, most = np.empty((2, simulation.t, len(site.limits)))
    for k, limit in enumerate(site.limits):
        base_kw = (grid["load_kw"] - grid["pv_kw"])[:, limit.transformers].sum(axis=1)
        value[:, k] = station_kw[:, list(limit.shares)] @ list(limit.shares.values()) + base_kw
        most[:, k] = limit.max_kw
    most[:, : len(site.transformers)] -= grid["reduction_kw"]
    names, units = [limit.name for limit in site.limits], ["kW"] * len(site.limits)
    if wiring := site.wiring:
        rated = np.flatnonzero(np.isfinite(wiring.arrays.highest[: wiring.arrays.first_voltage]))
        value = np.hstack([value, solved_steps(simulation).gauges[:, rated]])
        most = np.hstack([most, np.tile(wiring.arrays.highest[rated], (simulation.t, 1))])
        names, units = names + [wiring.names[k] for k in rated], units + ["A"] * len(rated)
    table = _table({"limit": np.array(names, object)}, {"value": value, "max": most})
    return table.assign(unit=units * simulation.t)


TABLES = {"port": by_port, "node": by_node, "limit": by_limit}


def _table(names: dict[str, Any], by_step: dict[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    steps, each = len(next(iter(by_step.values()))), len(next(iter(names.values())))
    return pd.DataFrame(
        {"step": np.arange(steps).repeat(each)}
        | {key: np.tile(labels, steps) for key, labels in names.items()}
        | {key: values.ravel() for key, values in by_step.items()}
    )


@kernel
def _fill_uses(site: SiteArrays, day: _Day, ports: Records, uses: Records) -> None:
    for k, session in enumerate(day.sessions):
        port = ports[session.port]
        connect(port, site.stations[day.port_station[session.port]], session)
        for t in range(session.arrival, min(session.departure, len(uses))):
            use, after_kwh = (
                uses[t, session.port],
                day.trace_kwh[day.trace_start[k] + t - port.arrival],
            )
            gain_kw = (after_kwh - port.energy_kwh) / site.step_hours
            per_gain = 1 / port.charge_efficiency if gain_kw > 0 else port.discharge_efficiency
            use.power_kw, use.soc = gain_kw * per_gain, after_kwh / port.capacity_kwh
            use.current_a, use.phases = use.power_kw / port.kw_per_a, port.phases
            port.energy_kwh = after_kwh
    for t in range(len(uses)):
        for p in range(len(ports)):
            ports[p].plugged = uses[t, p].phases > 0
        for station in site.stations:
            scales = station_scales(station, ports, day.actions[t])
            for p in range(station.first_port, station.first_port + station.ports):
                pilot_a = asked_a(station, day.actions[t, p])
                pilot_a *= scales[0] if pilot_a > 0 else scales[1]
                least_a = station.port_min_charge_a if pilot_a > 0 else station.port_min_discharge_a
                if ports[p].plugged and abs(pilot_a) >= least_a - CURRENT_TOLERANCE_A:
                    uses[t, p].pilot_a = round(pilot_a, 9)
