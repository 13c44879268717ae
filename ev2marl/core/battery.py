"""One EV at one port: what it accepts, and what that does to its battery."""

import math

from ev2marl.compiler.jit import inner
from ev2marl.core.layout import Record

# Actions are float32, so a request for exactly the minimum current may fall just short of it.
CURRENT_TOLERANCE_A = 1e-4
# A tapering battery never quite fills.
TAPERED_FULL_SOC = 0.99
ROUNDING_KWH = 1e-9
SATISFIED_KWH = 1e-7


@inner
def connect(port: Record, station: Record, session: Record) -> None:
    """Plug `session` into `port`, and work out what this EV and this station can do together."""
    if station.is_dc:
        phases, kw_per_a = 3, station.voltage_v / 1000
        ev_min_kw, ev_max_kw = session.min_dc_kw, session.max_dc_kw
    else:
        phases = min(station.phases, session.phases)
        kw_per_a = station.voltage_v * phases / math.sqrt(station.phases) / 1000
        ev_min_kw, ev_max_kw = session.min_ac_kw, session.max_ac_kw
    port.plugged, port.phases = True, phases
    port.arrival = session.arrival
    port.is_battery = session.is_battery
    port.departure = port.stated_departure = session.departure
    port.energy_kwh = port.arrival_kwh = session.arrival_kwh
    port.power_kw = 0.0
    port.given_kwh = 0.0
    port.desired_kwh = session.desired_kwh
    port.capacity_kwh = session.capacity_kwh
    full_soc = TAPERED_FULL_SOC if session.transition_soc < 1 else 1.0
    port.full_kwh = session.capacity_kwh * full_soc - ROUNDING_KWH
    port.min_kwh = session.min_kwh
    port.kw_per_a = kw_per_a
    port.ev_max_kw = ev_max_kw
    port.min_charge_a = max(station.port_min_charge_a, ev_min_kw / kw_per_a)
    port.min_discharge_a = max(station.port_min_discharge_a, session.min_discharge_kw / kw_per_a)
    port.max_charge_kw = _most_kw(
        port, port.min_charge_a, min(station.port_max_charge_a, station.max_charge_a), ev_max_kw
    )
    port.max_discharge_kw = _most_kw(
        port,
        port.min_discharge_a,
        min(station.port_max_discharge_a, station.max_discharge_a),
        session.max_discharge_kw,
    )
    port.charge_efficiency = session.charge_efficiency
    port.discharge_efficiency = session.discharge_efficiency
    port.transition_soc = session.transition_soc
    port.steady_to_kwh, port.tapering_hours = _route(port, target_kwh(port))


@inner
def _most_kw(port: Record, least_a: float, most_a: float, ev_max_kw: float) -> float:
    if most_a < least_a - CURRENT_TOLERANCE_A:
        return 0.0
    most_kw: float = min(most_a * port.kw_per_a, ev_max_kw)
    return most_kw


@inner
def _knee_kwh(port: Record, offered_kw: float) -> float:
    """The energy above which the taper, not the offer, limits the power."""
    tapered_share = (1 - port.transition_soc) * offered_kw / port.ev_max_kw
    knee_kwh: float = port.capacity_kwh * (1 - tapered_share)
    return knee_kwh


@inner
def _taper_per_hour(port: Record) -> float:
    """The rate at which the empty part of the battery decays above the knee."""
    tapered_kwh = port.capacity_kwh * (1 - port.transition_soc)
    rate: float = port.charge_efficiency * port.ev_max_kw / tapered_kwh
    return rate


@inner
def energy_after_charging(
    port: Record, energy_kwh: float, offered_kw: float, hours: float
) -> float:
    """The battery's energy after `hours` of a steady offer, with the taper integrated exactly."""
    if offered_kw <= 0:
        return energy_kwh
    capacity_kwh: float = port.capacity_kwh
    gain_kw: float = port.charge_efficiency * offered_kw
    linear_kwh = energy_kwh + gain_kw * hours
    if linear_kwh <= port.transition_soc * capacity_kwh or port.transition_soc >= 1:
        return min(linear_kwh, capacity_kwh)
    knee_kwh = _knee_kwh(port, offered_kw)
    if linear_kwh <= knee_kwh:
        return linear_kwh
    if energy_kwh < knee_kwh:
        hours -= (knee_kwh - energy_kwh) / gain_kw
        energy_kwh = knee_kwh
    empty_kwh = (capacity_kwh - energy_kwh) * math.exp(-_taper_per_hour(port) * hours)
    return max(capacity_kwh - empty_kwh, energy_kwh)


