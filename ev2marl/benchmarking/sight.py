"""How much a policy sees, which decides what it can fairly be compared with."""

import numpy as np

from ev2marl.baselines import Policy
from ev2marl.baselines.heuristics import Afap, Idle, Random
from ev2marl.baselines.observing import Observing
from ev2marl.baselines.policy import Adapted
from ev2marl.baselines.safe import Safe
from ev2marl.envs.setup import Setup
from ev2marl.envs.simulation import Simulation
from ev2marl.evaluation.play import is_central

OWN = "own"
SIGHTS = {
    OWN: "Each station acts on its own observation alone.",
    "own + queue": "The same, where that holds the messages of observe=queue.",
    "view": "It is given more than its own observation, or acts at random so that this cannot be "
    "checked. It may use anything that the task reveals.",
    "site": "A station's action depends on the others' data: through a central controller, the "
    "safety layer, observe=global, or a model that mixes the stations' rows.",
    "future": "It knows the whole day in advance, as no real controller can.",
}
"""From least to most."""

_FLOAT32_ROUNDING = 1e-4


def sight_of(policy: Policy, setup: Setup) -> str:
    """A key of `SIGHTS`."""
    if policy.clairvoyant:
        return "future"
    observe = policy.observe or setup.source.task.observe
    if isinstance(policy, Safe) or setup.settings.safety or is_central(policy):
        return "site"
    if type(policy) in (Idle, Random, Afap):
        return OWN
    if getattr(policy, "observation", None) is not None or not _acts_on_rows(policy):
        return "view"
    if observe == "global":
        return "site"
    if isinstance(policy, Observing) and (found := _beyond_own_row(policy, setup)):
        return found
    return "own + queue" if observe == "queue" else OWN


def _acts_on_rows(policy: Policy) -> bool:
    """Ours are tested to act as `act_alone` does. That of a user's class is only a claim."""
    kind = type(policy)
    is_ours = kind.__module__.startswith("ev2marl.") and kind is not Adapted
    return kind is Observing or (is_ours and kind.act_alone is not Policy.act_alone)


def _beyond_own_row(policy: Observing, setup: Setup) -> str | None:
    """Replays a day with some stations' rows from another day, which the rest should not notice."""
    simulation = Simulation(setup, 2)
    simulation.reset([0, 1])
    steps = []
    while not simulation.done:
        view = simulation.view(0)
        steps.append((view, policy.observed(view), policy.observed(simulation.view(1))))
        simulation.step(np.full((2, simulation.site.ports), 0.3))

    def actions(kept: np.ndarray) -> np.ndarray:
        policy.reset(0)
        rows = ((view, np.where(kept[:, np.newaxis], own, other)) for view, own, other in steps)
        return np.stack([policy.decide(mixed, view) for view, mixed in rows])

    stations = len(simulation.site.agents)
    usual, again = actions(np.ones(stations, bool)), actions(np.ones(stations, bool))
    if not np.allclose(usual, again, atol=_FLOAT32_ROUNDING):
        return "view"
    half = np.random.default_rng(0).permutation(stations) < stations / 2
    for kept in (half, ~half):
        if not np.allclose(actions(kept)[:, kept], usual[:, kept], atol=_FLOAT32_ROUNDING):
            return "site"
    return None
