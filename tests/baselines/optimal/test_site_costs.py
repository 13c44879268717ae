"""Planning for the peak charge, carbon and a site battery."""

import numpy as np
import pytest

import ev2marl
from tests.baselines.optimal.sites import EXACT, planned_kw, result, tiny
from tests.baselines.optimal.test_reward import REWARD, best_reward, weighted
from tests.builders import scenario, session, station, transformer

PLANNERS = ["coordinated", "mpc", "robust_mpc", "oracle"]
PRICES = {"charge_price": [0.3, 0.1, 0.2, 0.4], "discharge_price": [0.0] * 4}
AIMS = pytest.mark.parametrize(
    "keys", [REWARD, ["policy.reserve_share=0"]], ids=["reward", "first"]
)


def battery(**changes):
    """An ideal one that holds 10 of 20 kWh, at up to 10 kW."""
    own = {"capacity_kwh": 20, "max_kw": 10, "start_kwh": 10, "min_kwh": 0}
    own |= {"charge_efficiency": 1, "discharge_efficiency": 1} | changes
    return {"name": "battery", "transformer": "t", "kind": "battery", "battery": own}


@AIMS
@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(
    ("peak_per_kw", "power_kw"),
    # From 6 kW on, a kW more moves 3 kWh from 0.4 to cheaper steps, and saves 0.6. Once
    # the dearest step is empty, at 20/3 kW, it saves 0.3.
    [(0.7, [6, 6, 6, 2]), (0.4, [20 / 3] * 3 + [0]), (0.2, [0, 10, 10, 0])],
)
def test_the_peak_rises_while_that_saves_more_than_it_costs(name, peak_per_kw, power_kw, keys):
    task = weighted(unmet_per_kwh=2, peak_per_kw=peak_per_kw, peak_so_far_kw=9)
    case = scenario(**PRICES, transformers=[transformer(load_kw=[3] * 4)], task=task)
    assert planned_kw(case, name, keys) == pytest.approx(power_kw, abs=1e-4)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_peak_that_later_load_will_set_is_free(name):
    case = scenario(
        **PRICES,
        transformers=[transformer(load_kw=[0, 0, 0, 8])],
        sessions=[session(departure=2, desired_kwh=50)],
        task=weighted(unmet_per_kwh=2, peak_per_kw=1),
    )
    assert planned_kw(case, name, REWARD) == pytest.approx([2, 8, 0, 0], abs=1e-4)


@pytest.mark.parametrize("name", PLANNERS)
def test_the_peak_ties_transformers_together(name):
    case = scenario(
        **PRICES,
        transformers=[transformer(), transformer("u")],
        stations=[station("a"), station("b", transformer="u")],
        sessions=[session(name, desired_kwh=50) for name in "ab"],
        task=weighted(unmet_per_kwh=2, peak_per_kw=1, peak_so_far_kw=10),
    )
    assert planned_kw(case, name, REWARD) == pytest.approx([0, 10, 10, 0], abs=1e-4)


@AIMS
@pytest.mark.parametrize("name", ["selfish", *PLANNERS])
def test_carbon_is_part_of_the_price(name, keys):
    # At 0.5 a kg, the four steps cost 0.35, 0.5, 0.45 and 0.4.
    task = weighted(unmet_per_kwh=2, carbon_per_kg=0.5)
    case = scenario(**PRICES, carbon_g_per_kwh=[100, 800, 500, 0], task=task)
    assert planned_kw(case, name, keys) == pytest.approx([10, 0, 0, 10], abs=1e-4)


@AIMS
@pytest.mark.parametrize("name", ["selfish", *PLANNERS])
@pytest.mark.parametrize(
    ("per_kwh", "power_kw"), [(2, [-10, 10, 10, -10]), (0.15, [-10, 10, 0, -10])]
)
def test_a_battery_trades_and_refills_only_if_that_pays(name, per_kwh, power_kw, keys):
    prices = PRICES["charge_price"]
    case = scenario(
        charge_price=prices,
        discharge_price=prices,
        stations=[station(), battery()],
        sessions=[],
        task=weighted(battery_shortfall_per_kwh=per_kwh),
    )
    assert planned_kw(case, name, keys) == pytest.approx(power_kw, abs=1e-4)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_battery_shaves_a_peak_that_was_not_forecast(name):
    grid = transformer(load_kw=[5, 18, 5, 5], load_forecast_kw=[5] * 4)
    case = scenario(
        transformers=[grid],
        stations=[station(), battery()],
        sessions=[],
        task=weighted(peak_per_kw=3, peak_so_far_kw=10),
    )
    # It gives 8 kWh at 0.1 and takes them again at 0.2.
    row = result(case, name, REWARD)
    assert [row.peak_rise_kw, row.reward] == pytest.approx([0, -0.8], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_no_run_beats_the_bound_under_a_peak_and_carbon(seed):
    task = weighted(overload_per_kwh=1, unmet_per_kwh=0.6, peak_per_kw=0.3, carbon_per_kg=0.2)
    case = tiny(seed, whole=True).replace(task=task, carbon_g_per_kwh=[900, 0, 400])
    best, row = best_reward(case), result(case, "oracle", [*REWARD, *EXACT])
    assert row.solver_bound >= row.reward - 1e-5
    assert row.reward >= best - 1e-3


def test_no_policy_beats_the_bound_on_campus():
    keys = ["topology.stations=5", "task.peak_so_far_kw=12", "carbon=300", "task.carbon_per_kg=0.1"]
    names = ["afap", "least_laxity", "local_rule", "mpc", "robust_mpc", "oracle"]
    table = ev2marl.evaluate("campus", names, 2, overrides=[*keys, "steps=64", "workers=1"])
    oracle = table[table["policy"] == "oracle"]
    assert oracle["solver_objective"].tolist() == pytest.approx(oracle["reward"].tolist(), abs=1e-3)
    best = np.reshape([table[table["policy"] == name]["reward"] for name in names], (len(names), 2))
    assert (best <= oracle["solver_bound"].to_numpy() + 1e-3).all()
    assert (best[-1] >= best.max(axis=0)).all()
