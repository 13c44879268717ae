"""What a run needs from a learning library."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from ev2marl.baselines.learned.actors import layout_of
from ev2marl.baselines.learned.card import Design, Scope
from ev2marl.baselines.learned.network import Network
from ev2marl.training.job import Job


class Trainer(ABC):
    """One algorithm on one job."""

    design: Design
    shaping: tuple[str, ...] = ()
    """How the reward that it learns from differs from the task's, other than in scale."""

    @abstractmethod
    def step(self, budget_spent: float) -> int:
        """Train for a moment, and return how many agent-steps were simulated."""

    @abstractmethod
    def networks(self) -> list[Network]:
        """The actors as they are now, without exploration."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write what `restore` needs into an empty folder."""

    @abstractmethod
    def restore(self, folder: Path) -> None:
        """Carry on from a checkpoint."""

    @abstractmethod
    def close(self) -> None:
        """Release any processes."""


def design_for(job: Job, scope: Scope, **details: Any) -> Design:
    """How networks trained on `job` are applied; by default with ReLU and clipping."""
    site, task = job.setup.source.site, job.setup.source.task
    usual = {
        "scope": scope,
        "inputs": (),
        "activation": "relu",
        "squash": "clip",
        "lowest_action": round(site.arrays.lowest_action),
        "layout": layout_of(site, task) if scope == "site" else {},
    }
    return Design.from_dict(usual | details)
