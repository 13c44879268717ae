# Dutch day-ahead prices in EUR per kWh, the same for buying and selling.
discharge_price_factor: 1.0  # the selling price as a multiple of the market price
charge_fee_per_kwh: 0.0  # added to the buying price only, such as a tax or a grid fee
setpoint_factor: 1.2  # in tracking, the setpoint's energy as a multiple of what the EVs must draw
