# @package _global_
# 6 two-port DC fast chargers with short stays, in 5-minute steps.
defaults:
  - override /topology: dc_hub
  - override /fleet: dutch
  - override /behaviour: fast
  - override /market: dutch
  - override /grid: commercial
  - override /task: profit

case: fast_hub  # this case's name
steps: 288  # one day
step_minutes: 5  # minutes per step; a stay lasts only about half an hour
