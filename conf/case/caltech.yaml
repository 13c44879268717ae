# @package _global_
# The 54 stations of Caltech's ACN garage with its limits and pilots, under Dutch days and prices.
defaults:
  - override /topology: caltech
  - override /fleet: dutch
  - override /behaviour: workplace
  - override /market: dutch
  - override /grid: none
  - override /task: profit

case: caltech  # this case's name
calendar:  # the days that are drawn
  days: weekdays  # nobody arrives at work on a weekend
