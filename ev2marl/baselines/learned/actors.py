"""From observations to actions, for networks that decide for a port, a station or the site."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ev2marl.baselines.learned.card import Design
from ev2marl.baselines.learned.inputs import PortInputs, port_input_names
from ev2marl.baselines.learned.network import Network
from ev2marl.baselines.learned.pooling import pools_of
from ev2marl.core.layout import Flags, Floats, Floats32, Integers
from ev2marl.core.site import Site
from ev2marl.observations.features import Features
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError


def layout_of(site: Site, task: Task) -> dict[str, Any]:
    """All that decides what the entries of `flat_env`'s observation and action mean."""
    stations, blocks = site.arrays.stations, Features.of(site, task).blocks
    # Left out where a site has none, as in the cards of release 0.1.
    extras = {
        "batteries": np.flatnonzero(stations["is_battery"]).tolist(),
        "wiring's limits": site.wiring and len(site.wiring.names),
        "further features": [block.name for block in blocks if block.when],
    }
    return {
        "stations": len(stations),
        "ports of each station": stations["ports"].tolist(),
        "transformers": len(site.transformers),
        "transformer of each station": stations["transformer"].tolist(),
        "tariff of each station": stations["tariff"].tolist(),
        "step_minutes": site.step_minutes,
        "flat_observation": task.flat_observation,
        "observe": task.observe,
        "reveal": task.reveals,
    } | {key: value for key, value in extras.items() if value}


def blindness(design: Design, features: Features) -> str | None:
    """An objection, if a site shows its wiring and the networks read none of it."""
    shown = {
        name for block in features.blocks if block.scope == "wiring" for name in block.functions
    }
    if not shown or not design.inputs or design.reads_queue or not shown.isdisjoint(design.inputs):
        return None
    return (
        "was trained without a network or limits in amperes, and cannot see this site's. "
        "Train it here, or set safety=true."
    )


def misfit(design: Design, networks: Sequence[Network], site: Site, task: Task) -> str | None:
    """Why the networks cannot run here, as the end of a sentence that starts with their name."""
    if design.scope == "site":
        layout = layout_of(site, task)
        for key in layout | design.layout:
            if design.layout.get(key) != (value := layout.get(key)):
                return (
                    "is one central agent, and fits only a site like its own. "
                    f"It needs {key}: {design.layout.get(key)!s:.60}, not {value!s:.60}."
                )
        return None
    if design.scope == "station":
        known = {name for group in design.groups for name in group}
        for name in site.agents:
            if name not in known:
                return f"has weights by station, and none for {name!r}. Those of mappo fit any."
    if (design.scope == "station" or not design.inputs) and networks[0].outputs != site.widest:
        return f"is for stations of up to {networks[0].outputs} ports, not {site.widest}."

    def shown(observe: str, reveal: bool) -> tuple[str, ...]:
        features = Features.of(site, task, observe=observe, reveal=reveal)
        return port_input_names(features) if design.scope == "port" else features.names

    def fits(observe: str, reveal: bool) -> bool:
        return set(design.inputs) <= set(shown(observe, reveal))

    observed, widest = ("queue", "queue") if design.reads_queue else (task.observe, "global")
    if fits(observed, task.reveals):
        return None
    if not fits(widest, task.reveals) and fits(widest, True):
        return "needs SoC, desired energy and departure, which are hidden. Set reveal=true."
    for observe in ("broadcast", "global"):
        if fits(observe, task.reveals):
            return f"reads more than observe={task.observe} shows. Set observe={observe}."
    lacking = next(name for name in design.inputs if name not in shown(widest, task.reveals))
    return f"reads the feature {lacking!r}, which this site and task do not have."


class Actors:
    """A policy's networks on one site, which they must fit.

    A matrix product rounds by its shape, so each env has one of its own, within a stack. Its
    actions are then the same in any batch, to the last bit.
    """

    def __init__(self, design: Design, networks: Sequence[Network], site: Site, task: Task) -> None:
        self.site, self.task = site, task
        self._design, self._networks = design, networks
        features = Features.of(site, task, observe="queue" if design.reads_queue else task.observe)
        if design.scope == "port":
            self._names = design.port_inputs(features)
            self._port_inputs = (
                PortInputs.named(site, features, self._names)
                if design.inputs
                else PortInputs.whole(site, networks[0].inputs)
            )
        elif design.scope == "station":
            self._columns = [features.names.index(name) for name in design.inputs]
            self._members = [np.flatnonzero(np.isin(site.agents, group)) for group in design.groups]

    def __call__(self, observed: Floats32, plugged: Flags) -> Floats:
        """Actions [env, port] from [env, station, feature], or [env, entry] for a whole site."""
        design, first, site = self._design, self._networks[0], self.site
        if not design.inputs and observed.shape[-1] != first.inputs:
            raise InputError(
                f"It was trained on observations of {first.inputs} values, "
                f"and these have {observed.shape[-1]}."
            )
        actions = np.zeros(plugged.shape)
        if design.scope == "site":
            actions[:] = first(observed[:, np.newaxis])[:, 0]
        elif design.scope == "port":
            envs, ports, stacks = _stacked_by_count(plugged)
            rows = self._port_inputs(observed, envs, ports)
            read = np.ascontiguousarray(rows[:, : first.inputs])
            outputs = np.empty(len(envs), np.float32)
            for part, count in stacks:
                pools = pools_of(site, envs[part], ports[part]) if design.pooled else None
                outputs[part] = first(read[part].reshape(-1, count, first.inputs), pools).ravel()
            actions[envs, ports] = design.port_actions(rows, self._names, outputs)
        else:
            inputs = observed[..., self._columns] if design.inputs else observed
            padded = np.zeros((len(observed), len(site.agents), site.widest))
            for network, members in zip(self._networks, self._members, strict=True):
                padded[:, members] = network(inputs[:, members])
            actions[:] = padded[:, site.port_station, site.port_slot]
        return actions


def _stacked_by_count(plugged: Flags) -> tuple[Integers, Integers, list[tuple[slice, int]]]:
    """Each EV's env and port, and the stretches of them whose envs hold equally many, by count."""
    counts = plugged.sum(axis=1)
    order = np.argsort(counts, kind="stable")
    places, ports = np.nonzero(plugged[order])
    stacks, start = [], 0
    for count, envs in enumerate(np.bincount(counts).tolist()):
        if count and envs:
            stacks.append((slice(start, start + count * envs), count))
            start += count * envs
    return order[places], ports, stacks
