"""The `policy` group. `conf/policy/default.yaml` explains each key."""

from ev2marl.validation import Count, NonNegative, Positive, Share, Validated


class PolicyOptions(Validated):
    """Options of the built-in policies."""

    setpoint_fraction: Positive
    horizon_steps: Count
    reserve_share: Share
    gap: NonNegative
    time_limit_s: Positive
