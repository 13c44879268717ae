# @package _global_
# 20 two-port street chargers beside shops, without V2G.
defaults:
  - override /topology: street
  - override /fleet: dutch
  - override /behaviour: public
  - override /market: dutch
  - override /grid: commercial
  - override /task: profit

case: public  # this case's name
