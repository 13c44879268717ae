# What else each transformer carries: businesses, PV and a daily demand-response event.
load_profile: commercial  # SimBench profiles to draw from: commercial or household
load_consumers: 3  # profiles that are added up per transformer; more make a smoother load
load_peak_share: 0.6  # a weekday's mean peak as a share of the transformer's limit; 0 is no load
load_peak_kw: null  # that peak in kW per transformer, whatever its limit; wins over the key above
load_peak_spread: 0.05  # standard deviation between episodes, as a share of the limit or of load_peak_kw
load_scaling: year  # year keeps quiet days and seasons quiet; episode stretches each to the peak
pv_kwp_per_port: 1.0  # kWp of PV for each port; it peaks near 0.6 kW per kWp; 0 is no PV
forecast_noise: 0.05  # standard deviation of load and PV forecasts, as a share of the truth
demand_response:  # one event per day and transformer, which lowers the transformer's upper limit
  reduction_share: 0.15  # mean cut as a share of the limit, never into the load; 0 is no events
  reduction_spread: 0.05  # standard deviation of that share
  start_hour: 14.0  # mean start, in hours after local midnight
  start_spread_hours: 2.0  # standard deviation of the start in hours
  minutes: 60.0  # length in minutes
  notice_minutes: 30.0  # minutes between the announcement and the start
