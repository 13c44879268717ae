"""A fast multi-agent environment for EV smart charging and V2G, on real data."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium
import pettingzoo

from ev2marl import _compat
from ev2marl.support.collector import collector_paused
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.support.version import __version__ as __version__

if TYPE_CHECKING:
    from ev2marl import integrations, wrappers
    from ev2marl.baselines import Policy, central, make_policy, per_agent
    from ev2marl.benchmarking import benchmark
    from ev2marl.config import compose
    from ev2marl.envs.batch import BatchChargingEnv as batch_env
    from ev2marl.envs.flat import FlatChargingEnv as flat_env
    from ev2marl.envs.parallel import ParallelChargingEnv as parallel_env
    from ev2marl.evaluation import evaluate, summarise
    from ev2marl.network import Network
    from ev2marl.readers import read_power, read_prices, read_sessions
    from ev2marl.scenario import Scenario
    from ev2marl.tasks.custom import Episode, Outcome, batched
    from ev2marl.tasks.view import View

__all__ = [
    "DataWarning",
    "Episode",
    "InputError",
    "Network",
    "Outcome",
    "Policy",
    "Scenario",
    "View",
    "batch_env",
    "batched",
    "benchmark",
    "central",
    "compose",
    "evaluate",
    "flat_env",
    "integrations",
    "make_policy",
    "parallel_env",
    "per_agent",
    "read_power",
    "read_prices",
    "read_sessions",
    "summarise",
    "wrappers",
]

# Imported on first use, so that `ev2marl --help` does not wait for Numba.
_HOMES = {
    "parallel_env": "envs.parallel:ParallelChargingEnv",
    "flat_env": "envs.flat:FlatChargingEnv",
    "batch_env": "envs.batch:BatchChargingEnv",
    "benchmark": "benchmarking",
    "compose": "config",
    "Network": "network",
    "Scenario": "scenario",
    "View": "tasks.view",
    **dict.fromkeys(("Episode", "Outcome", "batched"), "tasks.custom"),
    **dict.fromkeys(("Policy", "central", "make_policy", "per_agent"), "baselines"),
    **dict.fromkeys(("evaluate", "summarise"), "evaluation"),
    **dict.fromkeys(("read_power", "read_prices", "read_sessions"), "readers"),
}


def __getattr__(name: str) -> Any:
    if name in ("integrations", "wrappers"):
        return importlib.import_module(f"ev2marl.{name}")
    if name not in _HOMES:
        return _compat.released(__name__, name)
    module, _, attribute = _HOMES[name].partition(":")
    with collector_paused():
        return getattr(importlib.import_module(f"ev2marl.{module}"), attribute or name)


def __dir__() -> list[str]:
    return __all__


_ID = "ev2marl/Charging-v0"
gymnasium.register(
    _ID,
    entry_point=f"ev2marl.{_HOMES['flat_env']}",
    vector_entry_point="ev2marl.envs.vector:VectorChargingEnv",
    # The env's own checks give an InputError that names the cause.
    order_enforce=False,
    disable_env_checker=True,
)
pettingzoo.register("parallel", _ID, entry_point=f"ev2marl.{_HOMES['parallel_env']}")
