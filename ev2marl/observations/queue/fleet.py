"""Sums over the whole site, for following its setpoint."""

from ev2marl.compiler.jit import inner
from ev2marl.core.layout import Floats, Record, Records, record

# A setpoint that is smoothed rises over this many steps after an arrival.
RISE_STEPS = 2
# So that an EV whose arrival left no mark still has a part.
LEAST_RISE_KW = 0.5

FLEET = record(
    setpoint_kw="f8",
    evs="f8",
    wanting="f8",  # how many can take power
    take_kw="f8",
    given_kwh="f8",  # summed over those
    parked_steps="f8",  # likewise
)

# One EV's part of the setpoint, were that split by how much it rose as each EV arrived.
PART = record(rise_kw="f8", now_kw="f8", so_far_kwh="f8")


@inner
def count_fleet(
    ports: Records, reports: Records, t: int, setpoint_kw: float, fleet: Record
) -> None:
    """Fill in the site's FLEET."""
    fleet.setpoint_kw = setpoint_kw
    fleet.evs = fleet.wanting = fleet.take_kw = fleet.given_kwh = fleet.parked_steps = 0.0
    for p, port in enumerate(ports):
        fleet.evs += port.plugged
        if port.plugged and reports[p].take_kw > 0:
            fleet.wanting += 1
            fleet.take_kw += reports[p].take_kw
            fleet.given_kwh += port.given_kwh
            fleet.parked_steps += t - port.arrival


@inner
def split_setpoint(
    ports: Records, setpoints_kw: Floats, t: int, step_hours: float, running: Floats, parts: Records
) -> None:
    """Fill in each EV's PART, from the setpoints up to step `t`. `running` is scratch space."""
    now = len(setpoints_kw) - 1
    for k in range(now + 1):
        running[k] = 0.0
    for p, port in enumerate(ports):
        if port.plugged:
            came = max(now + port.arrival - t, 0)
            rise_kw = (
                setpoints_kw[min(came + RISE_STEPS, now)] - (came > 0) * setpoints_kw[came - 1]
            )
            parts[p].rise_kw = max(rise_kw, LEAST_RISE_KW)
            running[came] += parts[p].rise_kw
    # From the rises that began in each step, to the kWh per kW of rise before it.
    rises_kw = so_far = 0.0
    for k in range(now + 1):
        rises_kw += running[k]
        running[k] = so_far
        so_far += setpoints_kw[k] * step_hours / rises_kw if rises_kw else 0.0
    for p, port in enumerate(ports):
        if port.plugged:
            part = parts[p]
            part.now_kw = setpoints_kw[now] * part.rise_kw / rises_kw
            part.so_far_kwh = part.rise_kw * (
                running[now] - running[max(now + port.arrival - t, 0)]
            )
