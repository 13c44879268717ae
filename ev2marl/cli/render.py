"""usage: ev2marl render [key=value ...]

Play one policy on one day, and save it as an animated GIF.

examples:
  ev2marl render replay=june/replays/episode_000000.scenario.json policy=mpc out=mpc.gif
  ev2marl render case=public seed=3 policy=round_robin

main keys:
  policy=NAME           one of `ev2marl list`, or a trained policy's folder (afap)
  replay=PATH           a scenario file, or a folder of them
  case=NAME  seed=N     or else a day of this case (workplace, 0)
  episode=N             which day, counted as `ev2marl compare` counts them (0)
  out=FILE.gif          by default episode.gif
  overwrite=BOOL        replace that file

The keys that describe the site are those of `ev2marl compare --help`.
"""

from collections.abc import Sequence
from pathlib import Path

from ev2marl.support.errors import InputError


def main(arguments: Sequence[str]) -> None:
    """Run the command."""
    from ev2marl.baselines.safe import Safe
    from ev2marl.evaluation.plan import make_plan
    from ev2marl.report.film import film
    from ev2marl.support.files import write_atomically

    episode, overrides = _split(arguments)
    plan = make_plan("workplace", None, None, None, overrides, {})
    settings = plan.settings
    if len(settings.policies or ()) != 1:
        raise InputError("A GIF shows one policy. Name it as in policy=afap.")
    if episode >= len(plan.days) and settings.replay is None:
        plan = make_plan("workplace", None, episode + 1, None, overrides, {})
    if episode >= len(plan.days):
        raise InputError(f"episode={episode}, but episodes run to {len(plan.days) - 1}.")
    out = Path(settings.out or "episode.gif").expanduser()
    if out.suffix.lower() != ".gif":
        raise InputError(f"out should be a file whose name ends in .gif, not {out}.")
    if out.exists() and not settings.overwrite:
        raise InputError(f"{out} exists. Choose another out=, or set overwrite=true.")

    day, (name, policy) = plan.days[episode], next(iter(plan.policies.items()))
    is_repaired = settings.safety or isinstance(policy, Safe)
    marks = " (clairvoyant)" * policy.clairvoyant + " (safety)" * is_repaired
    write_atomically(out, film(day, policy, f"{name}{marks} on {day.replay or settings.case}"))
    print(f"Animation: {out}")


def _split(arguments: Sequence[str]) -> tuple[int, list[str]]:
    """The episode, and the rest as the overrides of a comparison."""
    episode, overrides = 0, []
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals:
            raise InputError(
                f"Write {argument!r} as key=value, as in replay=day.scenario.json policy=afap."
            )
        if key != "episode":
            overrides.append(f"policies={value}" if key == "policy" else argument)
        elif value.isdecimal():
            episode = int(value)
        else:
            raise InputError(f"episode should be a whole number from 0, not {value!r}.")
    named = any(override.startswith("policies=") for override in overrides)
    return episode, overrides + ["policies=afap"] * (not named)
