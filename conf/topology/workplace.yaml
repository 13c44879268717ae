# One-port 22 kW AC stations with V2G. The other topologies start from this one.
stations: 20  # a count, or a list of unlike stations (see mixed.yaml); null is those of the log
file: null  # a table with one station per row, or EV2Gym's topology JSON, in place of `stations`
ports: 1  # ports per station; each holds one EV
transformers: null  # a count, or a list of {name, max_kw, min_kw}; null follows the next key
stations_per_transformer: 20  # at most this many stations each, when `transformers` is null; null is all
transformer_kw_per_port: 4.0  # kW of a transformer's limit for each port; null follows the log
transformer_max_kw: null  # kW per transformer, whatever it feeds; wins over the key above
transformer_export_share: 1.0  # the limit on feeding back, as a share of the limit on drawing
kind: ac  # ac or dc
voltage_v: 400.0  # volts; line to line with three phases (400 in Europe), 230 with one
phases: 3  # AC phases of each station, 1 to 3
port_max_charge_a: 32.0  # amperes per port (per phase on AC); an action of 1 asks for this; null follows the log
port_min_charge_a: 6.0  # amperes per port; a smaller current becomes zero
port_max_discharge_a: 32.0  # amperes per port; an action of -1 asks for this; 0 turns V2G off
port_min_discharge_a: 6.0  # amperes per port; a smaller current becomes zero
station_max_charge_a: null  # amperes per station, shared by its ports; null lets all run in full
station_max_discharge_a: null  # amperes per station, shared by its ports; null is at most the key above
price_factor: 1.0  # a station's prices as a multiple of the market's
battery_kwh: 0.0  # usable kWh of a site battery on the first transformer; 0 is none
battery_kw: null  # its most kW, either way; null is half of its kWh
battery_round_trip: 0.85  # the share of a charged kWh that it gives back
battery_start_soc: 0.5  # its SoC, 0 to 1, at the start, and the least at which it should end
phase_order: null  # the grid's phase behind each of a station's, such as bca; null turns it from station to station
line_to_line: false  # true puts a one-phase station across the first two of those phases
pilots_a: null  # the only amperes that a port can signal, such as [8, 16, 24, 32]; null is any
current_limits: null  # a list of {name, max_a, stations, phases}, in amperes per phase; see docs/network.md
min_voltage_pu: 0.95  # with a network, the lowest voltage that is allowed, in p.u.
max_voltage_pu: 1.05  # and the highest
