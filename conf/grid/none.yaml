# Transformers that feed EVs alone.
defaults: [commercial, _self_]
load_peak_share: 0.0  # no load
pv_kwp_per_port: 0.0  # no PV
demand_response:  # events that lower the limit
  reduction_share: 0.0  # no events
