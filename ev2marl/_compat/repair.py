"""The repairs for one transformer alone."""

from ev2marl.compiler.jit import inner
from ev2marl.core.battery import CURRENT_TOLERANCE_A, energy_before_charging, target_kwh
from ev2marl.core.layout import Floats, Record, Records
from ev2marl.safety.repair import MARGIN, current_to_hold, least_kw, most_kw


@inner
def grant_charging(
    ports: Records, cars: Records, room_kw: float, left_a: Floats, hours: float, reveal: bool
) -> None:
    """Give the room to the most urgent first: what they need, and then what else they asked for."""
    for k in range(len(cars)):
        cars[k].asked_a, cars[k].current_a = cars[k].current_a, min(cars[k].current_a, 0.0)
        room_kw -= most_kw(ports[k], cars[k].current_a, hours, reveal)
    for turn in range(2 * len(cars)):
        k = cars[turn % len(cars)].queue
        car, port = cars[k], ports[k]
        asked_a = car.asked_a
        if turn < len(cars) and asked_a > 0:
            asked_a = min(asked_a, current_to_hold(port, target_kwh(port), hours))
        if asked_a > max(car.current_a, 0.0):
            room_kw = _raise(port, car, asked_a, room_kw, left_a, hours, reveal)


@inner
def _raise(
    port: Record,
    car: Record,
    asked_a: float,
    room_kw: float,
    left_a: Floats,
    hours: float,
    reveal: bool,
) -> float:
    """Raise a charging current toward `asked_a` within the limits; gives the room left."""
    room_kw += most_kw(port, car.current_a, hours, reveal)
    current_a = min(asked_a, car.current_a + left_a[car.station])
    if most_kw(port, current_a, hours, reveal) > room_kw:
        current_a = min(current_a, (room_kw - MARGIN) / port.kw_per_a)
    if current_a > car.current_a and current_a >= port.min_charge_a - CURRENT_TOLERANCE_A:
        left_a[car.station] -= current_a - car.current_a
        car.current_a = current_a
    return room_kw - most_kw(port, car.current_a, hours, reveal)


@inner
def relieve_load(
    ports: Records, cars: Records, excess_kw: float, left_a: Floats, now: int, hours: float
) -> None:
    """Discharge the least urgent EVs, as far as each can make it up later, to cover the load."""
    for turn in range(len(cars) - 1, -1, -1):
        car, port = cars[cars[turn].queue], ports[cars[turn].queue]
        if excess_kw <= 0 or car.current_a > 0:
            continue
        later_hours = (port.departure - now - 1) * hours
        floor_kwh = energy_before_charging(port, target_kwh(port), port.max_charge_kw, later_hours)
        before_kw = most_kw(port, car.current_a, hours, True)
        wanted_a = min((before_kw - excess_kw - MARGIN) / port.kw_per_a, -port.min_discharge_a)
        current_a = max(wanted_a, current_to_hold(port, floor_kwh, hours))
        current_a = max(current_a, car.current_a - left_a[car.station])
        if current_a < car.current_a and -current_a >= port.min_discharge_a:
            left_a[car.station] -= car.current_a - current_a
            car.current_a = current_a
            excess_kw -= before_kw - most_kw(port, current_a, hours, True)


@inner
def curb_export(
    ports: Records,
    cars: Records,
    room: tuple[float, float],
    left_a: Floats,
    hours: float,
    reveal: bool,
) -> None:
    """Stay above the lower limit: first discharge less, then charge more to take up PV."""
    lacking_kw, room_kw = room
    for k in range(len(cars)):
        lacking_kw -= least_kw(ports[k], cars[k].current_a, hours, reveal)
    for turn in range(len(cars)):
        car, port = cars[cars[turn].queue], ports[cars[turn].queue]
        if lacking_kw > 0 and car.current_a < 0:
            before_kw = least_kw(port, car.current_a, hours, reveal)
            current_a = (before_kw + lacking_kw + MARGIN) / port.kw_per_a
            car.current_a = current_a if current_a <= -port.min_discharge_a else 0.0
            lacking_kw -= least_kw(port, car.current_a, hours, reveal) - before_kw
    for k in range(len(cars)):
        hoped_kw = most_kw(ports[k], cars[k].current_a, hours, reveal)
        room_kw -= hoped_kw
        if not reveal and ports[k].energy_kwh < ports[k].full_kwh:
            lacking_kw -= hoped_kw
    for turn in range(len(cars)):
        car, port = cars[cars[turn].queue], ports[cars[turn].queue]
        if lacking_kw > 0 and car.current_a >= 0 and port.energy_kwh < port.full_kwh:
            power_kw = most_kw(port, car.current_a, hours, reveal) + lacking_kw + MARGIN
            asked_a = max(min(power_kw, port.max_charge_kw) / port.kw_per_a, port.min_charge_a)
            before_kw = room_kw
            room_kw = _raise(port, car, asked_a, room_kw, left_a, hours, reveal)
            lacking_kw -= before_kw - room_kw
