# Homes with rooftop PV, and an evening demand-response event.
defaults: [commercial, _self_]
load_profile: household  # SimBench profiles to draw from
load_consumers: 20  # profiles that are added up per transformer
pv_kwp_per_port: 2.0  # kWp of PV for each port
demand_response:  # one event per day and transformer
  start_hour: 19.0  # mean start, in hours after local midnight
  start_spread_hours: 1.0  # standard deviation of the start in hours
