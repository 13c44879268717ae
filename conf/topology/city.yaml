# A district of one-port V2G stations, 20 to a transformer.
defaults: [workplace, _self_]
stations: 1000  # number of stations
transformer_kw_per_port: 3.0  # kW of a transformer's limit for each port that it feeds
