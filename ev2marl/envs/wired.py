"""The step of a site with wiring: the plain step, with pilots and the power flow around it.

Other sites never compile or run any of this.
"""

from typing import NamedTuple

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner, kernel
from ev2marl.core import causes
from ev2marl.core.causes import OVERCURRENT, VOLTAGE
from ev2marl.core.circuit import Circuit, new_circuit
from ev2marl.core.layout import Episodes, Floats, Floats32
from ev2marl.core.readings import Readings, measure, set_pilots
from ev2marl.core.site import Site, SiteArrays
from ev2marl.core.state import State
from ev2marl.core.wiring import WiringArrays
from ev2marl.envs.advance import all_finite, step_and_observe
from ev2marl.observations.wiring import AtTerminals
from ev2marl.observations.writer import STATIONS, Writer, blocks_of
from ev2marl.scenario import Task
from ev2marl.tasks.ledger import DIFFERENCE, TEAM, Ledger
from ev2marl.tasks.terms import Overcurrent, VoltageViolation, price_of

_write_station = blocks_of("wiring")


class Wired(NamedTuple):
    """One thread's hold on an episode's wiring. All threads share the `readings`."""

    wiring: WiringArrays
    readings: Readings
    price_per_ah: float
    price_per_pu_h: float
    circuit: Circuit
    scratch: causes.Scratch


def new_wired(site: Site, task: Task, readings: Readings) -> Wired:
    """With scratch space of its own."""
    assert site.wiring is not None
    circuit = new_circuit(site.wiring, site.port_station, len(site.transformers))
    prices = price_of(task, Overcurrent), price_of(task, VoltageViolation)
    scratch = causes.new_scratch(site.wiring, circuit)
    return Wired(site.wiring.arrays, readings, *prices, circuit, scratch)


@kernel
def step_wired(
    wired: Wired,
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    ledger: Ledger,
    writer: Writer,
    first_env: int,
    end_env: int,
    t: int,
    actions: Floats,
    rewards: Floats,
    observations: Floats32,
) -> bool:
    """As `step_and_observe`."""
    if not all_finite(actions[first_env:end_env]):
        return False
    readings, is_step = wired.readings, len(actions) > 0
    pilots = readings.actions if is_step else actions
    for k in range(first_env, end_env):
        env, circuit = natural(k), wired.circuit
        if is_step:
            set_pilots(site, wired.wiring, state.ports[env], actions[env], pilots[env], circuit)
        for p in range(len(circuit.power_kw) if t == 0 and not is_step else 0):
            circuit.power_kw[p] = 0.0
        # Before the first step, stations sense the load and PV alone.
        if is_step or t == 0:
            for w in range(len(circuit.base_kw)):
                grid = episodes.grid[env, w, t]
                circuit.base_kw[w, 0], circuit.base_kw[w, 1] = grid.load_kw, grid.pv_kw
            measure(
                wired.wiring, circuit, site.step_hours, readings.log[t, env], readings.sensed[env]
            )
        step_and_observe(
            site, episodes, state, ledger, writer, env, env + 1, t, pilots, rewards, observations
        )
        if is_step:
            state.log[t, env].reward -= _charge(wired, site, ledger.credit, env, t, rewards[env])
        for s in range(len(site.stations) if writer.form == STATIONS else 0):
            at = AtTerminals(readings.sensed[env, s], site.stations[s])
            _write_station(at, writer.columns, observations[env], s, s + 1, 0)
    return True


@inner
def _charge(
    wired: Wired, site: SiteArrays, credit: int, env: int, t: int, rewards: Floats
) -> float:
    """Share out the step's violations, take their price from `rewards`, and give the team's."""
    log, shares, hours = wired.readings.log[t, env], wired.readings.shares[env], site.step_hours
    per_ah, per_pu_h = wired.price_per_ah, wired.price_per_pu_h
    cost: float = per_ah * log.overcurrent_ah + per_pu_h * log.voltage_violation_pu_h
    for k in range(shares.size):
        shares.flat[k] = 0.0
    if log.overcurrent_ah or log.voltage_violation_pu_h:
        causes.share_out(wired.wiring, wired.circuit, wired.scratch, shares)
        for k in range(shares.size):
            shares.flat[k] *= hours
    if credit == DIFFERENCE:
        for s, station in enumerate(site.stations):
            first, end = natural(station.first_port), natural(station.first_port + station.ports)
            if _is_active(wired.circuit.power_kw[first:end]):
                idle = causes.if_idle(wired.wiring, wired.circuit, wired.scratch, first, end)
                rewards[s] -= cost - (per_ah * idle[0] + per_pu_h * idle[1]) * hours
    elif cost:
        for s in range(len(rewards)):
            own = per_ah * shares[OVERCURRENT, s] + per_pu_h * shares[VOLTAGE, s]
            rewards[s] -= cost if credit == TEAM else own
    return cost


@inner
def _is_active(power_kw: Floats) -> bool:
    active = False
    for each_kw in power_kw:
        active |= each_kw != 0
    return active
