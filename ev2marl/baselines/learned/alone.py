"""One station's action, from its own observation and nothing else."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, get_args

import numpy as np

from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.inputs import port_columns, port_input_names
from ev2marl.baselines.learned.network import Network
from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations.features import BLOCKS, Features
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError, suggest


def station_action(
    design: Design, networks: Sequence[Network], observation: Any, station: str | None
) -> Floats:
    """What `Actors` gives the ports of the station that observes this. Padding gets zero."""
    row, network = checked_row(observation), networks[_group_of(design, station)]
    if not design.inputs:
        if len(row) != network.inputs:
            raise InputError(
                f"It was trained on observations of {network.inputs} values, "
                f"and this has {len(row)}."
            )
        return network(row).astype(np.float64)
    features = _layout(design, row)
    exists, plugged = row[port_columns(features, ("exists", "plugged"))].T > 0.5
    actions = np.zeros(features.ports)
    if design.scope == "port" and plugged.any():
        rows = row[port_columns(features, design.inputs)[plugged]]
        actions[plugged] = design.port_actions(rows, network(rows)[:, 0])
    elif design.scope == "station":
        actions[exists] = network(row[[features.names.index(n) for n in design.inputs]])[exists]
    return actions


def checked_row(observation: Any) -> Floats32:
    """One station's observation as an array."""
    try:
        row = np.asarray(observation, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"act_alone takes an array of numbers, not {observation!r:.60}.") from None
    if row.ndim != 1:
        raise InputError(f"act_alone takes one station's observation, in 1-D, not {row.shape}.")
    if not np.isfinite(row).all():
        raise InputError("The observation holds NaN or infinity.")
    return row


def _group_of(design: Design, station: str | None) -> int:
    if station is None and len(design.groups) > 1:
        raise InputError(
            "The policy has weights by station, so say whose observation this is: "
            f"act_alone(observation, station={design.groups[0][0]!r})."
        )
    if station is None or not design.groups:
        return 0
    for k, group in enumerate(design.groups):
        if station in group:
            return k
    known = [name for group in design.groups for name in group]
    raise InputError(f"The policy has no weights for {station!r}. {suggest(str(station), known)}")


def queue_layout(row: Floats32) -> Features:
    """The layout of a row of `observe=queue`."""
    possible = [each for each in _layouts_of_length(len(row)) if each.observe == "queue"]
    if len(possible) > 1:
        possible = [each for each in possible if _could_be(each, row)]
    possible = [each for each in possible if not each.extras] or possible
    # These two blocks are as long as each other, lie in one place, and no rule reads either.
    alike = {(e.reveal, e.ports, frozenset(e.extras) - {"carbon", "voltage"}) for e in possible}
    if len(alike) != 1:
        raise InputError(
            f"This observation of {len(row)} values is not a station's under observe=queue. "
            'Make the env with overrides=["observe=queue"].'
        )
    return possible[0]


def shown_by_evs(observation: Any, name: str) -> Floats32:
    """One feature of each port that holds an EV, in a row of `observe=queue`."""
    row = checked_row(observation)
    features = queue_layout(row)
    plugged, values = row[port_columns(features, ("plugged", name))].T
    return np.asarray(values[plugged > 0])


def _layout(design: Design, row: Floats32) -> Features:
    """Of those that are as long as `row`: one that its values suit, and then the policy's own."""

    def offered(features: Features) -> tuple[str, ...]:
        return port_input_names(features) if design.scope == "port" else features.names

    def fits(features: Features) -> bool:
        no_further_port = design.scope == "port" or (
            f"port{features.ports - 1}_exists" in design.inputs or features.ports == 1
        )
        return no_further_port and set(design.inputs) <= set(offered(features))

    def columns_read(features: Features) -> tuple[int, ...]:
        if design.scope == "port":
            return tuple(port_columns(features, ("exists", *design.inputs)).flat)
        return tuple(map(features.names.index, design.inputs))

    possible = _layouts_of_length(len(row))
    if design.reads_queue and offered(own := queue_layout(row)) == design.inputs:
        return own
    if len(possible) > 1:
        possible = tuple(each for each in possible if _could_be(each, row)) or possible
    fitting = [each for each in possible if fits(each)]
    fitting = [each for each in fitting if offered(each) == design.inputs] or fitting
    # Optional blocks make up almost any length, so a layout with none comes first.
    fitting = [each for each in fitting if not each.extras] or fitting
    if len({columns_read(each) for each in fitting}) == 1:
        return fitting[0]
    if fitting:
        raise InputError(
            f"An observation of {len(row)} values can be {' or '.join(map(_described, fitting))}. "
            "Give it what the policy was trained on."
        )
    most_ports = 1 if design.scope == "port" else len(design.inputs)
    usable = (each for ports in range(1, most_ports + 1) for each in _layouts(ports) if fits(each))
    least = min(usable, key=lambda each: each.size, default=None)
    if least is None:
        raise InputError("The policy reads features that this ev2marl lacks. Upgrade ev2marl.")
    more = f", and {len(least.port)} more for each further port" * (design.scope == "port")
    raise InputError(
        f"This observation of {len(row)} values is not one that the policy can read. "
        f"With {_described(least)}, a station of parallel_env has {least.size}{more}."
    )


def _layouts(ports: int) -> Iterator[Features]:
    conditions = list(dict.fromkeys(block.when for block in BLOCKS if block.when))
    for observe in get_args(Task.model_fields["observe"].annotation):
        for reveal, *shown in itertools.product((False, True), repeat=1 + len(conditions)):
            holding = list(itertools.compress(conditions, shown))
            extras = tuple(block.name for block in BLOCKS if block.when in holding)
            yield Features(observe, reveal, ports, extras)


@cache
def _layouts_of_length(length: int) -> tuple[Features, ...]:
    distinct: dict[tuple[str, ...], Features] = {}
    for narrow in _layouts(ports=1):
        ports, rest = divmod(length - len(narrow.head), len(narrow.port))
        if ports > 0 and not rest:
            features = Features(narrow.observe, narrow.reveal, ports, narrow.extras)
            distinct.setdefault(features.names, features)
    return tuple(distinct.values())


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
        and exists[0] == 1
        and (np.diff(exists) <= 0).all()
        and (plugged <= exists).all()
        and (np.count_nonzero(ports, axis=1) == exists)[plugged == 0].all()
    )


def _described(features: Features) -> str:
    reveal = str(features.reveal).lower()
    extras = "".join(f" and {name}" for name in features.extras)
    return f"observe={features.observe} reveal={reveal}{extras} on {features.ports}-port stations"
