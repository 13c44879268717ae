"""Adapters for other learning libraries. Each imports its library when it is first used."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from ev2marl.support.errors import InputError

if TYPE_CHECKING:
    from ev2marl.integrations.benchmarl_models import benchmarl_graph, benchmarl_policy
    from ev2marl.integrations.benchmarl_tasks import benchmarl_callback, benchmarl_task
    from ev2marl.integrations.rllib import rllib_callback, rllib_env, rllib_policy
    from ev2marl.integrations.sb3 import sb3_callback, sb3_env
    from ev2marl.integrations.torchrl import torchrl_env

__all__ = [
    "benchmarl_callback",
    "benchmarl_graph",
    "benchmarl_policy",
    "benchmarl_task",
    "rllib_callback",
    "rllib_env",
    "rllib_policy",
    "sb3_callback",
    "sb3_env",
    "torchrl_env",
]

# Each name's module, the library that it needs, and the extra that brings that.
_HOMES = {
    name: (module, library, extra)
    for module, library, extra, names in (
        ("benchmarl_models", "benchmarl", "benchmarl", "benchmarl_graph benchmarl_policy"),
        ("benchmarl_tasks", "benchmarl", "benchmarl", "benchmarl_callback benchmarl_task"),
        ("rllib", "ray", "train", "rllib_callback rllib_env rllib_policy"),
        ("sb3", "stable_baselines3", "sb3", "sb3_callback sb3_env"),
        ("torchrl", "torchrl", "torchrl", "torchrl_env"),
    )
    for name in names.split()
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, library, extra = _HOMES[name]
    if importlib.util.find_spec(library) is not None:
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)

    # Refusing only the call keeps `help` and `import *` working without every library.
    def missing(*_: Any, **__: Any) -> None:
        raise InputError(f'{name} needs {library}. In a clone of ev2marl: pip install ".[{extra}]"')

    return missing


def __dir__() -> list[str]:
    return __all__
