# @package _global_
# 41 V2G wallboxes and PV on a semi-urban feeder, whose cables are the limit.
defaults:
  - override /topology: feeder
  - override /fleet: dutch_v2g
  - override /behaviour: residential
  - override /market: dutch
  - override /grid: households
  - override /task: profit

case: feeder  # this case's name
network: 1-LV-semiurb4--0-sw  # from SimBench, under the ODbL; see data/README.md
calendar:  # the days that are drawn
  start_time: "12:00"  # local time; the night's stays then fit in one episode
behaviour:  # a busy street, as an assumption
  arrival_rate: 3.0  # per day at a port that is always free; nearly every wallbox is used each night
  need_kwh: 35.0  # mean kWh that a battery needs
grid:  # what the feeder carries besides EVs
  load_consumers: 41  # profiles that are added up
  load_peak_kw: 115.0  # kW; a weekday's mean peak
  demand_response:  # events that lower the transformer's limit
    reduction_share: 0.0  # no events
