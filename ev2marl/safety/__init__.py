"""The safety layer: a compiled repair of actions, from what the task reveals."""

from ev2marl.safety.layer import SafetyLayer

__all__ = ["SafetyLayer"]
