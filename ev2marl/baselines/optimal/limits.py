"""The ways in which a solve ends early."""

import re
import time


class SolverWarning(UserWarning):
    """A solver failed or ran out of time. The results say what was played instead."""


class SolverFailure(Exception):
    """A solve gave nothing to use."""


class OutOfTime(SolverFailure):
    """The time limit passed."""

    def __init__(self) -> None:
        super().__init__("policy.time_limit_s passed")


def name_of(kind: str) -> str:
    """What `policies` calls the optimiser whose class has this name."""
    return re.sub(r"(?<=.)(?=[A-Z])", "_", kind).lower()


class Deadline:
    """A time limit that starts now."""

    def __init__(self, seconds: float) -> None:
        self._end_s = time.monotonic() + seconds

    def left_s(self) -> float:
        """The seconds that remain."""
        return max(self._end_s - time.monotonic(), 0.0)

    def check(self) -> None:
        """Raise `OutOfTime` if none do."""
        if not self.left_s():
            raise OutOfTime
