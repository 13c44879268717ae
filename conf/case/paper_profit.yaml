# @package _global_
# The paper's V2G profit maximisation: 10 workplace stations, ideal batteries.
defaults:
  - override /topology: paper_profit
  - override /fleet: paper
  - override /behaviour: workplace
  - override /market: paper
  - override /grid: paper
  - override /task: profit

case: paper_profit  # this case's name
steps: 85  # steps per episode, as in the paper
timezone: UTC  # the paper reads prices in UTC
flat_observation: paper  # flat_env observes the entries of (25) or (26)
calendar:  # the days that are drawn
  last_day: "2023-06-30"  # where the paper's prices end
  days: weekdays  # Monday to Friday
task:  # the paper's reward (27)
  overload_per_kwh: 400.0  # per kWh, which is 100 per kW at 15 minutes
  unmet_per_kwh: 0.0  # the paper puts no price on a missing kWh
  throughput_per_kwh: 0.0  # nor on battery wear
  dissatisfaction_scale: 100.0  # each departure costs 100 * exp(-10 * satisfaction)
