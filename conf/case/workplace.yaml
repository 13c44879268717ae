# @package _global_
# 20 V2G stations at an office with PV, on weekdays.
defaults:
  - override /topology: workplace
  - override /fleet: dutch_v2g
  - override /behaviour: workplace
  - override /market: dutch
  - override /grid: commercial
  - override /task: profit

case: workplace  # this case's name
calendar:  # the days that are drawn
  days: weekdays  # nobody arrives at work on a weekend
