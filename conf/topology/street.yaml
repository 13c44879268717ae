# Street chargers whose two ports share one connection.
defaults: [workplace, _self_]
ports: 2  # ports per station
station_max_charge_a: 35.0  # amperes per station, shared by its ports
port_max_discharge_a: 0.0  # amperes per port; no V2G
port_min_discharge_a: 0.0  # amperes per port
transformer_kw_per_port: 2.0  # kW of a transformer's limit for each port that it feeds
