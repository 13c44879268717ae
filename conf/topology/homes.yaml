# One 11 kW wallbox with V2G per home.
defaults: [workplace, _self_]
port_max_charge_a: 16.0  # amperes per port
port_max_discharge_a: 16.0  # amperes per port
transformer_kw_per_port: 2.5  # kW of a transformer's limit for each port that it feeds
