# A one-phase 7.4 kW wallbox at 75 of the 99 customers of SimBench's rural feeder.
defaults: [workplace, _self_]
stations: 75  # spread evenly over the network's loads
stations_per_transformer: null  # one transformer feeds all
transformer_max_kw: 250.0  # kW; the rating of the network's transformer
voltage_v: 230.0  # volts, line to neutral
phases: 1  # the stations take turns on a, b and c
port_max_discharge_a: 0.0  # amperes per port; no V2G
