# Charging at work, from ElaadNL's statistics. The other behaviours start from this one.
statistics: workplace  # arrivals, need and stay by time of day: workplace, public or residential
arrival_rate: 1.2  # arrivals per day at one port, if it were always free
need_kwh: null  # mean kWh that a battery needs; null takes it from the statistics
need_spread: 0.5  # standard deviation of the need, as a share of its mean
min_need_kwh: 5.0  # kWh; smaller needs are raised to this
max_need_kwh: 40.0  # kWh; larger needs are lowered to this
stay_hours: null  # mean hours of a stay; null takes it from the statistics
stay_spread: 0.2  # standard deviation of the stay, as a share of its mean
min_stay_hours: 2.0  # hours; no stay is shorter, and nobody arrives this close to the end
warm_up_hours: 0.0  # hours before the start in which EVs arrive too; 0 starts with an empty site
