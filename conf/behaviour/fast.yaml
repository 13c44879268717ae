# Fast charging. Arrival times are ElaadNL's public ones; the other figures are assumptions.
defaults: [workplace, _self_]
statistics: public  # arrivals by time of day
arrival_rate: 8.0  # arrivals per day at one port, if it were always free
need_kwh: 28.0  # mean kWh that a battery needs
need_spread: 0.3  # standard deviation of the need, as a share of its mean
stay_hours: 0.75  # mean hours of a stay
min_stay_hours: 0.25  # hours; no stay is shorter, and nobody arrives this close to the end
