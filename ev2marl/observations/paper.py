"""The paper's single-agent observations (25) and (26), unscaled and in their printed order."""

import numpy as np

from ev2marl.compiler.jit import inner
from ev2marl.core.layout import Floats32, Record, Records
from ev2marl.core.site import Site

HORIZON_STEPS = 20
# Raw kW and kWh have no natural bound; this one keeps the space finite.
BOUND = np.float32(1e9)


def size(site: Site, tracking: bool) -> int:
    """How many entries the observation has."""
    if tracking:
        return 3 + 3 * site.ports
    return 2 + HORIZON_STEPS * (1 + 2 * len(site.transformers)) + 2 * site.ports


@inner
def write_tracking(site: Record, ports: Records, t: int, out: Floats32) -> None:
    """Step, setpoint and last EV power; per port its flag, energy gained and steps parked."""
    out[0], out[1], out[2] = t, site.setpoint_kw, site.last_power_kw
    at = 3
    for port in ports:
        out[at] = out[at + 1] = out[at + 2] = 0.0
        if port.plugged:
            out[at] = 1.0 if port.energy_kwh >= port.full_kwh else 0.5
            out[at + 1] = port.energy_kwh - port.arrival_kwh
            out[at + 2] = t - port.arrival
        at += 3


@inner
def write_profit(
    site: Record,
    ports: Records,
    prices: Records,
    outlook: Records,
    t: int,
    reveal: bool,
    out: Floats32,
) -> None:
    """Step, last EV power and prices; per transformer net load and cuts; per port SoC and stay."""
    out[0], out[1] = t, site.last_power_kw
    for ahead in range(HORIZON_STEPS):
        out[2 + ahead] = prices[t + ahead].charge
    at = 2 + HORIZON_STEPS
    for w in range(len(outlook)):
        for ahead in range(HORIZON_STEPS):
            out[at + ahead] = outlook[w, ahead].base_kw
            out[at + HORIZON_STEPS + ahead] = outlook[w, ahead].reduction_kw
        at += 2 * HORIZON_STEPS
    for port in ports:
        shown = port.plugged and reveal
        out[at] = port.energy_kwh / port.capacity_kwh if shown else 0.0
        out[at + 1] = port.stated_departure - t if shown else 0.0
        at += 2
