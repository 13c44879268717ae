"""Which blocks an observation has, and where each feature lies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ev2marl.core.layout import Integers
from ev2marl.core.site import Site
from ev2marl.observations import broadcast, local, operator, wiring
from ev2marl.observations.block import Block
from ev2marl.observations.queue import blocks as queue
from ev2marl.observations.queue import peak
from ev2marl.scenario import Task

# It changes only if a feature keeps its name and changes its meaning.
OBSERVATION_VERSION = 1

# Released layouts must stay as they are, so a new block has a `when`, or an `observe` of its own.
BLOCKS = (
    local.CLOCK,
    local.PRICES,
    local.STATION,
    broadcast.BROADCAST,
    broadcast.SITE,
    local.PORT,
    local.REVEALED,
    queue.OWN,
    queue.OWN_REVEALED,
    queue.PLACE,
    queue.PLACE_REVEALED,
    operator.BATTERY,
    operator.CARBON,
    operator.PEAK,
    operator.PEAK_ROOM,
    wiring.VOLTAGE,
    wiring.WAY,
    peak.PLACE,
    peak.PLACE_REVEALED,
)


@dataclass(frozen=True)
class Features:
    """An observation is a head, which ends with any messages, and then a part for each port."""

    observe: str
    reveal: bool
    ports: int
    extras: tuple[str, ...] = ()  # the blocks whose `when` holds

    @classmethod
    def of(cls, site: Site, task: Task, **changes: str | bool) -> Self:
        """What the stations of `site` observe, perhaps with another `observe` or `reveal`."""
        extras = tuple(block.name for block in BLOCKS if block.when and block.when(site, task))
        observe, reveal = changes.get("observe", task.observe), changes.get("reveal", task.reveals)
        return cls(str(observe), bool(reveal), site.widest, extras)

    @cached_property
    def blocks(self) -> list[Block]:
        """Those that are on, in order."""
        shown = (
            block
            for block in BLOCKS
            if (block.observe is None or self.observe in block.observe)
            and (self.reveal or not block.needs_reveal)
            and (block.when is None or block.name in self.extras)
        )
        return sorted(shown, key=lambda block: (block.is_per_port, block.is_message))

    @property
    def port(self) -> tuple[str, ...]:
        """The features that each port has."""
        return tuple(n for block in self.blocks if block.is_per_port for n in block.functions)

    @property
    def pooled(self) -> tuple[str, ...]:
        """With `observe=global`, the mean of each port feature over the site's EVs."""
        return tuple(f"site_mean_{name}" for name in self.port[1:] if self.observe == "global")

    @property
    def head(self) -> tuple[str, ...]:
        """All that comes before the ports."""
        blocks = (block for block in self.blocks if not block.is_per_port)
        return tuple(name for block in blocks for name in block.functions) + self.pooled

    @property
    def messages(self) -> tuple[str, ...]:
        """What in the head reaches a station from outside, and so can be lost or delayed."""
        blocks = (block for block in self.blocks if block.is_message and not block.is_per_port)
        return tuple(name for block in blocks for name in block.functions) + self.pooled

    @property
    def message_columns(self) -> slice:
        """Where `messages` are."""
        return slice(len(self.head) - len(self.messages), len(self.head))

    @property
    def heard_columns(self) -> Integers:
        """Where `messages` are, and all that each port is told."""
        told = [n for b in self.blocks if b.is_message and b.is_per_port for n in b.functions]
        names = [*self.messages, *(f"port{p}_{name}" for p in range(self.ports) for name in told)]
        return np.flatnonzero(np.isin(self.names, names))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every feature, in order."""
        return self.head + tuple(f"port{p}_{name}" for p in range(self.ports) for name in self.port)

    @property
    def size(self) -> int:
        """How many features a station has."""
        return len(self.names)

    def column_of(self, block: Block) -> int:
        """Where a block begins, for the first port if it is a port's; -1 if it is off."""
        first = "port0_" * block.is_per_port + next(iter(block.functions))
        return self.names.index(first) if block in self.blocks else -1

    def distinct(self, site: Site) -> Integers:
        """Where each distinct value lies in a site's flattened observations.

        The order is that of the head's blocks, each for all that have their own, and then of the
        real ports.
        """
        rows = {
            "site": np.zeros(1, np.int64),
            "tariff": np.unique(site.arrays.stations["tariff"], return_index=True)[1],
            "limit": np.unique(site.limit_sets, return_index=True)[1],
            "wiring": np.arange(len(site.agents)),
        }
        head, port = len(self.head), len(self.port)
        parts = [
            (rows[block.scope] * self.size + self.column_of(block), len(block.functions))
            for block in self.blocks
            if block.scope in rows
        ]
        parts.append((rows["site"] + head - len(self.pooled), len(self.pooled)))
        parts.append((site.port_station * self.size + head + site.port_slot * port + 1, port - 1))
        return np.concatenate([np.add.outer(at, np.arange(count)).ravel() for at, count in parts])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # A copy must refer to the same blocks.
        return type(self), (self.observe, self.reveal, self.ports, self.extras)
