# @package _global_
# The paper's power setpoint tracking: 20 public stations, ideal batteries.
defaults:
  - override /topology: paper_tracking
  - override /fleet: paper
  - override /behaviour: public
  - override /market: paper
  - override /grid: none
  - override /task: tracking

case: paper_tracking  # this case's name
steps: 85  # steps per episode, as in the paper
timezone: UTC  # the paper reads prices in UTC
flat_observation: paper  # flat_env observes the entries of (25) or (26)
calendar:  # the days that are drawn
  last_day: "2023-06-30"  # where the paper's prices end
  days: weekdays  # Monday to Friday
