"""One station's action, from its own observation and nothing else."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ev2marl.baselines.learned.actors import blindness
from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.inputs import port_columns, port_input_names
from ev2marl.baselines.learned.layouts import RowLayouts, described, every_layout
from ev2marl.baselines.learned.network import Network
from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations.features import Features
from ev2marl.support.errors import InputError, suggest


def station_action(
    design: Design,
    networks: Sequence[Network],
    observation: Any,
    station: str | None,
    layouts: RowLayouts,
    is_repaired: bool,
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
    alike = _readings(design, row, layouts)
    features = alike[0]
    if not is_repaired and all(blindness(design, each) for each in alike):
        raise InputError(f"The policy {blindness(design, features)}")
    exists, plugged = row[port_columns(features, ("exists", "plugged"))].T > 0.5
    actions = np.zeros(features.ports)
    if design.scope == "port" and plugged.any():
        names = design.port_inputs(features)
        rows = row[port_columns(features, names)[plugged]]
        outputs = network(np.ascontiguousarray(rows[:, : network.inputs]))
        actions[plugged] = design.port_actions(rows, names, outputs[:, 0])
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


def _readings(design: Design, row: Floats32, layouts: RowLayouts) -> list[Features]:
    """The layouts that `row` may have, which all give the policy the same columns."""

    def offered(features: Features) -> tuple[str, ...]:
        return port_input_names(features) if design.scope == "port" else features.names

    def fits(features: Features) -> bool:
        no_further_port = design.scope == "port" or (
            f"port{features.ports - 1}_exists" in design.inputs or features.ports == 1
        )
        return no_further_port and set(design.inputs) <= set(offered(features))

    def columns_read(features: Features) -> tuple[int, ...]:
        if design.scope == "port":
            return tuple(port_columns(features, ("exists", *design.port_inputs(features))).ravel())
        return tuple(map(features.names.index, design.inputs))

    fitting = list(filter(fits, layouts.possible(row, queue_only=design.reads_queue)))
    fitting = [each for each in fitting if offered(each) == design.inputs] or fitting
    # Optional blocks make up almost any length, so a layout with none comes first.
    fitting = [each for each in fitting if not each.extras] or fitting
    if len({columns_read(each) for each in fitting}) == 1:
        return fitting
    if fitting:
        raise InputError(
            f"An observation of {len(row)} values can be {' or '.join(map(described, fitting))}. "
            "Give it what the policy was trained on, or make_policy the env's case and overrides."
        )
    most_ports = 1 if design.scope == "port" else len(design.inputs)
    usable = (
        each for ports in range(1, most_ports + 1) for each in every_layout(ports) if fits(each)
    )
    least = min(usable, key=lambda each: each.size, default=None)
    if least is None:
        raise InputError("The policy reads features that this ev2marl lacks. Upgrade ev2marl.")
    more = f", and {len(least.port)} more for each further port" * (design.scope == "port")
    raise InputError(
        f"This observation of {len(row)} values is not one that the policy can read. "
        f"With {described(least)}, a station of parallel_env has {least.size}{more}."
    )
