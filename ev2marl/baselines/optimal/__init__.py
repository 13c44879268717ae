"""Policies that plan with OR-Tools, which is imported only when one of them is made."""

import importlib
import sys
from collections.abc import Callable

from ev2marl.baselines.optimal.limits import SolverWarning, name_of
from ev2marl.baselines.policy import Catalogue, Policy
from ev2marl.config import Settings
from ev2marl.support.errors import InputError

__all__ = ["POLICIES", "SolverWarning"]


def _factory(module: str, name: str, *, learns: bool = False) -> Callable[[Settings], Policy]:
    def make(settings: Settings) -> Policy:
        try:
            kind = getattr(importlib.import_module(f"{__name__}.{module}"), name)
        except ImportError as error:
            if "highspy" not in sys.modules or isinstance(error, ModuleNotFoundError):
                raise
            raise InputError(
                f"{name_of(name)} needs OR-Tools, which cannot load beside this highspy, as each "
                'brings its own HiGHS under one name. Run pip install "highspy>=1.16", or use the '
                "optimisers in a process that imports no highspy (CVXPY and Pyomo may)."
            ) from error
        policy: Policy = kind(settings.policy, settings) if learns else kind(settings.policy)
        return policy

    return make


POLICIES: Catalogue = {
    "selfish": (
        "Each station plans alone and ignores the transformer.",
        _factory("stations", "Selfish"),
    ),
    "coordinated": (
        "Each station plans alone against its transformer's congestion prices.",
        _factory("coordination", "Coordinated"),
    ),
    "mpc": (
        "Plans centrally as the day goes, from what the task reveals and the train days' arrivals.",
        _factory("central", "Mpc", learns=True),
    ),
    "robust_mpc": (
        "Like mpc, but hedges against early leavers and forecast errors.",
        _factory("robust", "RobustMpc", learns=True),
    ),
    "oracle": (
        "Plans the whole day knowing the future: the yardstick for the other policies.",
        _factory("oracle", "Oracle"),
    ),
}
