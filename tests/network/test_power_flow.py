import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ev2marl import DataWarning, InputError, Network
from tests.network.grids import random_network, reference_flow, street

PANDAPOWER = Path(__file__).with_name("pandapower_net.json")


def test_one_phase_load_by_hand():
    flow = Network.load(street()).solve({"b": [10, 0, 0]}, {})
    source_v, loop_ohm = 400 / math.sqrt(3), 0.2
    volts = (source_v + math.sqrt(source_v**2 - 4 * loop_ohm * 10_000)) / 2
    assert flow.voltage_pu["b"][0] == pytest.approx(volts / source_v, abs=1e-9)
    assert flow.voltage_pu["b"][1] > 1
    assert flow["line_current_a"]["l"] == pytest.approx([10_000 / volts, 0, 0])
    assert flow.loss_kw == pytest.approx(loop_ohm * (10_000 / volts) ** 2 / 1000)


@pytest.mark.parametrize("seed", [*range(12), "1-LV-semiurb4--0-sw", "1-LV-rural2--0-sw"])
def test_it_matches_power_grid_model(seed):
    bundled = isinstance(seed, str)
    network = Network.load(seed) if bundled else random_network(seed, transformers=seed % 4)
    random, ids = np.random.default_rng(0), [node.id for node in network.nodes]
    kw, kvar = random.uniform(-3, 5, (len(ids), 3)), random.uniform(-1, 1, (len(ids), 3))
    flow = network.solve(dict(zip(ids, kw, strict=True)), dict(zip(ids, kvar, strict=True)))
    voltage_pu, line_a, feed_a, loss_kw = reference_flow(network, (kw + 1j * kvar)[np.newaxis])
    np.testing.assert_allclose(list(flow.voltage_pu.values()), voltage_pu[0], atol=1e-7, rtol=0)
    np.testing.assert_allclose(list(flow.line_current_a.values()), line_a[0], atol=1e-4)
    assert np.allclose(np.reshape([*flow.transformer_current_a.values()], (-1, 3)), feed_a[0])
    assert flow.loss_kw == pytest.approx(loss_kw[0], abs=1e-5)


@pytest.mark.parametrize("kw", [70, 1e200])
def test_a_load_beyond_collapse_is_no_result(kw):
    with pytest.raises(InputError, match="did not converge"):
        Network.load(street()).solve({"b": [kw, 0, 0]})


@pytest.mark.parametrize(
    ("loads", "message"),
    [({"c": [1, 1, 1]}, "no node 'c'"), ({"b": 3}, "three"), ({"b": [1, np.nan, 1]}, "finite")],
)
def test_bad_loads_are_named(loads, message):
    with pytest.raises(InputError, match=message):
        Network.load(street()).solve(loads)


LINE = street()["lines"][0]
FEED = {"id": "t", "kva": 100, "hv_kv": 0.4, "lv_kv": 0.4, "vk_percent": 4, "vkr_percent": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": [LINE, LINE | {"id": "twin"}]}, "closes a mesh"),
        ({"lines": [LINE, LINE | {"id": "loop", "to": "a"}]}, "'loop' closes a mesh"),
        ({"lines": []}, "unsupplied.*'b'"),
        ({"lines": [LINE | {"to": "c"}]}, "line 'l': there is no node 'c'"),
        ({"nodes": [{"id": "a", "kv": 0.4}, {"id": "b", "kv": 20}]}, "0.4 and 20 kV"),
        ({"shunts": []}, "shunts: unknown key"),
        ({"lines": [], "transformers": [FEED | {"from": "a", "to": "b", "clock": 0}]}, "odd"),
        ({"lines": [], "transformers": [FEED | {"from": "b", "to": "a", "clock": 5}]}, "fed at"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        Network.load(street(**changes))


def live_net():
    tables = json.loads(PANDAPOWER.read_text())["_object"]
    return {
        k: pd.DataFrame(**json.loads(v["_object"])) for k, v in tables.items() if k != "version"
    }


def test_a_pandapower_net_gives_pandapowers_results():
    net = live_net()
    with pytest.warns(DataWarning, match="z0 = 4 z1"):
        network = Network.load(PANDAPOWER)
        assert network == Network.from_pandapower(net)
    buses = net["res_bus"].loc[1:6]
    flow = network.solve(
        *({b: [v / 0.003] * 3 for b, v in buses[k].items()} for k in ("p_mw", "q_mvar"))
    )
    assert list(flow.voltage_pu) == list("012456")
    for bus, voltage_pu in flow.voltage_pu.items():
        assert voltage_pu == pytest.approx([net["res_bus"]["vm_pu"][int(bus)]] * 3, abs=1e-8)
    for line in network.lines:
        percent = 100 * flow.line_current_a[line.id][0] / line.max_a
        assert percent == pytest.approx(net["res_line"]["loading_percent"][int(line.id)])
    loss_mw = net["res_line"]["pl_mw"].sum() + net["res_trafo"]["pl_mw"].sum()
    assert flow.loss_kw == pytest.approx(1000 * loss_mw, abs=1e-5)
    assert Network.load(network.model_dump(mode="json")) == network


@pytest.mark.filterwarnings("ignore::ev2marl.DataWarning")
@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("switch", 1, "closed", True, "closes a mesh"),
        ("switch", 0, "closed", False, "load 0 at bus 3 is unsupplied"),
        ("gen", 0, "in_service", True, r"voltage-controlled generators .*\(gen 0\)"),
        ("ext_grid", 0, "in_service", False, "0 external grids"),
        ("trafo", 0, "vector_group", "Yzn5", "trafo 0 has the windings Yzn5"),
        ("trafo", 0, "tap_changer_type", "Ideal", "trafo 0 has a tap changer"),
        ("line", 0, "length_km", None, "lacks a value for 'length_km'"),
    ],
)
def test_pandapowers_other_elements_are_refused(table, row, column, value, message):
    net = live_net()
    net[table].loc[row, column] = value
    with pytest.raises(InputError, match=message):
        Network.from_pandapower(net)
