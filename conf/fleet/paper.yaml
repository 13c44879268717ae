# The paper's one ideal EV.
defaults: [dutch, _self_]
charge_efficiency: 1.0  # no loss
discharge_efficiency: 1.0  # no loss
transition_soc: 1.0  # no taper
desired_soc: 1.0  # drivers want a full battery
models:  # powers are in kW on the grid side
  - {name: Ideal EV, capacity_kwh: 50, max_ac_kw: 22, max_discharge_kw: 22}
