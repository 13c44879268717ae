# @package _global_
# 75 one-phase wallboxes and PV on a rural feeder, whose voltage is the limit.
defaults:
  - override /topology: rural_feeder
  - override /fleet: dutch
  - override /behaviour: residential
  - override /market: dutch
  - override /grid: households
  - override /task: profit

case: rural_feeder  # this case's name
network: 1-LV-rural2--0-sw  # from SimBench, under the ODbL; see data/README.md
calendar:  # the days that are drawn
  start_time: "12:00"  # local time; the night's stays then fit in one episode
grid:  # what the feeder carries besides EVs
  load_consumers: 99  # profiles that are added up
  load_peak_kw: 60.0  # kW; a weekday's mean peak
  demand_response:  # events that lower the transformer's limit
    reduction_share: 0.0  # no events
