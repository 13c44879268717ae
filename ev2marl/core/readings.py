"""The wiring's part of a step: pilots before it, and then what its power does to the wiring."""

import math
from typing import NamedTuple

import numpy as np

from ev2marl.compiler.intrinsics import natural, part
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.battery import respond
from ev2marl.core.circuit import Circuit, energise, violations
from ev2marl.core.layout import Floats, Record, Records, record
from ev2marl.core.site import Site, SiteArrays
from ev2marl.core.step import asked_a, station_scales
from ev2marl.core.wiring import WiringArrays, pilot_for

# Stands for a room with no bound.
AMPLE_KW = 1e9

# One site in one step. Voltages and losses are NaN if the power flow has no solution.
WIRING_LOG = record(
    overcurrent_ah="f8",
    voltage_violation_pu_h="f8",
    min_voltage_pu="f8",
    max_voltage_pu="f8",
    loss_kwh="f8",
)

# What one station measured or was told in the last step, over the phases that it is wired to.
SENSED = record(
    low_pu="f8",
    high_pu="f8",
    room_kw="f8",  # that it could have added before any current on its way reached its limit
)


class Readings(NamedTuple):
    """A batch of sites' wiring between two steps."""

    actions: Floats  # [env, port] of the last step, rounded to pilots
    log: Records  # WIRING_LOG [step, env]
    sensed: Records  # SENSED [env, station]
    shares: Floats  # [env, OVERCURRENT or VOLTAGE, station] in the last step, in Ah and p.u. h


def new_readings(site: Site, envs: int) -> Readings:
    """Before the first step."""
    stations = len(site.agents)
    return Readings(
        np.zeros((envs, site.ports)),
        np.zeros((site.steps, envs), WIRING_LOG),
        np.zeros((envs, stations), SENSED),
        np.zeros((envs, 2, stations)),
    )


@kernel
def set_pilots(
    site: SiteArrays,
    wiring: WiringArrays,
    ports: Records,
    actions: Floats,
    rounded: Floats,
    circuit: Circuit,
) -> None:
    """Round one env's actions to pilots, and put the power that they will lead to in `circuit`."""
    per_hour = 1 / site.step_hours
    for s in range(len(site.stations)):
        station, feed = site.stations[s], wiring.feeds[s]
        charge_scale, discharge_scale = station_scales(station, ports, actions)
        for slot in range(station.ports):
            p = natural(station.first_port + slot)
            rounded[p], circuit.power_kw[p] = actions[p], 0.0
            if ports[p].plugged:
                current_a = asked_a(station, actions[p])
                current_a *= charge_scale if current_a > 0 else discharge_scale
                if feed.first_pilot < feed.end_pilot:
                    current_a = pilot_for(feed, wiring.pilots_a, current_a, False)
                    rounded[p] = action_at(station, current_a)
                circuit.power_kw[p] = respond(ports[p], current_a, site.step_hours)[1] * per_hour
                circuit.phases[p] = ports[p].phases


@inner
def action_at(station: Record, current_a: float) -> float:
    """The action that asks a port for a current."""
    rated_a: float = station.port_max_charge_a if current_a > 0 else station.port_max_discharge_a
    return current_a / rated_a if rated_a > 0 else 0.0


@kernel
def measure(
    wiring: WiringArrays, circuit: Circuit, hours: float, log: Record, sensed: Records
) -> None:
    """Solve the circuit, and fill in one step's WIRING_LOG and each station's SENSED."""
    log.loss_kwh = energise(wiring, circuit, True) * hours
    over_a, outside_pu, log.min_voltage_pu, log.max_voltage_pu = violations(wiring, circuit.gauges)
    log.overcurrent_ah, log.voltage_violation_pu_h = over_a * hours, outside_pu * hours
    # The loads are spent, so their space holds each node's room.
    room_a, gauges = circuit.flow.load_kva.view(np.float64), circuit.gauges
    _rooms_on_the_way(wiring.branches, gauges, room_a)
    for s in range(len(sensed)):
        feed, low_pu, high_pu, room_kw = wiring.feeds[s], math.inf, 0.0, AMPLE_KW
        node = natural(feed.node)
        for p in range(3):
            if feed.kw_per_a[p]:
                voltage_pu = gauges[natural(wiring.first_voltage) + 3 * node + p]
                low_pu, high_pu = min(low_pu, voltage_pu), max(high_pu, voltage_pu)
                room_kw = min(room_kw, room_a[node, p] * feed.kw_per_a[p])
        for term in part(wiring.terms, feed.first_term, feed.end_term):
            k = natural(3 * len(room_a) + term.limit)
            room_kw = min(room_kw, (wiring.highest[k] - gauges[k]) * term.kw_per_a)
        if math.isnan(log.loss_kwh):
            low_pu, high_pu, room_kw = 0.0, 0.0, -AMPLE_KW
        sensed[s].low_pu, sensed[s].high_pu, sensed[s].room_kw = low_pu, high_pu, room_kw


@inner
def _rooms_on_the_way(branches: Records, gauges: Floats, room_a: Floats) -> None:
    for n in range(len(branches)):
        branch = branches[n]
        above = natural(branch.parent)
        for p in range(3):
            inherited_a = room_a[above, p] if n else math.inf
            if branch.is_transformer:
                least_a = min(room_a[above, 0], room_a[above, 1], room_a[above, 2])
                inherited_a = least_a * branches[above].base_v / branch.base_v
            room_a[n, p] = min(inherited_a, branch.max_a - gauges[3 * n + p])
