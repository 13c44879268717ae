# Earn most while keeping the transformer and the drivers content. Weights are in the prices' currency.
name: profit  # the reward is profit minus the penalties below
overload_per_kwh: 5.0  # per kWh beyond a transformer's limits
unmet_per_kwh: 2.0  # per kWh that an EV lacks when it leaves
throughput_per_kwh: 0.02  # per kWh charged or discharged, grid side, for battery wear
dissatisfaction_scale: 0.0  # each departure costs this times exp(-decay * satisfaction)
dissatisfaction_decay: 10.0  # the decay in the line above
peak_per_kw: 0.0  # per kW by which the site's highest import exceeds the next key
peak_so_far_kw: 0.0  # kW of import that are already paid for, such as the month's peak so far
carbon_per_kg: 0.0  # per kg of CO2 in the net energy of EVs and batteries; it needs `carbon`
battery_shortfall_per_kwh: 2.0  # per kWh by which a site battery ends emptier than it began
overcurrent_per_ah: 1.0  # per ampere-hour beyond a cable's or a phase's limit
voltage_per_pu_h: 100.0  # per p.u. and hour outside the voltage band, at each node and phase
