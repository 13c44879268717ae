# The paper's ten households, PV and demand response.
defaults: [commercial, _self_]
load_profile: household  # SimBench profiles to draw from
load_consumers: 10  # profiles that are added up per transformer
load_peak_share: 0.8  # the load's mean peak as a share of the transformer's limit
load_peak_spread: 0.1  # standard deviation of that share between episodes
load_scaling: episode  # every day reaches the peak
pv_kwp_per_port: 6.0  # kWp of PV for each port, so 60 kWp in the paper's site
