"""The simulator's own battery, run over the cells of a problem."""

from ev2marl.compiler.jit import kernel
from ev2marl.core.battery import connect, energy_after_charging, offer_to_reach, respond
from ev2marl.core.layout import Floats, Integers, Records

# Solvers leave noise of about this size.
NOISE_KWH = 1e-6


@kernel
def connect_all(evs: Records, stations: Records, sessions: Records) -> None:
    """Fill `evs` with each session as it is plugged into its station."""
    for k in range(len(evs)):
        connect(evs[k], stations[k], sessions[k])


@kernel
def charge_flat_out(evs: Records, owner: Integers, hours: Floats, after_kwh: Floats) -> None:
    """Fill `after_kwh` with the most that each cell can end with."""
    for i in range(len(owner)):
        ev = evs[owner[i]]
        before_kwh = after_kwh[i - 1] if i and owner[i - 1] == owner[i] else ev.energy_kwh
        after_kwh[i] = energy_after_charging(ev, before_kwh, ev.max_charge_kw, hours[i])


@kernel
def follow(
    evs: Records,
    owner: Integers,
    hours: Floats,
    wanted_kw: Floats,
    ceiling_kw: Floats,
    played: Floats,
) -> None:
    """Fill `played` with each cell's offer, power and final energy. This changes `evs`."""
    for i in range(len(owner)):
        ev, offer_kw = evs[owner[i]], 0.0
        if wanted_kw[i] * hours[i] > NOISE_KWH:
            goal_kwh = ev.energy_kwh + wanted_kw[i] * ev.charge_efficiency * hours[i]
            offer_kw = min(offer_to_reach(ev, goal_kwh, hours[i]), ceiling_kw[i])
            offer_kw = max(offer_kw, ev.min_charge_a * ev.kw_per_a)
        elif wanted_kw[i] * hours[i] < -NOISE_KWH:
            offer_kw = min(wanted_kw[i], -ev.min_discharge_a * ev.kw_per_a)
        ev.energy_kwh, grid_kwh = respond(ev, offer_kw / ev.kw_per_a, hours[i])
        played[0, i], played[1, i], played[2, i] = offer_kw, grid_kwh / hours[i], ev.energy_kwh
