"""Lists today's public names, one per line: `python -m tests.compatibility.surface`."""

import dataclasses
import inspect

import ev2marl
from ev2marl.baselines import BUILT_IN
from ev2marl.cli.main import COMMANDS
from ev2marl.config.compose import compose_file, groups, options, plain
from tests.builders import scenario


def arguments(name, function):
    """A positional argument's line holds its place, so that a change of order shows."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        positional = argument.kind is argument.POSITIONAL_OR_KEYWORD
        yield f"argument {name} {argument.name}" + f" {place}" * positional


def python_names():
    public = {name: getattr(ev2marl, name) for name in ev2marl.__all__}
    public |= {f"wrappers.{n}": getattr(ev2marl.wrappers, n) for n in ev2marl.wrappers.__all__}
    for name, thing in public.items():
        yield f"name {name}"
        if inspect.isfunction(thing) or name.endswith("_env") or name.startswith("wrappers."):
            yield from arguments(name, thing)
        if dataclasses.is_dataclass(thing):
            yield from (f"name {name}.{field.name}" for field in dataclasses.fields(thing))
        for base in getattr(thing, "__mro__", ()):
            for member, value in (
                vars(base).items() if base.__module__.startswith("ev2marl") else ()
            ):
                if not member.startswith(("_", "model_")):
                    yield f"name {name}.{member}"
                    if inspect.isfunction(value):
                        yield from arguments(f"{name}.{member}", value)


def keys(node, prefix=""):
    for key, value in node.items():
        yield f"key {prefix}{key}"
        if isinstance(value, dict):
            yield from keys(value, f"{prefix}{key}.")


def surface():
    names = {*python_names(), *keys(plain(compose_file("train", [])))}
    names |= {f"option {group}={name}" for group in groups() for name in options(group)}
    names |= {f"policy {name}" for name in BUILT_IN} | {f"command {name}" for name in COMMANDS}
    day = scenario(setpoint_kw=[1] * 4)
    table = ev2marl.evaluate(day, ["afap"], overrides=["safety=true"])
    names |= {f"column {name}" for name in table}
    features = ev2marl.parallel_env(day, ["observe=global", "reveal=true"]).features.names
    return names | {f"feature {place} {name}" for place, name in enumerate(features)}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
