"""What a search with Hydra's Optuna sweeper needs, so that it finds what the user means."""

import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override

from ev2marl.support.errors import InputError

_RESULTS = "optimization_results.yaml"


def is_search(by_key: Mapping[str, Override]) -> bool:
    """Whether a sweeper will read each run's objective."""
    return "hydra/sweeper" in by_key and by_key["hydra/sweeper"].value() != "basic"


def is_searching() -> bool:
    """The same, asked from within a run."""
    return bool(HydraConfig.get().runtime.choices["hydra/sweeper"] != "basic")


def search_defaults(by_key: Mapping[str, Override], compares: bool, sweep: bool) -> list[str]:
    """The overrides that a search gets unless the user has chosen. Refuses one that cannot work."""
    if not is_search(by_key):
        for override in by_key.values():
            if override.is_interval_sweep():
                raise InputError(f"{override.input_line} needs -m hydra/sweeper=optuna.")
        return []
    if not sweep:
        raise InputError("hydra/sweeper has no effect on a single run. Add -m.")
    lines = []
    if by_key["hydra/sweeper"].value() == "optuna":
        if importlib.util.find_spec("hydra_plugins.hydra_optuna_sweeper") is None:
            raise InputError('Optuna is not installed. In a clone: pip install ".[optuna]"')
        if "hydra.sweeper.direction" not in by_key:
            lines.append("hydra.sweeper.direction=maximize")
    price = by_key.get("algo.extra_unmet_per_kwh")
    if price is not None and price.is_sweep_override():
        raise InputError(
            "The validation score counts algo.extra_unmet_per_kwh, so a search would only lower "
            "it. Sweep it without hydra/sweeper, and compare the policies."
        )
    if compares and "policies" not in by_key:
        raise InputError("A search raises one policy's reward. Name it, as in policies=[mpc].")
    if compares and not {"split", "start", "replay"} & set(by_key):
        print("Searching on validation days, to keep the test days unseen.", file=sys.stderr)
        lines.append("split=validation")
    return lines


def print_best(folder: Path) -> None:
    """Show what Optuna found, which it says only to a log that is off."""
    if (folder / _RESULTS).exists():
        print(f"{folder / _RESULTS}:")
        print((folder / _RESULTS).read_text(encoding="utf-8"), end="")
