# The Dutch fleet, as if every model could discharge.
defaults: [dutch, _self_]
all_discharge: true  # every model discharges at its AC power
