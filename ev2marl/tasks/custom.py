"""Users' own observation, reward and metric functions: what they get and what they return."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from ev2marl.core.layout import Floats
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError
from ev2marl.tasks.view import View

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Outcome:
    """What a reward function gets: the step that has just run.

    Attributes:
        view: the site after the step.
        step: its number, from 0.
        terms: each station's shares of the built-in reward, by term.
        power_kw: each station's power; negative is discharging.
        profit: each station's revenue less its cost.
        throughput_kwh: each station's energy, both ways added up.
        unmet_kwh: what the EVs that have just left each station lack.
        overload_kwh: ONE number for the whole site. Taken from an array over stations, it would
            count once for each; use `station_overload_kwh` there.
        setpoint_kw: one number for the whole site, or None if it has no setpoint.
        station_overload_kwh: each station's share of `overload_kwh`.
    """

    view: View
    step: int
    terms: dict[str, Floats]
    power_kw: Floats
    profit: Floats
    throughput_kwh: Floats
    unmet_kwh: Floats
    overload_kwh: Floats
    setpoint_kw: Floats | None
    station_overload_kwh: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Episode:
    """What a metric function gets: the episode so far.

    Attributes:
        scenario: the whole episode, future included.
        history: one row per step.
        sessions: one row per EV that has left.
        metrics: the built-in ones.
    """

    scenario: Scenario
    history: "pd.DataFrame"
    sessions: "pd.DataFrame"
    metrics: dict[str, float]


ObservationFunction = Callable[[View], Any]
RewardFunction = Callable[[Outcome], Any]
MetricFunction = Callable[[Episode], float]
Function = TypeVar("Function", bound=Callable[..., Any])


def batched(function: Function) -> Function:
    """Mark an observation or reward function that takes all envs at once, along a first axis."""
    function.batched = True  # type: ignore[attr-defined]
    return function


def is_batched(function: Any) -> bool:
    """Whether `function`, or the function that it binds arguments to, is marked `batched`."""
    return bool(getattr(getattr(function, "func", function), "batched", False))


def resolve(spec: Any, key: str) -> Any:
    """The object that a config value names. Classes are built; functions keep their arguments."""
    if isinstance(spec, str):
        spec = {"_target_": spec}
    if not isinstance(spec, Mapping):
        return spec
    if "_target_" not in spec:
        raise InputError(f"{key} should be module.name or {{_target_: module.name}}, not {spec}.")
    try:
        target = get_object(spec["_target_"])
    except (ImportError, ValueError) as error:
        raise InputError(
            f"{key}: cannot import {spec['_target_']!r} ({error.__cause__ or error}). "
            "Check the name, and that its folder is on PYTHONPATH."
        ) from None
    arguments = {name: value for name, value in spec.items() if not name.startswith("_")}
    try:
        if isinstance(target, type):
            return instantiate(spec, _convert_="all")
        if not arguments:
            return target
        return functools.partial(target, **instantiate(arguments, _convert_="all"))
    except InstantiationException as error:
        raise InputError(f"{key}: cannot build {spec['_target_']}: {error.__cause__}") from error


def finite_array(value: Any, source: str) -> Floats:
    """What a user's function returned, as a new array of finite numbers."""
    try:
        array = np.array(value, np.float64)
    except (TypeError, ValueError):
        array = None
    if array is None or value is None:
        raise InputError(f"{source} returned {value!r:.80}; it should return numbers.")
    if not np.isfinite(array).all():
        raise InputError(f"{source} returned NaN or infinity; it should return finite numbers.")
    return array


def reward_shares(value: Any, team_shape: tuple[int, ...], agents: int) -> dict[str, Floats]:
    """A reward function's result as terms over stations. A team's number is split equally."""
    shares = {}
    for name, term in (value if isinstance(value, Mapping) else {"custom": value}).items():
        array = finite_array(term, "The reward function")
        if array.shape == team_shape:
            array = np.repeat(array[..., np.newaxis] / agents, agents, axis=-1)
        if array.shape != (*team_shape, agents):
            raise InputError(
                f"The reward function returned shape {array.shape}; it should return "
                f"{(*team_shape, agents)} for each station's share, or {team_shape} for the team."
            )
        shares[name] = array
    return shares
