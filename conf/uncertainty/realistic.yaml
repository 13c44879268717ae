# Drivers misjudge their stay, prices appear a day ahead, and forecast errors persist.
defaults: [none, _self_]
stated_departure: true  # drawn from drivers' statements in ACN-Data, unless a log has its own
published_prices: true  # a forecast from the past stands in for unpublished prices
correlated_forecasts: true  # in place of grid.forecast_noise
