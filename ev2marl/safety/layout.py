"""The safety layer's scratch records."""

from ev2marl.core.layout import record

# One plugged-in EV of the group that is being repaired. `ports[k]` goes with `cars[k]`.
CAR = record(
    port="i4",
    station="i4",
    loading="i4",  # the next of its station's that the look-ahead comes to
    queue="i4",  # the index of the k-th most urgent car
    urgency="f8",  # lower is served first
    current_a="f8",  # after the station's scaling; negative discharges
    proposed_a="f8",  # by the policy
    asked_a="f8",  # by the policy or a deadline
    next_kwh="f8",  # after this step at current_a
    goal_kwh="f8",  # what it must hold at the step that the look-ahead has reached
    gain_kwh="f8",  # what full power adds in that step
    steps_needed="f8",
    use="f8",  # the share of that step that it gets
    weight="f8",
)

CHANGES = record(changed_kwh="f8", changed="i8", decisions="i8")