@inner
def energy_before_charging(port: Record, goal_kwh: float, offered_kw: float, hours: float) -> float:
    """The least energy from which `hours` of a steady offer reach `goal_kwh`. May be negative."""
    if offered_kw <= 0:
        return goal_kwh
    knee_kwh = _knee_kwh(port, offered_kw)
    if port.transition_soc < 1 and goal_kwh > knee_kwh:
        rate = _taper_per_hour(port)
        empty_kwh: float = port.capacity_kwh - goal_kwh
        tapered_hours = math.log((port.capacity_kwh - knee_kwh) / empty_kwh) / rate
        if hours <= tapered_hours:
            return goal_kwh - empty_kwh * math.expm1(rate * hours)
        hours -= tapered_hours
        goal_kwh = knee_kwh
    start_kwh: float = goal_kwh - port.charge_efficiency * offered_kw * hours
    return start_kwh


@inner
def _route(port: Record, goal_kwh: float) -> tuple[float, float]:
    """How far towards the goal the most power lasts, and the hours of tapering from there."""
    if port.max_charge_kw > 0 and _knee_kwh(port, port.max_charge_kw) < goal_kwh:
        knee_kwh = _knee_kwh(port, port.max_charge_kw)
        return knee_kwh, _tapering_hours(port, knee_kwh, goal_kwh)
    return goal_kwh, 0.0


@inner
def hours_to_target(port: Record) -> float:
    """How long the most power that this port gives takes to reach `target_kwh`."""
    return _hours_along(port, target_kwh(port), port.steady_to_kwh, port.tapering_hours)


@inner
def _hours_along(
    port: Record, goal_kwh: float, steady_to_kwh: float, tapering_hours: float
) -> float:
    if goal_kwh <= port.energy_kwh:
        return 0.0
    if port.max_charge_kw <= 0:
        return math.inf
    if port.energy_kwh > steady_to_kwh:
        return _tapering_hours(port, port.energy_kwh, goal_kwh)
    steady_kwh = steady_to_kwh - port.energy_kwh
    hours: float = steady_kwh / (port.charge_efficiency * port.max_charge_kw) + tapering_hours
    return hours


@inner
def _tapering_hours(port: Record, from_kwh: float, goal_kwh: float) -> float:
    shrink = (port.capacity_kwh - from_kwh) / (port.capacity_kwh - goal_kwh)
    return math.log(shrink) / _taper_per_hour(port)


@inner
def offer_to_reach(port: Record, goal_kwh: float, hours: float) -> float:
    """The least steady offer that reaches `goal_kwh` in `hours`, or the most if none does."""
    low_kw: float = (goal_kwh - port.energy_kwh) / (port.charge_efficiency * hours)
    high_kw: float = port.max_charge_kw
    if low_kw <= 0 or low_kw >= high_kw or goal_kwh <= _knee_kwh(port, low_kw):
        return max(0.0, min(low_kw, high_kw))
    for _ in range(30):
        middle_kw = (low_kw + high_kw) / 2
        if energy_after_charging(port, port.energy_kwh, middle_kw, hours) < goal_kwh:
            low_kw = middle_kw
        else:
            high_kw = middle_kw
    return high_kw


@inner
def least_charge_kw(port: Record) -> float:
    """The smallest offer that makes a current flow."""
    least_kw: float = min(port.min_charge_a * port.kw_per_a, port.max_charge_kw)
    return least_kw


@inner
def offer_for(port: Record, goal_kwh: float, hours: float) -> float:
    """The least valid offer that reaches `goal_kwh` in one step, or gets as near as any."""
    if goal_kwh - port.energy_kwh <= SATISFIED_KWH:
        return 0.0
    reach_kwh = energy_after_charging(port, port.energy_kwh, port.max_charge_kw, hours)
    # A hair more, so that rounding does not leave it just short.
    offer_kw = offer_to_reach(port, min(goal_kwh, reach_kwh), hours) * (1 + 1e-9)
    most_kw: float = port.max_charge_kw
    return min(max(offer_kw, least_charge_kw(port)), most_kw)


@inner
def target_kwh(port: Record) -> float:
    """What a planner aims for: the desired energy, or what counts as full if that is less."""
    target: float = port.desired_kwh
    return min(target, port.full_kwh) if port.transition_soc < 1 else target


@inner
def respond(port: Record, current_a: float, hours: float) -> tuple[float, float]:
    """The battery's energy after a step at `current_a`, and the grid-side energy that flowed."""
    energy_kwh: float = port.energy_kwh
    if current_a > 0 and current_a >= port.min_charge_a - CURRENT_TOLERANCE_A:
        offered_kw = min(current_a * port.kw_per_a, port.max_charge_kw)
        after_kwh = energy_after_charging(port, energy_kwh, offered_kw, hours)
        return after_kwh, (after_kwh - energy_kwh) / port.charge_efficiency
    wants_out = current_a < 0 and -current_a >= port.min_discharge_a - CURRENT_TOLERANCE_A
    if wants_out and energy_kwh > port.min_kwh:
        asked_kwh = min(-current_a * port.kw_per_a, port.max_discharge_kw) * hours
        after_kwh = max(energy_kwh - asked_kwh / port.discharge_efficiency, port.min_kwh)
        return after_kwh, (after_kwh - energy_kwh) * port.discharge_efficiency
    return energy_kwh, 0.0
