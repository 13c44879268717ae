# Earn most while keeping the transformer and the drivers content. Weights are in the prices' currency.
name: profit  # the reward is profit minus the penalties below
overload_per_kwh: 5.0  # per kWh beyond a transformer's limits
unmet_per_kwh: 2.0  # per kWh that an EV lacks when it leaves
throughput_per_kwh: 0.02  # per kWh charged or discharged, grid side, for battery wear
dissatisfaction_scale: 0.0  # each departure costs this times exp(-decay * satisfaction)
dissatisfaction_decay: 10.0  # the decay in the line above
