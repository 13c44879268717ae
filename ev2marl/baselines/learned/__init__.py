"""Trained policies, run from their folders in NumPy alone."""

from ev2marl.baselines.learned.pretrained import decentralised, pretrained
from ev2marl.baselines.learned.trained import load
from ev2marl.baselines.policy import Catalogue

__all__ = ["POLICIES", "load"]

POLICIES: Catalogue = {
    "decentralised": ("Trained stations that decide alone, with no safety layer.", decentralised),
    "pretrained": ("Trained stations; for profit, within the central safety layer.", pretrained),
}
