# The twelve best-selling EVs of the Netherlands (RVO, 2023). Two of them can discharge.
# A model may also set min_ac_kw, min_dc_kw, min_discharge_kw and any of the next five keys.
charge_efficiency: 0.93  # share of grid energy that reaches the battery
discharge_efficiency: 0.93  # share of battery energy that reaches the grid
transition_soc: 0.8  # SoC, 0 to 1, above which charging tapers; 1 is no taper
min_soc: 0.2  # SoC, 0 to 1, at which discharging stops
min_kwh: null  # kWh at which discharging stops, at most half a battery; wins over the key above
desired_soc: 0.95  # SoC, 0 to 1, that drivers want when they leave
all_discharge: false  # true lets every model discharge at its AC power; a case's true spares limits that you state
file: null  # a table with one model per row, or EV2Gym's JSON of EVs, in place of `models`
models:  # drawn in proportion to `sales`; powers are in kW on the grid side; `phases` is on AC
  - {name: Tesla Model 3, sales: 45545, capacity_kwh: 57.5, max_ac_kw: 11, max_dc_kw: 170}
  - {name: Kia Niro, sales: 23105, capacity_kwh: 64.8, max_ac_kw: 11, max_dc_kw: 80}
  - {name: Volkswagen ID.3, sales: 19950, capacity_kwh: 58, max_ac_kw: 11, max_dc_kw: 120}
  - {name: Hyundai Kona, sales: 17752, capacity_kwh: 64, max_ac_kw: 11, max_dc_kw: 77}
  - {name: Tesla Model Y, sales: 16186, capacity_kwh: 57.5, max_ac_kw: 11, max_dc_kw: 170}
  - {name: Skoda Enyaq, sales: 16165, capacity_kwh: 58, max_ac_kw: 11, max_dc_kw: 124}
  - {name: Peugeot 208, sales: 14017, capacity_kwh: 46.3, max_ac_kw: 7.4, max_dc_kw: 101, phases: 1}
  - {name: Renault Zoe, sales: 14008, capacity_kwh: 52, max_ac_kw: 22, max_dc_kw: 46}
  - {name: Volkswagen ID.4, sales: 13283, capacity_kwh: 77, max_ac_kw: 11, max_dc_kw: 135, max_discharge_kw: 10}
  - {name: Volvo XC40, sales: 12520, capacity_kwh: 66, max_ac_kw: 11, max_dc_kw: 135}
  - {name: Nissan Leaf, sales: 11977, capacity_kwh: 39, max_ac_kw: 3.6, max_dc_kw: 46, max_discharge_kw: 7, phases: 1}
  - {name: Tesla Model S, sales: 10899, capacity_kwh: 75, max_ac_kw: 11, max_dc_kw: 250}
