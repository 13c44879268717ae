"""The few settings that a report reads, so that runs of other versions stay readable."""

from typing import Any, Literal

from pydantic import ConfigDict

from ev2marl.support.validation import Validated


class _Part(Validated):
    model_config = ConfigDict(extra="ignore")


class _Task(_Part):
    name: Literal["tracking", "profit"]


class _Uncertainty(_Part):
    stated_departure: bool = False


class Stated(_Part):
    """What a run's `config.yaml` says of it."""

    case: str
    task: _Task
    start: Any = None
    split: str | None = None
    seed: int | None = None
    replay: str | None = None
    sessions: Any = None
    ev2gym: Any = None
    reward: Any = None
    observe: str | None = None
    credit: str | None = None
    uncertainty: _Uncertainty = _Uncertainty()
    metrics: dict[str, Any]
    figures: tuple[Literal["pdf", "png"], ...]

    @property
    def source(self) -> str:
        """The case, or the user's file that takes its place."""
        if self.sessions:
            return f"{self.case} with {self.sessions}"
        return str(self.replay or self.ev2gym or self.case)

    @property
    def days(self) -> str:
        """How the days were chosen."""
        split = self.split or ("" if self.sessions else "test")
        chosen = f"from {self.start}, " if self.start else f"split={split}, " * bool(split)
        return f"{chosen}seed={self.seed or 0}"
