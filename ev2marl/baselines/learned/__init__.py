"""Trained policies, run from their folders in NumPy alone."""

from ev2marl.baselines.policy import Catalogue

POLICIES: Catalogue = {}
