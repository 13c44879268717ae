# @package _global_
# The workplace with unsure drivers, unpublished prices, a peak charge and a site battery.
defaults:
  - override /topology: workplace
  - override /fleet: dutch_v2g
  - override /behaviour: workplace
  - override /market: dutch
  - override /grid: commercial
  - override /task: profit
  - override /uncertainty: realistic

case: campus  # this case's name
calendar:  # the days that are drawn
  days: weekdays  # nobody arrives at work on a weekend
topology:  # the site's hardware
  battery_kwh: 40.0  # kWh, far less than a day's EVs need
  battery_kw: 20.0  # kW either way, a quarter of the transformer's limit
task:  # the reward's weights
  peak_per_kw: 3.46  # per kW of the month's peak, as Liander charged in 2025
  peak_so_far_kw: 60.0  # kW that earlier days of the month have reached
policy:  # the optimisers' options
  objective: reward  # they weigh the peak against drivers as the reward does
