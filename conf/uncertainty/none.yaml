# Drivers tell the truth, all prices are known, and forecast errors are white.
stated_departure: false  # true tells policies a stated departure, which the true one may miss
published_prices: false  # true hides each day's prices behind a forecast until they are published
publication_hour: 13.0  # when the next day's prices appear, in hours after local midnight
correlated_forecasts: false  # true makes errors of load and PV persist, and shrink as a step nears
load_error: 0.2  # their standard deviation a day ahead, as a share of the load
load_correlation: 0.6  # the share of the load's error that is left an hour later
pv_error: 0.4  # their standard deviation a day ahead, as a share of the PV
pv_correlation: 0.88  # the share of the PV's error that is left an hour later
