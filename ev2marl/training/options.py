"""The types and ranges of the keys in `conf/train.yaml` and `conf/algo/`, which explain each."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ev2marl.config.schema import Split
from ev2marl.support.validation import (
    Count,
    Index,
    Name,
    NonNegative,
    Positive,
    Share,
    Validated,
    require,
)

MAX_HIDDEN_UNITS = 8192
Hidden = Annotated[
    tuple[Annotated[Count, Field(le=MAX_HIDDEN_UNITS)], ...], Field(min_length=1, max_length=16)
]


def _whole(value: Any) -> Any:
    """Lets a budget be written as 1e7."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


class Algo(Validated):
    """What every algorithm has."""

    name: Name


class Rllib(Algo):
    """What every algorithm of RLlib has."""

    hidden: Hidden
    learning_rate: Positive
    minibatch_rows: Count
    gamma: Share


class Ppo(Rllib):
    """`central_ppo`, and the base of the other kinds of PPO."""

    batch_agent_steps: Count
    epochs: Count
    gae_lambda: Share
    clip: Positive
    entropy_bonus: NonNegative


class SharedPpo(Ppo):
    """`ippo` and `mappo`."""

    plays_per_day: Annotated[Count, Field(le=1024)]
    levels: Annotated[Count, Field(ge=2, le=1024)] | None
    extra_unmet_per_kwh: NonNegative
    guard: bool | None = None


class PooledPpo(SharedPpo):
    """`pooled_ppo`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(len(self.hidden) > 1, "hidden needs a layer before the pooling, and one after it.")
        return self


class IndependentPpo(Ppo):
    """`independent_ppo`."""

    groups: Literal["station", "transformer"] | tuple[tuple[Name, ...], ...]


class Sac(Rllib):
    """`central_sac`."""

    buffer_rows: Count
    warm_up_rows: Index


class Evolution(Algo):
    """`es`."""

    hidden: Hidden
    learning_rate: Positive
    noise: Positive
    batch_agent_steps: Count
    extra_unmet_per_kwh: NonNegative


class Sb3(Algo):
    """Any algorithm of Stable-Baselines3."""

    arguments: dict[Name, Any]


SB3_NAMES = ("a2c", "ars", "ddpg", "ppo", "sac", "td3", "tqc", "trpo")
ALGORITHMS: dict[str, type[Algo]] = {
    "mappo": SharedPpo,
    "ippo": SharedPpo,
    "pooled_ppo": PooledPpo,
    "independent_ppo": IndependentPpo,
    "es": Evolution,
    "central_ppo": Ppo,
    "central_sac": Sac,
    **{f"sb3_{name}": Sb3 for name in SB3_NAMES},
}


class Validation(Validated):
    """How the best policy is chosen."""

    split: Split
    episodes: Count
    times: Count


class Options(Validated):
    """The keys of `conf/train.yaml`, less `algo`."""

    minutes: Positive
    agent_steps: Annotated[int, BeforeValidator(_whole), Field(ge=1, strict=True)] | None
    validation: Validation
