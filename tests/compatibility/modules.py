"""Lists what each module defines, with arguments: `python -m tests.compatibility.modules`."""

import ast
import importlib
import inspect
import pkgutil
from inspect import Parameter
from pathlib import Path

import ev2marl
import experiments

MARKS = {Parameter.KEYWORD_ONLY: ".", Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}


def is_open(name):
    return not name.startswith("_") or name.endswith("__")


def defined(body):
    """The dotted names that some statements define. Methods such as `__enter__` count."""
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names = (part.id for part in ast.walk(target) if isinstance(part, ast.Name))
                yield from (name for name in names if not name.startswith("_"))
        elif isinstance(node, ast.FunctionDef | ast.ClassDef) and is_open(node.name):
            yield node.name
            members = node.body if isinstance(node, ast.ClassDef) else ()
            methods = [member for member in members if isinstance(member, ast.FunctionDef)]
            yield from (f"{node.name}.{name}" for name in defined(methods))


def arguments(name):
    """Those of `module:name`. A leading dot marks a keyword, and a final `=` a default."""
    thing = pkgutil.resolve_name(name)
    thing = getattr(thing, "py_func", thing)
    try:
        is_ours = thing.__module__.startswith(("ev2marl", "experiments"))
        found = inspect.signature(thing).parameters.values() if is_ours else ()
    except (AttributeError, TypeError, ValueError):
        return []
    found = [a for a in found if a.name != "_context"]  # Numba passes that one to an intrinsic
    return [MARKS.get(a.kind, "") + a.name + "=" * (a.default is not a.empty) for a in found]


def still_takes(old, new):
    """Whether every call that fitted the `old` arguments fits the `new` ones."""
    placed = [[a.rstrip("=") for a in each if a[0].isidentifier()] for each in (old, new)]
    before, now = ({a.lstrip(".") for a in each} for each in (old, new))
    return (
        placed[1][: len(placed[0])] == placed[0]
        and all(a in now or f"{a}=" in now for a in before)
        and all(a in before or a.endswith("=") or a.startswith("*") for a in now)
    )


def lines():
    for package in (ev2marl, experiments):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.endswith("__main__"):
                source = Path(importlib.import_module(found.name).__file__).read_text()
                for name in defined(ast.parse(source).body):
                    yield " ".join([f"{found.name}:{name}", *arguments(f"{found.name}:{name}")])


if __name__ == "__main__":
    print("\n".join(sorted(set(lines()))))
