"""The `policy` group. `conf/policy/default.yaml` explains each key."""

from typing import Literal

from ev2marl.support.validation import Count, Index, NonNegative, Positive, Share, Validated


class PolicyOptions(Validated):
    """Options of the built-in policies."""

    setpoint_fraction: Positive
    horizon_steps: Count
    reserve_share: Share | None
    gap: NonNegative
    max_nodes: Count
    max_binaries: Index
    time_limit_s: Positive
    objective: Literal["priorities", "reward"] = "priorities"
    replan_steps: Count = 1
