# The paper's 10 V2G stations on one 50 kW transformer.
defaults: [paper_tracking, _self_]
stations: 10  # number of stations
port_max_discharge_a: 56.0  # amperes per port
