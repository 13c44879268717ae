# Unlike stations on two named transformers: a pattern for a site of your own.
defaults: [workplace, _self_]
transformers:  # each with a name and, if it is not sized per port, max_kw and min_kw
  - {name: office, max_kw: 45}
  - {name: forecourt, max_kw: 120, min_kw: 0}
stations:  # each may set any key from `ports` to `price_factor`; `count` repeats it
  - {name: staff, count: 6, transformer: office}
  - {name: visitors, count: 2, transformer: office, ports: 2, station_max_charge_a: 32, port_max_discharge_a: 0}
  - {name: wallbox, transformer: office, phases: 1, voltage_v: 230, port_max_charge_a: 16, port_max_discharge_a: 0}
  - {name: rapid, transformer: forecourt, kind: dc, ports: 3, port_max_charge_a: 125, port_max_discharge_a: 0, price_factor: 1.5}
