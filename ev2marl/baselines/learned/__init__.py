"""Trained policies, run from their folders in NumPy alone."""

from ev2marl.baselines.learned.pretrained import pretrained
from ev2marl.baselines.learned.trained import load
from ev2marl.baselines.policy import Catalogue

__all__ = ["POLICIES", "load"]

POLICIES: Catalogue = {
    "pretrained": ("Trained station agents, each acting on its own observation.", pretrained),
}
