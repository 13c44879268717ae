# A 22 kW wallbox with V2G at each of the 41 customers of SimBench's semi-urban feeder.
defaults: [workplace, _self_]
stations: 41  # one for each load of the network
stations_per_transformer: null  # one transformer feeds all
transformer_max_kw: 400.0  # kW; the rating of the network's transformer
