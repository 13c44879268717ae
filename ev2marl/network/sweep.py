"""The unbalanced three-phase power flow of a radial network, by backward and forward sweeps.

Every solve starts from the no-load voltages, so a result never depends on earlier ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner, kernel

MOST_SWEEPS = 100
# A solve that misses its tolerance, but moves by less than this in its last sweep, still counts.
ACCEPTED_PU = 1e-6
PHASE_TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))

Phasors = NDArray[np.complex128]
Three = tuple[complex, complex, complex]

_FIELDS: dict[str, Any] = {
    "parent": "i4",
    "is_transformer": "?",
    "z1_ohm": "c16",  # positive sequence
    "zm_ohm": "c16",  # mutual: a third of the zero sequence less the positive
    "per_volt_squared": "f8",
    "base_v": "f8",  # 1 p.u., line to neutral
    "max_a": "f8",
    "turns": ("f8", 3),  # phase p takes turns[(p - q) % 3] of the parent's phase q
    "no_load_v": ("c16", 3),
}
BRANCH = np.dtype((np.record, np.dtype(list(_FIELDS.items()), align=True)))
"""A node, and the branch that feeds it. That of node 0 is the source."""


class Flow(NamedTuple):
    """Phasors as [node, phase]. A solve reads the first and fills the others."""

    load_kva: Phasors
    voltage_v: Phasors
    current_a: Phasors  # in the branch that feeds the node, on the node's side


def new_flow(nodes: int) -> Flow:
    """A flow with no load."""
    return Flow(*np.zeros((3, nodes, 3), np.complex128))


@kernel
def solve(branches: NDArray[Any], flow: Flow, tolerance_pu: float) -> float:
    """Fill in `flow` and give the loss in kW, or NaN if there is no solution."""
    for n in range(len(branches)):
        for p in range(3):
            flow.voltage_v[n, p] = branches[n].no_load_v[p]
    moved = math.inf
    for _ in range(MOST_SWEEPS):
        _draw_currents(flow)
        add_up_currents(branches, flow.current_a)
        moved = drop_voltages(branches, flow, 1.0)
        if moved < tolerance_pu**2:
            break
    loss_kw = _loss_kw(branches, flow.current_a)
    # A NaN can hide from a maximum, but not from the sum of the losses.
    return loss_kw if moved < ACCEPTED_PU**2 and math.isfinite(loss_kw) else math.nan


@inner
def squared(phasor: complex) -> float:
    """The magnitude's square, which spares a root."""
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@inner
def _draw_currents(flow: Flow) -> None:
    """Each node's own current. One flat loop in real numbers becomes vector code."""
    for k in range(flow.load_kva.size):
        load, volts = flow.load_kva.flat[k], flow.voltage_v.flat[k]
        scale = 1000 / squared(volts)
        flow.current_a.flat[k] = complex(
            (load.real * volts.real + load.imag * volts.imag) * scale,
            (load.real * volts.imag - load.imag * volts.real) * scale,
        )


@inner
def _three(phasors: Phasors, n: int) -> Three:
    return phasors.flat[3 * n], phasors.flat[3 * n + 1], phasors.flat[3 * n + 2]


@inner
def _mixed(first: float, second: float, third: float, of: Three) -> Three:
    a, b, c = of
    return (
        first * a + second * b + third * c,
        first * b + second * c + third * a,
        first * c + second * a + third * b,
    )


@inner
def add_up_currents(branches: NDArray[Any], current_a: Phasors) -> None:
    """The backward sweep: from each node's own current to that of the branch which feeds it."""
    for k in range(len(branches) - 1, 0, -1):
        branch, through = branches[natural(k)], _three(current_a, natural(k))
        if branch.is_transformer:
            through = _mixed(branch.turns[0], branch.turns[1], branch.turns[2], through)
        at = 3 * natural(branch.parent)
        current_a.flat[at] += through[0]
        current_a.flat[at + 1] += through[1]
        current_a.flat[at + 2] += through[2]


@inner
def drop_voltages(branches: NDArray[Any], flow: Flow, source_share: float) -> float:
    """The forward sweep. Gives the square of the largest move, in p.u."""
    moved, source_v = 0.0, branches[0].no_load_v
    fed = source_share * source_v[0], source_share * source_v[1], source_share * source_v[2]
    for n in range(len(branches)):
        branch, amps, before = branches[n], _three(flow.current_a, n), _three(flow.voltage_v, n)
        if n:
            fed = _three(flow.voltage_v, natural(branch.parent))
        if branch.is_transformer:
            fed = _mixed(branch.turns[0], branch.turns[2], branch.turns[1], fed)
        shift = branch.zm_ohm * (amps[0] + amps[1] + amps[2])
        a = fed[0] - (branch.z1_ohm * amps[0] + shift)
        b = fed[1] - (branch.z1_ohm * amps[1] + shift)
        c = fed[2] - (branch.z1_ohm * amps[2] + shift)
        flow.voltage_v.flat[3 * n] = a
        flow.voltage_v.flat[3 * n + 1] = b
        flow.voltage_v.flat[3 * n + 2] = c
        most = max(squared(a - before[0]), squared(b - before[1]), squared(c - before[2]))
        moved = max(moved, most * branch.per_volt_squared)
    return moved


@inner
def _loss_kw(branches: NDArray[Any], current_a: Phasors) -> float:
    loss_w = 0.0
    for n in range(len(branches)):
        branch, (a, b, c) = branches[n], _three(current_a, n)
        lost_w = branch.z1_ohm.real * (squared(a) + squared(b) + squared(c))
        loss_w += (lost_w + branch.zm_ohm.real * squared(a + b + c)) * (n > 0)
    return loss_w / 1000
