"""The policies of a comparison, and what its reader must know about them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ev2marl.baselines import BUILT_IN, Policy
from ev2marl.baselines.heuristics import Random
from ev2marl.baselines.optimal.base import Optimiser
from ev2marl.baselines.registry import build, name_of
from ev2marl.baselines.safe import Safe
from ev2marl.envs.setup import Setup
from ev2marl.support.errors import InputError
from ev2marl.tasks.terms import Peak, price_of

CONTROL = "random+safety"


def line_up(given: Any, setups: Sequence[Setup]) -> tuple[dict[str, Policy], list[str]]:
    """The policies by name, and notes. With none `given`, the built-in ones that fit."""
    first, chosen, notes = setups[0], dict[str, Policy](), list[str]()
    for name, spec in _by_name(given).items():
        policy = build(spec, first.settings, first.observation)
        objections = (policy.objection(setup.source.site, setup.source.task) for setup in setups)
        objection = next(filter(None, objections), None)
        if objection is None:
            chosen[name] = policy
        elif given is None:
            notes.append(f"Skipped {name}, which {objection}")
        else:
            raise InputError(f"The policy {name} {objection}")
    notes += _notes(chosen, first)

    # A policy that leans on the safety layer is only as good as what it adds to the layer.
    for name, policy in list(chosen.items()):
        shown = CONTROL in chosen or (first.settings.safety and "random" in chosen)
        if isinstance(policy, Safe) and not shown:
            chosen[CONTROL] = Safe(Random(), policy.reserve)
            notes.append(
                f"{name} brings the safety layer, so {CONTROL} shows what that does alone."
            )
    return chosen, notes


def objective_notes(chosen: Mapping[str, Policy], replays: Sequence[Setup]) -> list[str]:
    """A scenario does not hold `policy.objective`, which the case that drew it may have set."""
    has_peak = any(price_of(setup.source.task, Peak) for setup in replays)
    if not has_peak or not _planners(chosen) or replays[0].settings.policy.objective == "reward":
        return []
    return [
        "A replay holds no policy options, so the optimisers serve drivers before they spare the "
        "peak. With policy.objective=reward they weigh the two, as on campus."
    ]


def reserve_notes(chosen: Mapping[str, Policy]) -> list[str]:
    """A scenario does not hold the train days from which planners expect later EVs."""
    if not _planners(chosen):
        return []
    from ev2marl.baselines.optimal.central import Mpc  # it loads OR-Tools

    names = [name for name, policy in chosen.items() if isinstance(_bare(policy), Mpc)]
    note = (
        f"A replay has no train days, so {' and '.join(names)} may keep a fixed reserve for later "
        "EVs, and then score less than on the same days of a case. See the column later_evs."
    )
    return [note] * bool(names)


def _by_name(given: Any) -> dict[str, Any]:
    if given is None:
        return {name: name for name in BUILT_IN}
    if isinstance(given, Mapping) and "_target_" not in given:
        specs = {str(name): spec for name, spec in given.items()}
    else:
        listed = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        specs = {}
        for spec in listed:
            if name_of(spec) in specs:
                raise InputError(
                    f"Two policies are named {name_of(spec)!r}. "
                    "List each once, or pass a dict from names to policies."
                )
            specs[name_of(spec)] = spec
    if not specs:
        raise InputError("policies is empty. Name at least one, such as afap.")
    return specs


def _planners(chosen: Mapping[str, Policy]) -> list[str]:
    return [name for name, policy in chosen.items() if isinstance(_bare(policy), Optimiser)]


def _bare(policy: Policy) -> Policy:
    return _bare(policy.policy) if isinstance(policy, Safe) else policy


def _notes(chosen: Mapping[str, Policy], setup: Setup) -> Iterator[str]:
    if setup.reward is not None and (planners := _planners(chosen)):
        yield (
            f"The optimisers ({', '.join(planners)}) plan for the task and ignore your own reward, "
            "so their reward is no optimum and no bound."
        )
    followers = (getattr(_bare(policy), "observation", None) for policy in chosen.values())
    if setup.observation is not None and not any(followers):
        yield (
            f"The observation function {name_of(setup.observation)} has no effect: it is for "
            "policies from per_agent or central, and for those that were trained on it."
        )
    observe = setup.source.task.observe
    if bringing := [n for n, policy in chosen.items() if policy.observe not in (None, observe)]:
        yield f"The stations of {' and '.join(bringing)} hear observe=queue, not {observe}."
