"""The things that a network lists. `docs/network.md` has the format."""

from typing import Any, Self

from pydantic import ConfigDict, Field, model_serializer, model_validator

from ev2marl.support.validation import (
    Name,
    NonNegative,
    Number,
    Positive,
    Validated,
    Whole,
    require,
)


class Part(Validated):
    """Ids may be written as numbers."""

    model_config = ConfigDict(coerce_numbers_to_str=True, populate_by_name=True)


class Node(Part):
    """A bus. `kv` is line to line. `merged` has the ids of buses that a closed switch joins."""

    id: Name
    kv: Positive
    merged: tuple[Name, ...] | None = None


class Source(Part):
    """The one voltage source, behind its impedance."""

    node: Name
    voltage_pu: Positive = 1.0
    r_ohm: NonNegative = 0.0
    x_ohm: Number = 0.0


class Branch(Part):
    """What joins two nodes."""

    id: Name
    from_node: Name = Field(alias="from")
    to_node: Name = Field(alias="to")

    @model_serializer(mode="wrap")
    def _as_in_file(self, plain: Any) -> dict[str, Any]:
        return {key.removesuffix("_node"): value for key, value in plain(self).items()}


class Line(Branch):
    """A cable or overhead line, by its positive- and zero-sequence impedance."""

    r1_ohm: NonNegative
    x1_ohm: Number
    r0_ohm: NonNegative
    x0_ohm: Number
    max_a: Positive


class DynTransformer(Branch):
    """A delta-wye transformer with an earthed neutral, fed at `from`."""

    kva: Positive
    hv_kv: Positive
    lv_kv: Positive
    vk_percent: NonNegative
    vkr_percent: NonNegative
    clock: Whole

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.clock % 2 == 1, f"clock is {self.clock}, but a Dyn transformer's is odd.")
        require(
            self.vkr_percent <= self.vk_percent,
            f"vkr_percent ({self.vkr_percent}) exceeds vk_percent ({self.vk_percent}).",
        )
        return self


class Connection(Part):
    """A customer's load or generator. A site spreads its own series in proportion to these."""

    node: Name
    kw: Positive
    kvar: Number = 0.0
