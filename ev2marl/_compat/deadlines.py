"""The safety layer's look-ahead for one transformer alone."""

from ev2marl._compat.core import known_room
from ev2marl.compiler.jit import inner
from ev2marl.core.battery import energy_before_charging, target_kwh
from ev2marl.core.layout import Episodes, Records
from ev2marl.core.site import SiteArrays
from ev2marl.safety.deadlines import PLACED_KWH, _share_step


@inner
def plan_backwards(
    site: SiteArrays,
    episodes: Episodes,
    env: int,
    w: int,
    now: int,
    reserve: float,
    ports: Records,
    cars: Records,
) -> None:
    """Set each car's `goal_kwh` to what it must hold after step `now`, given its `next_kwh`."""
    hours = site.step_hours
    for k in range(len(cars)):
        cars[k].goal_kwh = target_kwh(ports[k])
    t = site.steps
    while True:
        last = now
        for k in range(len(cars)):
            if cars[k].goal_kwh > cars[k].next_kwh + PLACED_KWH:
                last = max(last, ports[k].departure - 1)
        t = min(t - 1, last)
        if t <= now:
            return
        for k in range(len(cars)):
            car, port = cars[k], ports[k]
            car.gain_kwh = car.use = car.steps_needed = car.weight = 0.0
            missing_kwh = car.goal_kwh - car.next_kwh
            if port.departure > t and missing_kwh > PLACED_KWH and port.max_charge_kw > 0:
                before_kwh = energy_before_charging(port, car.goal_kwh, port.max_charge_kw, hours)
                car.gain_kwh = car.goal_kwh - before_kwh
                car.steps_needed = missing_kwh / car.gain_kwh
                car.use = min(car.steps_needed, 1.0)
                car.weight = port.max_charge_kw / port.kw_per_a
        first = 0
        for k in range(1, len(cars) + 1):
            if k == len(cars) or cars[k].station != cars[first].station:
                if k - first > 1:
                    _share_step(cars[first:k], site.stations[cars[first].station].max_charge_a)
                first = k
        for k in range(len(cars)):
            cars[k].weight = cars[k].gain_kwh / (ports[k].charge_efficiency * hours)
        room_kw, _ = known_room(site.transformers[w], episodes, env, w, now, t)
        _share_step(cars, (1 - reserve) * room_kw)
        for car in cars:
            car.goal_kwh -= car.use * car.gain_kwh
