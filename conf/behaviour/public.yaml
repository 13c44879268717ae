# Public street charging, from ElaadNL's statistics.
defaults: [workplace, _self_]
statistics: public  # arrivals, need and stay by time of day
arrival_rate: 1.17  # arrivals per day at one port, if it were always free
