"""What a shared limit tells all its stations alike, and what the whole site does.

"Per EV" is over the rating of the ports in use, so it reads as the action that gives that power.
"""

import math

from ev2marl.core.layout import Record
from ev2marl.observations.block import AtLimit, Block, share, soft

# The share of the ports' rating at which a feature "per port" reads one half.
PER_PORT_SCALE = 0.25

BROADCAST = Block("broadcast", "limit", observe=("broadcast", "queue", "global"), is_message=True)
SITE = Block("site", "site", observe=("global",), is_message=True)


@BROADCAST.feature
def headroom_per_port(at: AtLimit) -> float:
    """The room to draw now."""
    return soft(at.outlook[0].most_kw, PER_PORT_SCALE * at.limit.rated_ev_kw + 1e-9)


@BROADCAST.feature
def headroom_per_ev(at: AtLimit) -> float:
    """The same, per EV."""
    return share(at.outlook[0].most_kw, at.tally.plugged_kw)


@BROADCAST.feature
def export_room_per_ev(at: AtLimit) -> float:
    """The room to feed back now."""
    return share(0.0 - at.outlook[0].least_kw, at.tally.plugged_kw)


@BROADCAST.feature
def least_headroom_1h(at: AtLimit) -> float:
    """The least room per EV in the next hour, from forecasts and announced events."""
    least_kw = math.inf
    for ahead in range(1, min(at.hour_steps + 1, len(at.outlook))):
        least_kw = min(least_kw, at.outlook[ahead].most_kw)
    return share(least_kw, at.tally.plugged_kw)


@BROADCAST.feature
def mean_headroom_4h(at: AtLimit) -> float:
    """Its mean over the next four hours."""
    sum_kw = 0.0
    for ahead in range(1, len(at.outlook)):
        sum_kw += at.outlook[ahead].most_kw
    return share(sum_kw / (4 * at.hour_steps), at.tally.plugged_kw)


@BROADCAST.feature
def occupancy(at: AtLimit) -> float:
    """The share of the ports that are in use."""
    return share(at.tally.plugged, at.limit.ports)


@BROADCAST.feature
def last_power_per_ev(at: AtLimit) -> float:
    """The EVs' power in the last step."""
    return share(at.last_flow.drawn_kw - at.last_flow.fed_kw, at.tally.plugged_kw)


@BROADCAST.feature
def steady_demand_per_ev(at: AtLimit) -> float:
    """The power that would finish every EV just in time; 0 unless `reveal`."""
    return share(at.tally.steady_kw, at.tally.plugged_kw)


@BROADCAST.feature
def urgent_demand_per_ev(at: AtLimit) -> float:
    """The power that cannot wait a step; 0 unless `reveal`."""
    return share(at.tally.urgent_kw, at.tally.plugged_kw)


@BROADCAST.feature
def setpoint_per_port(at: AtLimit) -> float:
    """The site's setpoint; 0 if it has none."""
    return soft(at.site.setpoint_kw, PER_PORT_SCALE * at.site.rated_ev_kw + 1e-9)


@BROADCAST.feature
def setpoint_per_ev(at: AtLimit) -> float:
    """The same, per EV of the site that is not full."""
    return share(at.site.setpoint_kw, at.site.wanting_kw)


@BROADCAST.feature
def last_error_per_ev(at: AtLimit) -> float:
    """How far the last step fell short of its setpoint, likewise."""
    return share(at.site.last_error_kw, at.site.wanting_kw)


@SITE.feature
def site_headroom_per_port(site: Record) -> float:
    """The room of all transformers."""
    return soft(site.room_kw, PER_PORT_SCALE * site.rated_ev_kw + 1e-9)


@SITE.feature
def site_last_power_per_port(site: Record) -> float:
    """The power of all EVs in the last step."""
    return soft(site.last_power_kw, PER_PORT_SCALE * site.rated_ev_kw + 1e-9)
