# Defaults that change when you give your own files. Whatever you set yourself still wins.

series:  # with prices=, load=, pv=, setpoint=, carbon=FILE or a replayed log
  calendar:  # the days that are drawn
    first_day: null  # the first that the data cover
    last_day: null  # the last that the data cover

setpoint:  # with setpoint=
  task: tracking  # the task that follows a setpoint

log:  # with sessions=; if you set step_minutes, steps also becomes a whole day's
  timezone: null  # the zone that the log names
  calendar:  # the days that are drawn
    days: all  # weekends too
    start_time: null  # the hour that cuts the fewest stays

log_site:  # with sessions=, unless ev2gym= or topology=NAME describes the site
  topology:  # the site's hardware
    stations: null  # those of the log
    ports: 1  # per station, and more where the log needs them
    stations_per_transformer: null  # one transformer feeds all
    transformer_kw_per_port: null  # enough for the log's busiest moment
    port_max_charge_a: null  # enough for the power that the log shows
    station_max_charge_a: null  # all ports can run in full

bare_site:  # with sessions= and the default case: nothing that the log does not show
  topology:  # the site's hardware
    port_max_discharge_a: 0.0  # amperes per port; no V2G
  grid:  # what transformers carry besides EVs
    load_peak_share: 0.0  # no load
    pv_kwp_per_port: 0.0  # no PV
    demand_response:  # events that lower the limit
      reduction_share: 0.0  # no events

ev2gym:  # with ev2gym=: what EV2Gym fixes in its code and not in its config
  timezone: UTC  # it reads prices in UTC
  calendar:  # the days that are drawn
    first_day: "2022-01-01"  # its earliest random day
    last_day: "2023-07-02"  # its latest random day
  fleet:  # for EVs from a file of specifications
    charge_efficiency: 0.975  # the middle of the range that it draws from
    discharge_efficiency: 0.975  # the same
    transition_soc: 0.8  # SoC, 0 to 1; the middle of the range that it draws from
    all_discharge: false  # each model has its own limit
  grid:  # what transformers carry besides EVs
    load_profile: household  # SimBench profiles to draw from
    load_consumers: 10  # profiles that are added up per transformer
    load_peak_spread: 0.1  # standard deviation of the peak, as a share of the limit
    load_scaling: episode  # every day reaches the peak
