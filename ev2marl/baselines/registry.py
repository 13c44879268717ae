"""From what a user writes in `policies` to a `Policy`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ev2marl.baselines import heuristics, learned, optimal
from ev2marl.baselines.local_rule import LocalRule
from ev2marl.baselines.observing import Observing
from ev2marl.baselines.policy import Adapted, Catalogue, Policy, refuse_file
from ev2marl.config import compose, settings_of
from ev2marl.config.schema import Settings
from ev2marl.support.errors import InputError, suggest
from ev2marl.tasks.custom import ObservationFunction, resolve

# In the order of the default table.
BUILT_IN: Catalogue = {
    "idle": ("Never charges.", lambda _: heuristics.Idle()),
    "random": ("Uniformly random actions.", lambda _: heuristics.Random()),
    "afap": ("As fast as possible, ignoring all limits.", lambda _: heuristics.Afap()),
    "alap": ("As late as possible, ignoring the transformer.", lambda _: heuristics.Alap()),
    "round_robin": (
        "EVs take turns at full power, within the setpoint and the headroom.",
        lambda settings: heuristics.RoundRobin(settings.policy.setpoint_fraction),
    ),
    "fair_share": (
        "Equal power for all EVs, within the setpoint and the headroom.",
        lambda settings: heuristics.FairShare(settings.policy.setpoint_fraction),
    ),
    "earliest_deadline": (
        "Serves first the EV that leaves first.",
        lambda settings: heuristics.EarliestDeadline(settings.policy.setpoint_fraction),
    ),
    "least_laxity": (
        "Serves first the EV with the least time to spare.",
        lambda settings: heuristics.LeastLaxity(settings.policy.setpoint_fraction),
    ),
    "local_rule": (
        "A rule in each station, told its place in the queue.",
        LocalRule,
    ),
    **learned.POLICIES,
    **optimal.POLICIES,
}


def make_policy(name: Any, overrides: Sequence[str] = ()) -> Policy:
    """The policy that `name` means in `policies`, with overrides such as `policy.*` applied."""
    return build(name, settings_of(compose(overrides=overrides)))


def build(spec: Any, settings: Settings, observation: ObservationFunction | None = None) -> Policy:
    """A built-in policy's name, a trained one's folder, an import path, `_target_` or object.

    `observation` is the run's own function, which wins over that of `settings`.
    """
    if isinstance(spec, str) and spec in BUILT_IN:
        return BUILT_IN[spec][1](settings)
    if isinstance(spec, str | os.PathLike) and not os.path.isdir(spec):  # noqa: PTH112
        refuse_file(spec)
    if isinstance(spec, os.PathLike) or (isinstance(spec, str) and _names_a_folder(spec)):
        return learned.load(Path(spec).expanduser(), settings, observation)
    if isinstance(spec, str) and "." not in spec:
        raise InputError(f"There is no policy or folder named {spec!r}. {suggest(spec, BUILT_IN)}")
    own = resolve(spec, "policies")
    if isinstance(own, Observing):
        return own.following(observation or resolve(settings.observation, "observation"))
    return own if isinstance(own, Policy) else Adapted(own)


def _names_a_folder(text: str) -> bool:
    return "/" in text or os.sep in text or os.path.isdir(text)  # noqa: PTH112 (never raises)


def name_of(spec: Any) -> str:
    """What results call a policy."""
    if isinstance(spec, str | os.PathLike):
        return str(os.fspath(spec))
    if isinstance(spec, Mapping):
        return str(spec.get("_target_")).rpartition(".")[2]
    return str(getattr(spec, "name", None) or getattr(spec, "__name__", type(spec).__name__))
