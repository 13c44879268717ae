"""The `policy` group. `conf/policy/default.yaml` explains each key."""

from ev2marl.validation import Positive, Validated


class PolicyOptions(Validated):
    """Options of the built-in policies."""

    setpoint_fraction: Positive
