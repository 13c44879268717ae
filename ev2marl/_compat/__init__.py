"""Released names that have moved or retired. `table.py` lists them; no live module uses one.

Importing `ev2marl` installs the finder below. Retired code loads only when a program asks for it.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from ev2marl._compat.table import MODULES, NAMES

_PARENTS = {f".{old}".rpartition(".")[0].removeprefix(".") for old in MODULES}


def released(module: str, name: str) -> Any:
    """What `module.name` was, for a module's `__getattr__`."""
    inside = module.partition(".")[2]
    if f"{inside}.{name}".removeprefix(".") in MODULES:
        return importlib.import_module(f"{module}.{name}")
    for home, names in NAMES.get(inside, {}).items():
        if name in names.split():
            return getattr(importlib.import_module(f"ev2marl.{home}"), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        home = MODULES[module.__name__.partition(".")[2]]
        sys.modules[module.__name__] = importlib.import_module(f"ev2marl.{home}")


class _WithReleasedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(released, module.__name__)
        super().exec_module(module)


class _Finder(MetaPathFinder):
    """Finds the modules that the table names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top, _, inside = name.partition(".")
        if top != "ev2marl" or not inside:
            return None
        if inside in MODULES:
            return ModuleSpec(name, _Alias())
        spec = PathFinder.find_spec(name, path) if inside in NAMES or inside in _PARENTS else None
        if spec is not None and spec.origin is not None:
            spec.loader = _WithReleasedNames(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder())
