# The paper's 20 stations on one 100 kW transformer, without V2G.
defaults: [workplace, _self_]
transformer_kw_per_port: 5.0  # kW of a transformer's limit for each port that it feeds
voltage_v: 230.0  # volts; the paper's value, which makes a port 22.3 kW
port_max_charge_a: 56.0  # amperes per port
port_min_charge_a: 0.0  # amperes per port; no minimum
port_max_discharge_a: 0.0  # amperes per port; no V2G
port_min_discharge_a: 0.0  # amperes per port; no minimum
