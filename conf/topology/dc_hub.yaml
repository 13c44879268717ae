# 150 kW DC ports, two to a 200 kW cabinet.
defaults: [workplace, _self_]
stations: 6  # number of stations
ports: 2  # ports per station
kind: dc  # the EV's DC limit applies
phases: 1  # unused on DC
port_max_charge_a: 375.0  # amperes per port, at 400 V
port_max_discharge_a: 0.0  # amperes per port; no V2G
port_min_discharge_a: 0.0  # amperes per port
station_max_charge_a: 500.0  # amperes per station, shared by its ports
transformer_kw_per_port: 45.0  # kW of a transformer's limit for each port that it feeds
