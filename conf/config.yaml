# Every key can be set from the command line or through `overrides`, as in topology.stations=50.
# A case picks one option of each group, and may then change the keys below.
defaults:
  - _self_
  - topology: workplace
  - fleet: dutch_v2g
  - behaviour: workplace
  - market: dutch
  - grid: commercial
  - task: profit
  - policy: default
  - case: workplace

steps: 96  # steps per episode; changing step_minutes does not change this
step_minutes: 15  # minutes per step
start: null  # a date, or a date and time, at the site; null draws a day from `calendar` at each reset
timezone: Europe/Amsterdam  # the site's clock, for start, arrivals, load and demand response
split: null  # train, validation, test or all; null is all in envs, test in compare and evaluate

calendar:  # the days that are drawn when there is no `start`
  first_day: "2022-01-01"  # earliest day on which an episode starts
  last_day: "2024-12-31"  # latest day on which an episode starts
  days: all  # all, weekdays or weekends
  start_time: "05:00"  # local time of the first step

reveal: null  # true shows SoC, desired energy and departure; null is true in profit, false in tracking
observe: broadcast  # local (own ports, clock, prices), broadcast (plus the transformer) or global
credit: local  # what an agent is paid: local (its share), team (the whole) or difference
flat_observation: stations  # for flat_env: stations (all that they see), or paper for (25) and (26)
safety: false  # true repairs actions to keep transformers within limits and deadlines reachable
safety_reserve: 0.25  # share of forecast headroom that the repair keeps for EVs yet to come

observation: null  # your own function of the view, as module.name or {_target_: module.name}
reward: null  # your own function of the step's outcome, named in the same way
metrics: {}  # your own metrics, each a function of the episode: +metrics.NAME=module.name

degradation:  # constants of battery ageing; they affect metrics only
  calendar_soc_factor: 6.23e6  # calendar ageing per unit of mean SoC
  calendar_offset: 1.38e6  # calendar ageing of an empty battery
  activation_k: 6976.0  # kelvin; how strongly temperature speeds up calendar ageing
  temperature_c: 28.0  # battery temperature in degrees Celsius
  battery_age_days: 730.0  # age of every battery in days
  cycle_offset: 4.02e-4  # cyclic ageing at a steady SoC
  cycle_depth_factor: 2.04e-3  # cyclic ageing per unit of mean distance from the mean SoC
  lifetime_throughput_kwh: 11160.0  # kWh that each battery has moved so far

# For compare and evaluate.
policies: null  # a list of names; null runs every built-in policy that fits the task
episodes: null  # days per policy; null is 20, or each replay once
seed: null  # whole number that decides the days; null is 0, or in an env a fresh one
replay: null  # a scenario file, or a folder of them, to run in place of the case
save_replays: false  # true writes each day to replays/ in the output folder
out: null  # output folder; null is Hydra's folder for the job
overwrite: false  # true replaces the results of a different run in `out`
report_episodes: [0]  # the episodes that the report draws in detail, counted from 0
figures: [pdf]  # formats in which the report's figures are also saved: pdf, png, both or none
workers: null  # processes that play days; null is every core, once a run looks long enough
ray_address: null  # HOST:PORT of a running Ray cluster, or auto; null stays on this machine
