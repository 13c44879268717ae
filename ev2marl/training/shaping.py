"""Paying each port now for what its action will cost later.

A port's potential is minus what it can expect to pay for the rest of its stay. Adding the change
in potential to each reward leaves the best policy as it was, since every stay ends at zero.
"""

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.core.battery import energy_after_charging
from ev2marl.core.layout import Episodes, Floats, Records
from ev2marl.core.site import SiteArrays
from ev2marl.envs.simulation import Simulation
from ev2marl.tasks.terms import Profit, has_term


def potentials(simulation: Simulation, unmet_per_kwh: float) -> Floats:
    """As [env, port]: the need at the stay's mean price, and the need that is out of reach."""
    ports = simulation.state.ports
    values = np.zeros(ports.shape)
    pays_for_energy = has_term(simulation.task, Profit)
    site, episodes = simulation.site.arrays, simulation.episodes
    _fill(site, episodes, ports, simulation.t, pays_for_energy, unmet_per_kwh, values)
    return values


@kernel
def _fill(
    site: SiteArrays,
    episodes: Episodes,
    ports: Records,
    t: int,
    pays_for_energy: bool,
    unmet_per_kwh: float,
    values: Floats,
) -> None:
    for env in range(len(ports)):
        for station in site.stations:
            prices = episodes.prices[env, station.tariff]
            for p in range(station.first_port, station.first_port + station.ports):
                port = ports[env, p]
                if not port.plugged:
                    continue
                steps = port.departure - t
                hours = steps * site.step_hours
                most_kwh = energy_after_charging(port, port.energy_kwh, port.max_charge_kw, hours)
                values[env, p] = -unmet_per_kwh * max(port.desired_kwh - most_kwh, 0.0)
                if pays_for_energy:
                    price = prices[port.departure].charge_sum_before - prices[t].charge_sum_before
                    need_kwh = min(port.desired_kwh, most_kwh) - port.energy_kwh
                    values[env, p] -= need_kwh * price / steps
