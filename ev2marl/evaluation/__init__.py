"""Running policies on the same days, and summing up how they did."""

from ev2marl.evaluation.run import evaluate
from ev2marl.evaluation.summary import summarise

__all__ = ["evaluate", "summarise"]
