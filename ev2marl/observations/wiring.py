"""What a station measures at its own terminals, and is told of the way to the source."""

from typing import NamedTuple

from ev2marl.core.layout import Record
from ev2marl.observations.block import Block, soft

# The distance from 1 p.u. at which a voltage reads one half.
VOLTAGE_SCALE_PU = 0.05

VOLTAGE = Block("voltage", "wiring", when=lambda site, _: bool(site.wiring and site.wiring.network))
WAY = Block(
    "way",
    "wiring",
    observe=("broadcast", "queue", "global"),
    is_message=True,
    when=lambda site, _: bool(site.wiring and site.wiring.has_limits),
)


class AtTerminals(NamedTuple):
    """One station in the last step or, before the first, with all EVs idle."""

    sensed: Record  # SENSED
    station: Record  # STATION


@VOLTAGE.feature
def lowest_voltage(at: AtTerminals) -> float:
    """The lowest of its phases' voltages, less 1 p.u."""
    return soft(at.sensed.low_pu - 1, VOLTAGE_SCALE_PU)


@VOLTAGE.feature
def highest_voltage(at: AtTerminals) -> float:
    """And the highest."""
    return soft(at.sensed.high_pu - 1, VOLTAGE_SCALE_PU)


@WAY.feature
def room_on_the_way(at: AtTerminals) -> float:
    """The power that the tightest cable, phase or fuse on its way had left, in port ratings."""
    return soft(at.sensed.room_kw, at.station.port_kw + 1e-9)
