# Charging at home, from ElaadNL's statistics.
defaults: [workplace, _self_]
statistics: residential  # arrivals, need and stay by time of day
arrival_rate: 0.8  # arrivals per day at one port, if it were always free; an assumption
