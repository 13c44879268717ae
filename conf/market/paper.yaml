# Dutch day-ahead prices, with the paper's premium on selling.
defaults: [dutch, _self_]
discharge_price_factor: 1.2  # the selling price as a multiple of the market price
setpoint_factor: 1.155  # what the paper's 1.2 comes to, once its setpoint is capped and smoothed
