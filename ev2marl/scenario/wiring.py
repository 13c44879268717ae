"""How stations and other load are wired: nodes, phases, limits in amperes, and pilots."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ev2marl.network import Network
from ev2marl.support.errors import suggest
from ev2marl.support.validation import Name, NonNegative, Number, Positive, Validated, require

if TYPE_CHECKING:
    from ev2marl.scenario.parts import Station, Transformer

PHASES = "abc"
USUAL_BAND_PU = (0.95, 1.05)


def _distinct_phases(text: str) -> str:
    require(
        0 < len(text) == len(set(text.lower()) & set(PHASES)),
        f"should be different letters of abc, such as bca or b, but is {text!r}.",
    )
    return text.lower()


def _around_nominal(band: tuple[float, float]) -> tuple[float, float]:
    require(band[0] < 1 < band[1], f"should be [lowest, highest] around 1, but is {list(band)}.")
    return band


NodeId = Annotated[Name, BeforeValidator(lambda id: str(id) if type(id) is int else id)]
PhaseLetters = Annotated[str, AfterValidator(_distinct_phases)]
VoltageBand = Annotated[tuple[Positive, Positive], AfterValidator(_around_nominal)]
Pilots = Annotated[tuple[NonNegative, ...], Field(min_length=1)]


class NodeShare(Validated):
    """A part of a transformer's load or PV, in proportion to `weight`, even over `phases`."""

    node: NodeId
    weight: Positive = 1.0
    phases: PhaseLetters = PHASES
    kvar_per_kw: Number = 0.0


class CurrentLimit(Validated):
    """A fuse or a cable that carries the current of some stations, by default all.

    It holds on each of `phases`. With `coefficients` it is instead one limit on the magnitude of
    their currents' weighted phasor sum, as in ACN-Sim. DC stations draw at `supply_v`.
    """

    name: Name
    max_a: Positive
    stations: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    phases: PhaseLetters | None = None
    coefficients: Annotated[dict[Name, Number], Field(min_length=1)] | None = None
    supply_v: Positive = 400.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(
            not (self.coefficients and (self.stations or self.phases)),
            "coefficients take the place of stations and phases; give one or the other.",
        )
        return self

    def __hash__(self) -> int:
        return hash((self.name, self.max_a))

    def by_phase(self) -> dict[str, int | None]:
        """The name of each limit that it stands for, with its phase's number if it has one."""
        if self.coefficients:
            return {self.name: None}
        phases = self.phases or PHASES
        return {self.name + f" {p}" * (len(phases) > 1): PHASES.index(p) for p in phases}


def check_station(station: "Station") -> None:
    """Raise `ValueError` unless a station's phases and pilots fit its hardware."""
    require(
        not station.line_to_line or (station.kind, station.phases) == ("ac", 1),
        "line_to_line is for an AC station with phases: 1.",
    )
    if station.pilots_a is None:
        return
    for way in ("charge", "discharge"):
        least_a, port_a = (getattr(station, f"port_{end}_{way}_a") for end in ("min", "max"))
        most_a = min(port_a, getattr(station, f"max_{way}_a"))
        require(
            not most_a or any(a and least_a <= a <= most_a for a in station.pilots_a),
            f"none of pilots_a lies between port_min_{way}_a ({least_a}) and the most that a port "
            f"gives ({most_a}), so nothing can flow.",
        )


def check_wiring(
    stations: Sequence["Station"],
    transformers: Sequence["Transformer"],
    network: Network | None,
    limits: Sequence[CurrentLimit],
) -> None:
    """Raise `ValueError` unless every node and station that is named exists."""
    placed = [(f"station {each.name!r}", each.node) for each in stations if each.node or network]
    for each in transformers:
        for key in ("load_nodes", "pv_nodes"):
            user = f"{key} of transformer {each.name!r}"
            placed += [(user, share.node) for share in getattr(each, key) or ()]
    listed = network.nodes if network else ()
    nodes = dict.fromkeys(name for node in listed for name in (node.id, *(node.merged or ())))
    for user, node in placed:
        require(bool(network), f"{user} names the node {node!r}, but there is no network.")
        require(node is not None, f"{user} needs a node, as there is a network.")
        if node not in nodes:
            raise ValueError(f"{user}: there is no node {node!r}. {suggest(str(node), nodes)}")
    named = {station.name: station for station in stations}
    for name, count in Counter(n for limit in limits for n in limit.by_phase()).most_common(1):
        require(count == 1, f"{count} current limits are named {name!r}; give each its own name.")
    for limit in limits:
        user = f"current limit {limit.name!r}"
        for name in limit.stations or limit.coefficients or ():
            if name not in named:
                raise ValueError(f"{user}: there is no station {name!r}. {suggest(name, named)}")
            require(
                not limit.coefficients or (named[name].kind, named[name].phases) == ("ac", 1),
                f"{user}: coefficients are for one-phase AC stations, which {name!r} is not. "
                "List its stations and phases instead.",
            )
