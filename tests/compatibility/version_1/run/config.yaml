case: workplace
steps: 60
step_minutes: 15
start: null
timezone: Europe/Amsterdam
split: null
calendar:
  first_day: '2022-01-01'
  last_day: '2024-12-31'
  days: weekdays
  start_time: 05:00:00
topology:
  stations:
  - name: staff
    count: 6
    transformer: office
    ports: null
    kind: null
    voltage_v: null
    phases: null
    port_max_charge_a: null
    port_min_charge_a: null
    port_max_discharge_a: null
    port_min_discharge_a: null
    station_max_charge_a: null
    station_max_discharge_a: null
    price_factor: null
  - name: visitors
    count: 2
    transformer: office
    ports: 2
    kind: null
    voltage_v: null
    phases: null
    port_max_charge_a: null
    port_min_charge_a: null
    port_max_discharge_a: 0.0
    port_min_discharge_a: null
    station_max_charge_a: 32.0
    station_max_discharge_a: null
    price_factor: null
  - name: wallbox
    count: 1
    transformer: office
    ports: null
    kind: null
    voltage_v: 230.0
    phases: 1
    port_max_charge_a: 16.0
    port_min_charge_a: null
    port_max_discharge_a: 0.0
    port_min_discharge_a: null
    station_max_charge_a: null
    station_max_discharge_a: null
    price_factor: null
  - name: rapid
    count: 1
    transformer: forecourt
    ports: 3
    kind: dc
    voltage_v: null
    phases: null
    port_max_charge_a: 125.0
    port_min_charge_a: null
    port_max_discharge_a: 0.0
    port_min_discharge_a: null
    station_max_charge_a: null
    station_max_discharge_a: null
    price_factor: 1.5
  file: null
  ports: 1
  transformers:
  - name: office
    max_kw: 45.0
    min_kw: null
  - name: forecourt
    max_kw: 120.0
    min_kw: 0.0
  stations_per_transformer: 20
  transformer_kw_per_port: 4.0
  transformer_max_kw: null
  transformer_export_share: 1.0
  kind: ac
  voltage_v: 400.0
  phases: 3
  port_max_charge_a: 32.0
  port_min_charge_a: 6.0
  port_max_discharge_a: 32.0
  port_min_discharge_a: 6.0
  station_max_charge_a: null
  station_max_discharge_a: null
  price_factor: 1.0
fleet:
  charge_efficiency: 0.93
  discharge_efficiency: 0.93
  transition_soc: 0.8
  min_soc: 0.2
  min_kwh: null
  desired_soc: 0.95
  all_discharge: true
  file: null
  models:
  - name: Tesla Model 3
    sales: 45545.0
    capacity_kwh: 57.5
    max_ac_kw: 11.0
    max_dc_kw: 170.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Kia Niro
    sales: 23105.0
    capacity_kwh: 64.8
    max_ac_kw: 11.0
    max_dc_kw: 80.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Volkswagen ID.3
    sales: 19950.0
    capacity_kwh: 58.0
    max_ac_kw: 11.0
    max_dc_kw: 120.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Hyundai Kona
    sales: 17752.0
    capacity_kwh: 64.0
    max_ac_kw: 11.0
    max_dc_kw: 77.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Tesla Model Y
    sales: 16186.0
    capacity_kwh: 57.5
    max_ac_kw: 11.0
    max_dc_kw: 170.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Skoda Enyaq
    sales: 16165.0
    capacity_kwh: 58.0
    max_ac_kw: 11.0
    max_dc_kw: 124.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Peugeot 208
    sales: 14017.0
    capacity_kwh: 46.3
    max_ac_kw: 7.4
    max_dc_kw: 101.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 1
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Renault Zoe
    sales: 14008.0
    capacity_kwh: 52.0
    max_ac_kw: 22.0
    max_dc_kw: 46.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Volkswagen ID.4
    sales: 13283.0
    capacity_kwh: 77.0
    max_ac_kw: 11.0
    max_dc_kw: 135.0
    max_discharge_kw: 10.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Volvo XC40
    sales: 12520.0
    capacity_kwh: 66.0
    max_ac_kw: 11.0
    max_dc_kw: 135.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Nissan Leaf
    sales: 11977.0
    capacity_kwh: 39.0
    max_ac_kw: 3.6
    max_dc_kw: 46.0
    max_discharge_kw: 7.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 1
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
  - name: Tesla Model S
    sales: 10899.0
    capacity_kwh: 75.0
    max_ac_kw: 11.0
    max_dc_kw: 250.0
    max_discharge_kw: 0.0
    min_ac_kw: 0.0
    min_dc_kw: 0.0
    min_discharge_kw: 0.0
    phases: 3
    charge_efficiency: null
    discharge_efficiency: null
    transition_soc: null
    min_soc: null
    desired_soc: null
