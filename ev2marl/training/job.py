"""A training run's settings, checked before anything starts."""

import importlib.util
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from ev2marl.config.compose import compose_file, config_of, plain, settings_of
from ev2marl.config.overrides import parse, quoted
from ev2marl.envs.setup import Setup, set_up
from ev2marl.support.errors import DataWarning, InputError, suggest
from ev2marl.training.options import ALGORITHMS, Algo, Evolution, Options, Sb3

# Where a run happens, as opposed to what it does.
PLACE_KEYS = ("out", "overwrite", "ray_address")
_COMPARE_KEYS = ("policies", "episodes", "replay", "save_replays")
_EXTRAS = {
    "train": ("ray", "torch", "tree", "tensorboardX"),
    "sb3": ("stable_baselines3", "sb3_contrib", "tensorboardX"),
}


@dataclass(frozen=True)
class Job:
    """All that decides a run. `config` and `command` leave out the `PLACE_KEYS`."""

    setup: Setup
    validation_setup: Setup
    options: Options
    algo: Algo
    seed: int
    config: dict[str, Any]
    command: str

    def seed_from(self, agent_steps: int) -> int:
        """A library's seed from this point on, so that a resumed run meets new days."""
        return int(np.random.SeedSequence([self.seed, agent_steps]).generate_state(1)[0] >> 2)

    def share_of_budget(self, agent_steps: int, seconds: float) -> float:
        """How much of the budget that is."""
        if self.options.agent_steps is not None:
            return agent_steps / self.options.agent_steps
        return seconds / 60 / self.options.minutes

    def episodes_in(self, agent_steps: int) -> int:
        """How many whole episodes come closest to `agent_steps`; at least one."""
        site = self.setup.source.site
        return max(1, round(agent_steps / len(site.agents) / site.steps))


def make_job(overrides: Sequence[str]) -> Job:
    """The job that `ev2marl train OVERRIDES` means."""
    fields = plain(compose_file("train", overrides))
    given = fields.pop("algo")
    name = given.get("name") if isinstance(given, dict) else given
    if not isinstance(name, str) or name not in ALGORITHMS:
        raise InputError(f"There is no algo named {name!r}. {suggest(str(name), ALGORITHMS)}")
    algo = ALGORITHMS[name].from_dict(given, "algo")
    own = {key: fields.pop(key) for key in Options.model_fields if key in fields}
    options = Options.from_dict(own, "config")
    for key in _COMPARE_KEYS:
        if fields.get(key):
            raise InputError(
                f"{key} is a setting of `ev2marl compare`, not of training. "
                "A run's length is set by minutes or agent_steps."
            )
    _require_extra("sb3" if isinstance(algo, Sb3) else "train", name)

    settings = settings_of(OmegaConf.create(fields))
    if isinstance(algo, Sb3 | Evolution) and (settings.ray_address or (settings.workers or 1) > 1):
        raise InputError(f"{name} runs in one process, so leave out ray_address and workers.")
    has_credit = any(parse(text).key_or_group == "credit" for text in quoted(overrides))
    if isinstance(algo, Evolution) and has_credit and settings.task.credit != "team":
        message = "credit has no effect: algo=es learns from the team's reward for whole days."
        warnings.warn(message, DataWarning, stacklevel=2)
    config = config_of(settings) | {"seed": settings.seed or 0}
    setup = set_up(config, default_split="train")
    replays_log = settings.sessions is not None and not settings.fit
    fixed_days = settings.start is not None or (replays_log and settings.split is None)
    if fixed_days:
        # Such days belong to no split, and the card must not call them held out.
        mend = "leave out start" if settings.start else "add split=train"
        warnings.warn(
            f"The policy is validated on the days that it trains on. To hold some out, {mend}.",
            DataWarning,
            stacklevel=2,
        )
        options = options.replace(validation=options.validation.replace(split="all"))
    split = None if fixed_days else options.validation.split
    validation_setup = set_up(config | {"split": split}, default_split="validation", warn=False)
    config |= options.model_dump(mode="json") | {"algo": algo.model_dump(mode="json")}
    kept = [text for text in quoted(overrides) if parse(text).key_or_group not in PLACE_KEYS]
    return Job(
        setup,
        validation_setup,
        options,
        algo,
        config["seed"],
        {key: value for key, value in config.items() if key not in PLACE_KEYS},
        shlex.join(["ev2marl", "train", *kept]),
    )


def _require_extra(extra: str, algo: str) -> None:
    for module in _EXTRAS[extra]:
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"algo={algo} needs the package {module}, which comes with the `{extra}` extra. "
                f'In a clone of ev2marl, run: pip install ".[{extra}]"'
            )
