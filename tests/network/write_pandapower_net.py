"""Writes `pandapower_net.json`, with pandapower's own power flow in it.

pandapower needs an older pandas than the tests have, so run this in an environment of its own.
"""

import json
from pathlib import Path

import pandapower as pp

net = pp.create_empty_network(add_stdtypes=False)
for kv in [20] + [0.4] * 7:
    pp.create_bus(net, kv)
pp.create_ext_grid(net, 0, vm_pu=1.02)
pp.create_transformer_from_parameters(
    *(net, 0, 1, 0.16, 20, 0.4, 1.3, 4.0, 0, 0),
    **{"shift_degree": 150, "parallel": 2, "tap_side": "hv", "tap_neutral": 0, "tap_pos": -1},
    **{"tap_step_percent": 2.5, "tap_changer_type": "Ratio"},
)
for ends, options in [
    ((1, 2), {"parallel": 2, "df": 0.8}),
    ((4, 3), {}),
    ((4, 5), {}),
    ((5, 1), {}),  # a ring, but for its open switch
    ((1, 6), {}),
    ((6, 7), {"in_service": False}),
]:
    pp.create_line_from_parameters(net, *ends, 0.15, 0.2, 0.08, 0, 0.27, **options)
pp.create_switch(net, 2, 3, "b")
pp.create_switch(net, 5, 3, "l", closed=False)
for bus, kw in ((3, 30), (4, 20), (5, 40), (6, 25)):
    pp.create_load(net, bus, kw / 1000, kw / 4000)
pp.create_sgen(net, 5, 0.01)
pp.create_gen(net, 6, 0.01, in_service=False)
pp.runpp(net, tolerance_mva=1e-11, numba=False)

document = json.loads(pp.to_json(net))
kept = ("bus", "ext_grid", "trafo", "line", "switch", "load", "sgen", "gen", "version")
results = ("res_bus", "res_line", "res_trafo")
document["_object"] = {key: document["_object"][key] for key in kept + results}
Path(__file__).with_name("pandapower_net.json").write_text(json.dumps(document) + "\n")