behaviour:
  statistics: workplace
  arrival_rate: 1.2
  need_kwh: null
  need_spread: 0.5
  min_need_kwh: 5.0
  max_need_kwh: 40.0
  stay_hours: null
  stay_spread: 0.2
  min_stay_hours: 2.0
  warm_up_hours: 0.0
market:
  discharge_price_factor: 1.0
  charge_fee_per_kwh: 0.0
  setpoint_factor: 1.2
grid:
  load_profile: commercial
  load_consumers: 3
  load_peak_share: 0.6
  load_peak_spread: 0.05
  pv_kwp_per_port: 1.0
  forecast_noise: 0.05
  demand_response:
    reduction_share: 0.15
    reduction_spread: 0.05
    start_hour: 14.0
    start_spread_hours: 2.0
    minutes: 60.0
    notice_minutes: 30.0
task:
  name: profit
  overload_per_kwh: 5.0
  unmet_per_kwh: 2.0
  throughput_per_kwh: 0.02
  dissatisfaction_scale: 0.0
  dissatisfaction_decay: 10.0
safety: false
safety_reserve: 0.25
degradation:
  calendar_soc_factor: 6230000.0
  calendar_offset: 1380000.0
  activation_k: 6976.0
  temperature_c: 28.0
  battery_age_days: 730.0
  cycle_offset: 0.000402
  cycle_depth_factor: 0.00204
  lifetime_throughput_kwh: 11160.0
observation: null
reward: null
metrics: {}
sessions: null
fit: false
prices: null
load: null
pv: null
setpoint: null
ev2gym: null
strict: false
borrow:
  prices: null
  load: null
  pv: null
  setpoint: null
read:
  sessions:
    timezone: null
    day_first: null
    unit: null
    decimal: null
    sheet: null
    columns:
      station: null
      port: null
      arrival: null
      departure: null
      energy_kwh: null
      arrival_time: null
      departure_time: null
      duration: null
      duration_h: null
      duration_min: null
      duration_s: null
      meter_start: null
      meter_stop: null
  prices:
    timezone: null
    day_first: null
    unit: null
    decimal: null
    sheet: null
    column: null
    sell_column: null
    per_station: false
  load:
    timezone: null
    day_first: null
    unit: null
    decimal: null
    sheet: null
    column: null
  pv:
    timezone: null
    day_first: null
    unit: null
    decimal: null
    sheet: null
    column: null
  setpoint:
    timezone: null
    day_first: null
    unit: null
    decimal: null
    sheet: null
    column: null
policy:
  setpoint_fraction: 1.0
  horizon_steps: 25
  reserve_share: 0.25
  gap: 0.005
  max_nodes: 100
  max_binaries: 500
  time_limit_s: 60.0
policies:
- afap
- tests/compatibility/version_1/policy
episodes: 1
seed: null
replay: null
save_replays: false
out: tests/compatibility/version_1/run
overwrite: false
report_episodes:
- 0
figures:
- pdf
workers: null
ray_address: null
reveal: null
observe: broadcast
credit: local
flat_observation: stations
