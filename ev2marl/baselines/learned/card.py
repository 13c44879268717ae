"""`card.json`, which says what a trained policy reads and how it was made."""

import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import NonNegativeInt, model_validator

from ev2marl.baselines.learned.network import Activation, Squash
from ev2marl.baselines.stations.rule import Constants, actions_of
from ev2marl.config.schema import Function, Seed
from ev2marl.core.layout import Floats, Floats32
from ev2marl.observations import operator
from ev2marl.observations.features import Features
from ev2marl.observations.queue import peak
from ev2marl.support.formats import Format
from ev2marl.support.validation import Count, Name, NonNegative, Number, Share, Validated, require

FORMAT, VERSION = "ev2marl-policy", 2
MAX_CARD_BYTES = 50_000_000
_FILE = Format(FORMAT, VERSION, "policy's card", MAX_CARD_BYTES)
# The version that brought each field of `Design`. A card that needs none of them leaves them out
# and is written as version 1, so that older releases read it.
_SINCE_VERSION = {"pooled": 2, "rule": 2}

_HEEDED = (operator.BATTERY, peak.PLACE, peak.PLACE_REVEALED)

Scope = Literal["port", "station", "site"]


class Design(Validated):
    """How the networks in `weights.npz` are applied."""

    scope: Scope  # what one pass through a network decides for
    inputs: tuple[Name, ...]  # features by name; none for a whole site or a user's observation
    activation: Activation
    squash: Squash
    lowest_action: Literal[-1, 0]
    groups: tuple[tuple[Name, ...], ...] = ()  # for `station`: the stations of each network
    layout: dict[str, Any] = {}  # for `site`: what it must be like  # noqa: RUF012
    pooled: bool = False  # for `port`: whether each row is pooled with those of the other EVs
    # For `port` with `observe=queue`: the constants of the guarded rule that its output advises.
    rule: dict[str, Number] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(bool(self.groups) == (self.scope == "station"), "only scope station has groups.")
        require(bool(self.layout) == (self.scope == "site"), "only scope site has a layout.")
        require(not self.pooled or self.scope == "port", "only scope port can be pooled.")
        if self.rule:
            require(self.scope == "port" and "draw_room" in self.inputs, "a rule reads the queue.")
            require(set(self.rule) <= set(Constants._fields), "the rule has other constants.")
        stations = [name for group in self.groups for name in group]
        require(len(set(stations)) == len(stations), "a station is in two groups.")
        return self

    @property
    def reads_queue(self) -> bool:
        """Whether it needs `observe=queue`, which it then brings."""
        return "draw_room" in self.inputs or "port0_draw_room" in self.inputs

    def port_inputs(self, features: Features) -> tuple[str, ...]:
        """`inputs`, and after them what a rule must heed on a site that it was not trained on."""
        heeded = (block for block in features.blocks if self.rule and block in _HEEDED)
        further = (name for block in heeded for name in block.functions if name not in self.inputs)
        return (*self.inputs, *further)

    def port_actions(
        self, rows: Floats32, names: tuple[str, ...], outputs: Floats32
    ) -> Floats | Floats32:
        """The actions that a network's outputs mean, for rows that hold `port_inputs`."""
        if not self.rule:
            return outputs
        return actions_of(rows, names, outputs, Constants(**self.rule), "peak_room" in self.inputs)


class Training(Validated):
    """The run that made a policy. Times leave out start-up, validation and checkpoints."""

    command: str
    algorithm: Name
    seed: Seed
    shaping: tuple[str, ...]  # how the reward that it learned from differs from the task's
    agent_steps: NonNegativeInt
    chosen_at_agent_steps: NonNegativeInt
    seconds: NonNegative
    cpu_seconds: NonNegative
    ev2marl_version: str


class Card(Validated):
    """Everything about a trained policy except its weights."""

    task: Literal["tracking", "profit"]
    observation_version: Count
    observation: Function | None  # a user's own function, which loading a card never imports
    safety: bool
    safety_reserve: Share
    training: Training
    scores: dict[Name, dict[Name, Number]]  # by split: `episodes`, and each metric's mean
    design: Design
    config: dict[str, Any]
    weights_sha256: str

    def as_json(self) -> str:
        """The file's text."""
        fields = _FILE.mark | self.model_dump(mode="json")
        needed = self.design.model_dump(include=set(_SINCE_VERSION), exclude_defaults=True)
        for name in _SINCE_VERSION.keys() - needed:
            del fields["design"][name]
        fields["version"] = max((_SINCE_VERSION[name] for name in needed), default=1)
        return json.dumps(fields, indent=1, ensure_ascii=False) + "\n"

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read and check a card."""
        return cls.from_dict(_FILE.read(path), str(path))
