"""Policies that ship with ev2marl, and the interface for your own."""

from ev2marl.baselines.policy import Policy
from ev2marl.baselines.registry import BUILT_IN, make_policy

__all__ = ["BUILT_IN", "Policy", "make_policy"]
