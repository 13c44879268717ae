"""Looking ahead: can all EVs that share limits still reach their desired energy?

The plan is built backwards from the last departure. Each step's room goes to the EVs that have the
most charging time left to place, which is the best order when all share the same deadline: now.
Whatever is left over has to be charged in the current step.
"""

from ev2marl.compiler.jit import inner
from ev2marl.core.battery import energy_before_charging, target_kwh
from ev2marl.core.layout import Integers, Records
from ev2marl.core.site import SiteArrays

PLACED_KWH = 1e-7


@inner
def set_goals(
    site: SiteArrays,
    limits: Integers,
    outlook: Records,
    now: int,
    reserve: float,
    ports: Records,
    cars: Records,
) -> None:
    """Set each car's `goal_kwh` to what it must hold after step `now`, given its `next_kwh`.

    `limits` are all of the cars', in rising order.
    """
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
            car.loading = site.stations[car.station].first_loading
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
        for limit in limits:
            for k in range(len(cars)):
                car, full_kw = cars[k], cars[k].gain_kwh / (ports[k].charge_efficiency * hours)
                car.weight = 0.0
                has_more = car.loading < site.stations[car.station].end_loading
                if has_more and site.loadings[car.loading].limit == limit:
                    car.weight = site.loadings[car.loading].share * full_kw
                    car.loading += 1
            _share_step(cars, (1 - reserve) * outlook[limit, t - now].most_kw)
        for car in cars:
            car.goal_kwh -= car.use * car.gain_kwh


@inner
def _used(cars: Records, level: float) -> float:
    used = 0.0
    for car in cars:
        used += car.weight * max(min(car.steps_needed - level, car.use), 0.0)
    return used


@inner
def _share_step(cars: Records, limit: float) -> None:
    """Lower `use` until its weighted sum fits, levelling the charging time that remains."""
    if _used(cars, 0.0) <= limit:
        return
    low = high = 0.0
    for car in cars:
        high = max(high, car.steps_needed)
    for _ in range(20):
        if _used(cars, (low + high) / 2) > limit:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
    for car in cars:
        if car.weight:
            car.use = max(min(car.steps_needed - high, car.use), 0.0)
