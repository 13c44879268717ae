# Options of the built-in policies.
setpoint_fraction: 1.0  # the share of the setpoint that the four sharing heuristics fill
