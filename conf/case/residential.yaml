# @package _global_
# 20 V2G wallboxes in a street of homes with PV, from noon to noon.
defaults:
  - override /topology: homes
  - override /fleet: dutch_v2g
  - override /behaviour: residential
  - override /market: dutch
  - override /grid: households
  - override /task: profit

case: residential  # this case's name
calendar:  # the days that are drawn
  start_time: "12:00"  # local time; the night's stays then fit in one episode
