"""Telling which features a station's bare observation holds."""

import itertools
from collections.abc import Iterator
from functools import cache, cached_property
from typing import get_args

import numpy as np

from ev2marl.baselines.learned.inputs import port_columns
from ev2marl.config import Settings
from ev2marl.core.layout import Floats32
from ev2marl.generate import Generator
from ev2marl.observations.features import BLOCKS, Features
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError


class RowLayouts:
    """Goes by a row's length, then by its values, and then by the site of a policy's settings."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = settings

    def possible(self, row: Floats32, queue_only: bool = False) -> list[Features]:
        """The layouts that none of those rules out."""
        found = [e for e in _of_length(len(row)) if e.observe == "queue" or not queue_only]
        if len(found) > 1:
            suited = [each for each in found if _could_be(each, row)]
            found = suited if suited or queue_only else found
        if len(found) > 1 and any(each.extras for each in found) and self._extras:
            found = [each for each in found if _shows(each, self._extras)] or found
        if queue_only and not found:
            raise InputError(
                f"This observation of {len(row)} values is not a station's under observe=queue. "
                'Make the env with overrides=["observe=queue"].'
            )
        return found

    def of_queue(self, row: Floats32) -> Features:
        """The layout of a row of `observe=queue`, as far as the stations' rule reads it."""
        found = self.possible(row, queue_only=True)
        found = [each for each in found if not each.extras] or found
        # These two blocks are as long as each other, and no rule reads either.
        if (
            len({(e.reveal, e.ports, frozenset(e.extras) - {"carbon", "voltage"}) for e in found})
            > 1
        ):
            raise InputError(
                f"An observation of {len(row)} values can be {' or '.join(map(described, found))}. "
                "Give make_policy the env's case and overrides."
            )
        return found[0]

    def shown_by_evs(self, row: Floats32, name: str) -> Floats32:
        """One feature of each port that holds an EV, in a row of `observe=queue`."""
        plugged, values = row[port_columns(self.of_queue(row), ("plugged", name))].T
        return np.asarray(values[plugged > 0])

    @cached_property
    def _extras(self) -> tuple[str, ...]:
        if self._settings is None:
            return ()
        return Features.of(Generator(self._settings).site, self._settings.task).extras


def every_layout(ports: int) -> Iterator[Features]:
    """All that stations of so many ports may have."""
    conditions = list(dict.fromkeys(block.when for block in BLOCKS if block.when))
    for observe in get_args(Task.model_fields["observe"].annotation):
        for reveal, *shown in itertools.product((False, True), repeat=1 + len(conditions)):
            holding = list(itertools.compress(conditions, shown))
            extras = tuple(block.name for block in BLOCKS if block.when in holding)
            # A network has cables.
            if "way" in extras or "voltage" not in extras:
                yield Features(observe, reveal, ports, extras)


def described(features: Features) -> str:
    """A layout in a message."""
    reveal = str(features.reveal).lower()
    extras = "".join(f" and {name}" for name in features.extras)
    return f"observe={features.observe} reveal={reveal}{extras} on {features.ports}-port stations"


@cache
def _of_length(length: int) -> tuple[Features, ...]:
    distinct: dict[tuple[str, ...], Features] = {}
    for narrow in every_layout(ports=1):
        ports, rest = divmod(length - len(narrow.head), len(narrow.port))
        if ports > 0 and not rest:
            features = Features(narrow.observe, narrow.reveal, ports, narrow.extras)
            distinct.setdefault(features.names, features)
    return tuple(distinct.values())


@cache
def _shows(features: Features, extras: tuple[str, ...]) -> bool:
    return (
        features.names == Features(features.observe, features.reveal, features.ports, extras).names
    )


def _could_be(features: Features, row: Floats32) -> bool:
    """Whether real ports come first, flags are flags, rooms agree, and empty ports are blank."""
    ports = row[len(features.head) :].reshape(features.ports, -1)
    exists, plugged = row[port_columns(features, ("exists", "plugged"))].T
    head = dict(zip(features.head, row.tolist(), strict=False))
    rooms = [
        [head.get(f"{r}_per_{x}", 0) for x in ("port", "ev")] for r in ("headroom", "peak_room")
    ]
    return bool(
        np.isin([*exists, *plugged, head.get("is_battery", 0)], (0, 1)).all()
        and all(abs(port) < 1 and (ev == 0 or ev * port > 0) for port, ev in rooms)
        and head.get("site_last_power_per_port", 0) < 1
        and head.get("lowest_voltage", 0) <= head.get("highest_voltage", 0)
        and exists[0] == 1
        and (np.diff(exists) <= 0).all()
        and (plugged <= exists).all()
        and (np.count_nonzero(ports, axis=1) == exists)[plugged == 0].all()
    )
