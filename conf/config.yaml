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
  - uncertainty: none
  - policy: default
  - case: workplace

steps: 96  # steps per episode; changing step_minutes does not change this
step_minutes: 15  # minutes per step
start: null  # a date, or a date and time, at the site; null draws a day from `calendar` at each reset
timezone: Europe/Amsterdam  # the site's clock, for start, arrivals, load and events; null is the log's
split: null  # train, validation, test or all; null is all in envs, test in compare and evaluate

calendar:  # the days that are drawn when there is no `start`
  first_day: "2022-01-01"  # earliest day on which an episode starts; null follows the data
  last_day: "2024-12-31"  # latest day on which an episode starts; null follows the data
  days: all  # all, weekdays or weekends
  start_time: "05:00"  # local time of the first step; null is the log's quietest hour

reveal: null  # true shows SoC, desired energy and departure; null is true in profit, false in tracking
observe: broadcast  # local (own ports, clock, prices), broadcast (plus the transformer), queue (plus each port's place) or global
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

# Your own data. docs/own-data.md explains them, and implied.yaml has the defaults that they change.
sessions: null  # a charging log, whose real days are replayed
fit: false  # true draws new days with the habits of `sessions`, for a site of any size
prices: null  # a file of prices over time, or a time-of-use tariff; null is Dutch day-ahead prices
load: null  # a file of the site's other load, in place of the drawn one
pv: null  # a file of the site's PV generation, in place of the drawn one
setpoint: null  # a file of the power that all EVs together should follow
carbon: null  # the grid's carbon intensity: a file, or a number in g/kWh
network: null  # an electrical network: our JSON, pandapower's, or the name of a bundled SimBench grid
ev2gym: null  # an EV2Gym YAML config, which then describes the site and the days
strict: false  # true refuses faulty rows, gaps, and logged stays or days that would be left out

borrow:  # a year whose values stand in for every day's, by the nearest date on the same weekday
  prices: null  # a year of the prices, yours or the Dutch ones; null takes each day's own
  load: null  # a year of the `load` file
  pv: null  # a year of the `pv` file
  setpoint: null  # a year of the `setpoint` file
  carbon: null  # a year of the `carbon` file

read:  # what a file may leave open; `ev2marl inspect FILE` shows how it is understood
  sessions:  # the charging log
    columns:  # headers by meaning; null finds each by itself
      station: null  # the charger's name or number
      port: null  # the connector within a station
      arrival: null  # the start, or its date
      departure: null  # the end, or its date
      energy_kwh: null  # the energy, in any unit
      arrival_time: null  # the start's time of day, beside a date
      departure_time: null  # the end's time of day, beside a date
      duration: null  # the length of the stay, in place of an end
      duration_h: null  # the same, as a number of hours
      duration_min: null  # the same, in minutes
      duration_s: null  # the same, in seconds
      meter_start: null  # the meter at the start, in place of the energy
      meter_stop: null  # the meter at the end
      stated_departure: null  # when the driver said that they would leave
    timezone: null  # the zone of times that state none; null is the publisher's, else the site's
    day_first: null  # true reads 01/02/2024 as February, mixed goes by the rows around; null decides
    unit: null  # such as Wh or kWh; it overrides the header
    decimal: null  # "." or ",", where 1,234 could be either
    sheet: null  # the sheet, in a workbook with several tables
    encoding: null  # of text, such as cp1250; null detects it
  prices:  # the price file
    column: null  # the header of the values, or whole words of it; null finds the only one
    label: null  # the series, in a table with a row per series and time
    stamps: null  # start or end: the edge of its interval that a time marks; null decides
    year: null  # the year in which to put a typical year; null is 2023 if the dates have none
    sell_column: null  # the header of a separate selling price; null follows `market`
    per_station: false  # true gives each station the column that is headed with its name
    timezone: null  # the zone of times that state none; null is the publisher's, else the site's
    day_first: null  # true reads 01/02/2024 as February, mixed goes by the rows around; null decides
    unit: null  # such as EUR/MWh or ct/kWh; it overrides the header
    decimal: null  # "." or ",", where 1,234 could be either
    sheet: null  # the sheet, in a workbook with several tables
    encoding: null  # of text, such as cp1250; null detects it
  load:  # the load file
    column: null  # a header, or a sum such as T1 + T2 - Export; null chooses by the file's role
    label: null  # the series, in a table with a row per series and time
    stamps: null  # start or end: the edge of its interval that a time marks; null decides
    year: null  # the year in which to put a typical year; null is 2023 if the dates have none
    cumulative: null  # true for the readings of a meter's register; null decides from the values
    timezone: null  # the zone of times that state none; null is the publisher's, else the site's
    day_first: null  # true reads 01/02/2024 as February, mixed goes by the rows around; null decides
    unit: null  # such as W, kW, or kWh per interval; it overrides the header
    decimal: null  # "." or ",", where 1,234 could be either
    sheet: null  # the sheet, in a workbook with several tables
    encoding: null  # of text, such as cp1250; null detects it
  pv:  # the PV file
    column: null  # a header, or a sum such as T1 + T2 - Export; null chooses by the file's role
    label: null  # the series, in a table with a row per series and time
    stamps: null  # start or end: the edge of its interval that a time marks; null decides
    year: null  # the year in which to put a typical year; null is 2023 if the dates have none
    cumulative: null  # true for the readings of a meter's register; null decides from the values
    timezone: null  # the zone of times that state none; null is the publisher's, else the site's
    day_first: null  # true reads 01/02/2024 as February, mixed goes by the rows around; null decides
    unit: null  # such as W, kW, or kWh per interval; it overrides the header
    decimal: null  # "." or ",", where 1,234 could be either
    sheet: null  # the sheet, in a workbook with several tables
    encoding: null  # of text, such as cp1250; null detects it
  setpoint:  # the setpoint file
    column: null  # a header, or a sum such as T1 + T2 - Export; null chooses by the file's role
    label: null  # the series, in a table with a row per series and time
    stamps: null  # start or end: the edge of its interval that a time marks; null decides
    year: null  # the year in which to put a typical year; null is 2023 if the dates have none
    cumulative: null  # true for the readings of a meter's register; null decides from the values
    timezone: null  # the zone of times that state none; null is the publisher's, else the site's
    day_first: null  # true reads 01/02/2024 as February, mixed goes by the rows around; null decides
    unit: null  # such as W, kW, or kWh per interval; it overrides the header
    decimal: null  # "." or ",", where 1,234 could be either
    sheet: null  # the sheet, in a workbook with several tables
    encoding: null  # of text, such as cp1250; null detects it
  carbon:  # the carbon file
    column: null  # the header of the values, or whole words of it; null finds the only one
    label: null  # the series, in a table with a row per series and time
    stamps: null  # start or end: the edge of its interval that a time marks; null decides
    year: null  # the year in which to put a typical year; null is 2023 if the dates have none
    timezone: null  # the zone of times that state none; null is the publisher's, else the site's
    day_first: null  # true reads 01/02/2024 as February, mixed goes by the rows around; null decides
    unit: null  # such as g/kWh, kg/MWh or lb/MWh; it overrides the header
    decimal: null  # "." or ",", where 1,234 could be either
    sheet: null  # the sheet, in a workbook with several tables
    encoding: null  # of text, such as cp1250; null detects it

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
