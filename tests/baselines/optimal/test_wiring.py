"""Planning under cables, voltages, limits in amperes and pilots."""

import math

import pytest

import ev2marl
from tests.baselines.optimal.sites import planned_kw, result
from tests.baselines.optimal.test_reward import REWARD, weighted
from tests.builders import scenario, session, station, transformer

PLANNERS = ["coordinated", "mpc", "robust_mpc", "oracle"]
NO_RESERVE = ["policy.reserve_share=0"]
PRICES = {"charge_price": [0.3, 0.1, 0.2, 0.4], "discharge_price": [0.0] * 4}


def fused(max_a, sessions=None, **hardware):
    """Two EVs that want 10 kWh each, on one phase behind one fuse, at 1 kW per ampere."""
    return scenario(
        **PRICES,
        stations=[station(name, phase_order="a", **hardware) for name in "ab"],
        sessions=sessions or [session(name, desired_kwh=50) for name in "ab"],
        current_limits=[{"name": "fuse", "max_a": max_a}],
        task=weighted(unmet_per_kwh=2),
    )


def on_a_line(r_ohm, max_a, **changes):
    """A three-phase EV of up to 22 kW that wants 30 kWh, at the end of one line."""
    line = {"id": "l", "from": "s", "to": "n", "max_a": max_a, "x1_ohm": 0, "x0_ohm": 0}
    network = {
        "nodes": [{"id": "s", "kv": 0.4}, {"id": "n", "kv": 0.4}],
        "source": {"node": "s", "voltage_pu": 1.0, "r_ohm": 0, "x_ohm": 0},
        "transformers": [],
        "lines": [line | {"r1_ohm": r_ohm, "r0_ohm": r_ohm}],
    }
    amperes = {f"{whose}max_{way}charge_a": 32 for whose in ("", "port_") for way in ("", "dis")}
    return scenario(
        **PRICES | changes,
        network=network,
        stations=[station(node="n", voltage_v=400, phases=3, **amperes)],
        sessions=[session(desired_kwh=70)],
        task=weighted(unmet_per_kwh=2),
    )


@pytest.mark.parametrize("name", ["mpc", "robust_mpc", "oracle"])
def test_a_fuse_moves_energy_to_the_next_cheapest_step(name):
    assert planned_kw(fused(12), name, NO_RESERVE) == pytest.approx([0, 12, 8, 0], abs=0.03)


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(
    ("r_ohm", "max_a", "most_kw"),
    [
        # 20 A lose 0.3 * 20 V on the way, of 231. At 0.95 p.u. the line carries 5 % of 231 / 0.6 A.
        (0.3, 20, 3 * 20 * (400 / math.sqrt(3) - 6) / 1000),
        (0.6, 99, 0.95 * 0.05 * 400**2 / 0.6 / 1000),
    ],
    ids=["cable", "voltage"],
)
def test_it_goes_to_the_true_limit_and_no_further(name, r_ohm, max_a, most_kw):
    case = on_a_line(r_ohm, max_a)
    row, power_kw = result(case, name, NO_RESERVE), planned_kw(case, name, NO_RESERVE)
    assert [row.overcurrent_ah, row.voltage_violation_pu_h] == pytest.approx([0, 0], abs=1e-6)
    assert row.unmet_kwh == pytest.approx(0, abs=1e-3)
    # Stations that plan alone are told of 95 % of the linear model's room.
    assert power_kw[1] == pytest.approx(most_kw, rel=0.05 if name == "coordinated" else 0.01)


@pytest.mark.parametrize("keys", [[], REWARD], ids=["first", "reward"])
def test_the_bound_lies_above_the_best_that_the_true_flow_allows(keys):
    most_kw = 0.95 * 0.05 * 400**2 / 0.6 / 1000
    best = -0.1 * most_kw - 0.2 * most_kw - 0.3 * (30 - 2 * most_kw)
    row = result(on_a_line(0.6, 99), "oracle", keys)
    assert row.solver_objective == pytest.approx(row.reward, abs=1e-4)
    assert 1.01 * best <= row.reward <= best + 1e-4 <= row.solver_bound


@pytest.mark.parametrize("name", ["mpc", "oracle"])
def test_what_load_alone_breaks_is_made_no_worse(name):
    case = on_a_line(0.3, 20, transformers=[transformer(load_kw=[0, 15, 0, 0])])
    row = result(case, name, NO_RESERVE)
    assert 0 < row.overcurrent_ah <= result(case, "idle").overcurrent_ah + 1e-6
    assert row.unmet_kwh == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("name", PLANNERS)
def test_coarse_pilots_leave_nobody_short_and_keep_the_fuse(name):
    sessions = [session(name, desired_kwh=49) for name in "ab"]
    row = result(fused(13, sessions, pilots_a=[4, 8]), name, NO_RESERVE)
    assert [row.overcurrent_ah, row.unmet_kwh] == pytest.approx([0, 0], abs=1e-4)
    assert row.profit > result(fused(13, sessions, pilots_a=[4, 8]), "least_laxity").profit


def test_limits_that_are_free_to_break_are_ignored_for_the_reward():
    case = fused(12).replace(
        task=weighted(unmet_per_kwh=2, overcurrent_per_ah=0, voltage_per_pu_h=0)
    )
    assert planned_kw(case, "oracle", REWARD) == pytest.approx([0, 20, 0, 0], abs=1e-4)


@pytest.mark.parametrize("case", ["feeder", "rural_feeder", "caltech"])
def test_on_each_case_they_keep_the_limits_and_earn_more_than_least_laxity(case):
    env = ev2marl.flat_env(case, ["split=validation"])
    env.reset(seed=0)
    policies = {name: name for name in ("afap", "least_laxity", "oracle")}
    policies["mpc"] = ev2marl.make_policy("mpc", [f"case={case}"])
    table = ev2marl.evaluate(env.scenario, policies, overrides=["workers=1"]).set_index("policy")
    broken = table.filter(["overcurrent_ah", "voltage_violation_pu_h"])
    assert broken.loc["afap"].sum() > 0
    assert (broken.loc[["mpc", "oracle"]] <= 0.02 * broken.loc["afap"] + 1e-9).all(axis=None)
    assert table.profit["mpc"] > table.profit["least_laxity"]
    assert table.solver_bound["oracle"] >= table.solver_objective["oracle"] - 1e-4
