# @package _global_
# 1,000 public V2G stations on 50 transformers that also feed homes.
defaults:
  - override /topology: city
  - override /fleet: dutch
  - override /behaviour: public
  - override /market: dutch
  - override /grid: households
  - override /task: profit

case: city  # this case's name
