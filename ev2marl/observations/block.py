"""A block of features, and what the features of each scope are given.

A feature is a function. Its name is the feature's, its docstring the meaning, and it returns the
value, in [-1, 1]. It can read its one argument and nothing else, and that holds only what is known.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ev2marl.compiler.jit import Function, inner
from ev2marl.core.layout import Integers, Record, Records, record
from ev2marl.core.site import Site
from ev2marl.scenario import Task

# What the stations under one limit report, each weighted by its share.
TALLY = record(
    plugged="f8",  # a count
    plugged_kw="f8",  # the rating of those ports
    wanting_kw="f8",  # the same for EVs that are not full
    steady_kw="f8",  # with `reveal`, the power that would finish every EV just in time
    urgent_kw="f8",  # and the power that cannot wait a step
)

# The whole site before a step. Sums are over its transformers.
MOMENT = record(
    clock_s="i8",  # on the site's clock, since 1970
    time_sin="f8",  # of the time of day
    time_cos="f8",
    left_hours="f8",
    setpoint_kw="f8",
    last_error_kw="f8",  # the last step's setpoint less its EV power
    last_power_kw="f8",
    rated_ev_kw="f8",
    wanting_kw="f8",
    room_kw="f8",
    plugged_kw="f8",
    base_kw="f8",  # load less PV
    peak_kw="f8",  # the highest import so far
    limit_kw="f8",
    carbon_g_per_kwh="f8",
    later_carbon_g_per_kwh="f8",  # the mean of the next four hours
)


class AtTariff(NamedTuple):
    """One row of prices."""

    prices: Records  # PRICE [time]
    t: int
    hour_steps: int


class AtLimit(NamedTuple):
    """The tightest of a station's shared limits."""

    limit: Record  # LIMIT
    tally: Record  # TALLY
    last_flow: Record  # FLOW
    outlook: Records  # OUTLOOK for now and, if any EV is there, the next four hours
    hour_steps: int
    site: Record  # MOMENT


class AtPort(NamedTuple):
    """A port that holds an EV. The features of an empty one are zero."""

    port: Record  # KNOWN_PORT
    station: Record  # STATION
    t: int
    step_hours: float
    prices: Records  # PRICE [time]
    stay: int  # with `reveal`, its steps that are left, for a day at most
    cheaper: Integers  # [k <= stay] how many of the next k steps are cheaper than this one
    # With `reveal`, or else zero:
    need_kwh: float  # from here to its target
    laxity_hours: float  # that it could still wait
    steady_kw: float  # that would finish just in time, taper aside


@dataclass(eq=False)
class Block:
    """Features that are on or off together.

    Attributes:
        scope: what has one value of each: the `site` (features get a MOMENT), a `tariff`, a `limit`
            or a `port` (they get `AtTariff` and so on), or a `station` (they never change, and get
            all STATION records as a NumPy array). A `queue` block is a port's, and gets `InQueue`.
            A `wiring` block is a station's, and gets `AtTerminals`.
        observe: the values of that key under which it is on.
        is_message: whether it reaches a station from outside, and so can be lost or delayed.
        when: a further condition on the site and the task.
    """

    name: str
    scope: Literal["site", "tariff", "station", "limit", "port", "queue", "wiring"]
    observe: tuple[str, ...] | None = None
    needs_reveal: bool = False
    is_message: bool = False
    when: Callable[[Site, Task], bool] | None = None
    functions: dict[str, Any] = field(default_factory=dict)

    @property
    def is_per_port(self) -> bool:
        """Whether each port has it, and not the head."""
        return self.scope in ("port", "queue")

    def feature(self, function: Function) -> Function:
        """Add a feature at the end of the block."""
        self.functions[function.__name__] = compiled = inner(function)
        return compiled


@inner
def soft(value: float, scale: float) -> float:
    """Squeezes any value into (-1, 1) and keeps the order. It reads one half at `scale`."""
    return value / (scale + abs(value))


@inner
def share(value: float, whole: float) -> float:
    """A ratio, clipped to [-1, 1]; zero where there is no whole."""
    return max(-1.0, min(value / whole, 1.0)) if whole > 0 else 0.0
