"""The benchmark: policies on the frozen suite of `config/suite.py`, beside stored baselines."""

from ev2marl.benchmarking.leaderboard import Leaderboard
from ev2marl.benchmarking.run import benchmark

__all__ = ["Leaderboard", "benchmark"]
