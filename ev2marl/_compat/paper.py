"""`tasks.paper`, whose observations read the episodes themselves."""

from ev2marl.compiler.jit import inner
from ev2marl.core.known import known_grid
from ev2marl.core.layout import Episodes, Floats32
from ev2marl.core.state import State
from ev2marl.observations.paper import BOUND as BOUND
from ev2marl.observations.paper import HORIZON_STEPS as HORIZON_STEPS
from ev2marl.observations.paper import size as size


@inner
def observe_tracking(episodes: Episodes, state: State, env: int, t: int, out: Floats32) -> None:
    """Step, setpoint and last EV power; per port its flag, energy gained and steps parked."""
    out[0] = t
    out[1] = episodes.setpoint_kw[env, t]
    out[2] = state.log[t - 1, env].ev_power_kw if t > 0 else 0.0
    at = 3
    for port in state.ports[env]:
        out[at] = out[at + 1] = out[at + 2] = 0.0
        if port.plugged:
            out[at] = 1.0 if port.energy_kwh >= port.full_kwh else 0.5
            out[at + 1] = port.energy_kwh - episodes.sessions[port.session].arrival_kwh
            out[at + 2] = t - port.arrival
        at += 3


@inner
def observe_profit(
    episodes: Episodes, state: State, env: int, t: int, reveal: bool, out: Floats32
) -> None:
    """Step, last EV power and prices; per transformer net load and cuts; per port SoC and stay."""
    out[0] = t
    out[1] = state.log[t - 1, env].ev_power_kw if t > 0 else 0.0
    for ahead in range(HORIZON_STEPS):
        out[2 + ahead] = episodes.prices[env, 0, t + ahead].charge
    at = 2 + HORIZON_STEPS
    for w in range(episodes.grid.shape[1]):
        for ahead in range(HORIZON_STEPS):
            base_kw, reduction_kw = known_grid(episodes, env, w, t, t + ahead)
            out[at + ahead], out[at + HORIZON_STEPS + ahead] = base_kw, reduction_kw
        at += 2 * HORIZON_STEPS
    for port in state.ports[env]:
        shown = port.plugged and reveal
        out[at] = port.energy_kwh / port.capacity_kwh if shown else 0.0
        out[at + 1] = port.departure - t if shown else 0.0
        at += 2
