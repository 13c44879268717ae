# Dutch day-ahead prices, with the paper's premium on selling.
defaults: [dutch, _self_]
discharge_price_factor: 1.2  # the selling price as a multiple of the market price
