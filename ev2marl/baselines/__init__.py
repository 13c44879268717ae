"""Policies that ship with ev2marl, and the interface for your own."""

from ev2marl.baselines.observing import central, per_agent
from ev2marl.baselines.policy import Policy
from ev2marl.baselines.registry import BUILT_IN, make_policy

__all__ = ["BUILT_IN", "Policy", "central", "make_policy", "per_agent"]
