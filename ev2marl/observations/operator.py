"""What stations see of a peak charge, a carbon price and a site battery, where there is one."""

from typing import Any

from ev2marl.core.layout import Record, Records
from ev2marl.core.site import Site
from ev2marl.observations.block import Block, share, soft
from ev2marl.observations.broadcast import BROADCAST, PER_PORT_SCALE
from ev2marl.scenario import Task
from ev2marl.scenario.task_kinds import TASK_KINDS

CARBON_SCALE_G_PER_KWH = 300.0
CARBON_GAP_SCALE_G_PER_KWH = 50.0


def prices_peak(site: Site, task: Task) -> bool:
    """Whether the site's highest import costs money."""
    return TASK_KINDS[task.name].rewards_money and task.peak_per_kw > 0


def _prices_carbon(site: Site, task: Task) -> bool:
    return TASK_KINDS[task.name].rewards_money and task.carbon_per_kg > 0


BATTERY = Block("battery", "station", when=lambda site, task: site.has_battery)
CARBON = Block("carbon", "site", when=_prices_carbon)
PEAK = Block("peak", "site", when=prices_peak)
PEAK_ROOM = Block("peak_room", "site", BROADCAST.observe, is_message=True, when=prices_peak)


@BATTERY.feature
def is_battery(stations: Records) -> Any:
    """Whether the agent is a site battery."""
    return stations["is_battery"]


@CARBON.feature
def carbon_intensity(site: Record) -> float:
    """The grid's carbon intensity."""
    return soft(site.carbon_g_per_kwh, CARBON_SCALE_G_PER_KWH)


@CARBON.feature
def carbon_next_4h(site: Record) -> float:
    """Its mean over the next four hours, less that of now."""
    return soft(site.later_carbon_g_per_kwh - site.carbon_g_per_kwh, CARBON_GAP_SCALE_G_PER_KWH)


@PEAK.feature
def standing_peak(site: Record) -> float:
    """The highest import so far. It reads one half at the transformers' limit."""
    return soft(site.peak_kw, site.limit_kw + 1e-9)


@PEAK_ROOM.feature
def peak_room_per_port(site: Record) -> float:
    """What the stations can draw now without raising the peak."""
    return soft(site.peak_kw - site.base_kw, PER_PORT_SCALE * site.rated_ev_kw + 1e-9)


@PEAK_ROOM.feature
def peak_room_per_ev(site: Record) -> float:
    """The same, per EV of the site."""
    return share(site.peak_kw - site.base_kw, site.plugged_kw)
