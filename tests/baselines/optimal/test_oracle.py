"""The oracle against hand-worked days, and against every run that the simulator allows."""

import math

import numpy as np
import pytest

import ev2marl
from tests.baselines.optimal.sites import EXACT, cost_of, every_run, planned_kw, result, tiny
from tests.builders import awkward, scenario, session, station, transformer

WHOLE_AMPERES = np.arange(-3, 4) / 3
PRICES = {"charge_price": [0.3, 0.1, 0.2, 0.4], "discharge_price": [0.0] * 4}


def as_cost(row, column, case):
    return row[column] * (1 if case.effective_task.name == "tracking" else -1)


def test_it_buys_in_the_cheapest_steps():
    case = scenario(**PRICES, sessions=[session(desired_kwh=55)])
    row = result(case, "oracle")
    assert planned_kw(case, "oracle") == pytest.approx([0, 10, 5, 0], abs=1e-5)
    assert (row.solver_status, row.timed_out, row.fallback) == ("optimal", False, "")
    assert [row.profit, row.solver_objective, row.solver_bound] == pytest.approx([-2] * 3, abs=1e-4)


def test_a_minimum_current_moves_energy_to_the_dearer_step():
    stations = [station(port_min_charge_a=6, port_max_discharge_a=0)]
    case = scenario(**PRICES, stations=stations, sessions=[session(desired_kwh=53)])
    assert planned_kw(case, "oracle") == pytest.approx([0, 7, 6, 0], abs=1e-5)


def test_an_ev_that_arrives_below_its_floor_sells_only_what_is_above_it():
    prices = {"charge_price": [9, 0.1, 9, 0.1], "discharge_price": [1, 0, 1, 0]}
    case = scenario(**prices, sessions=[session(arrival_kwh=4, desired_kwh=10)])
    assert planned_kw(case, "oracle") == pytest.approx([0, 10, -4, 0], abs=1e-5)


def test_overload_comes_before_drivers_and_drivers_before_profit():
    task = {"name": "profit", "overload_per_kwh": 0, "dissatisfaction_scale": 0}
    grid = transformer(max_kw=4, load_kw=[0, 0, 6, 0])
    row = result(scenario(transformers=[grid], task=task), "oracle")
    assert [row.overload_kwh, row.unmet_kwh] == pytest.approx([0, 10], abs=1e-5)
    assert row.solver_status == "optimal"


def test_a_sliver_of_overload_does_not_buy_a_whole_step():
    stations = [station(port_min_charge_a=10)]
    case = scenario(stations=stations, transformers=[transformer(max_kw=9.99)])
    assert planned_kw(case, "oracle") == [0, 0, 0, 0]


def test_throughput_is_in_the_objective_and_not_in_profit():
    row = result(scenario(task={"name": "profit", "throughput_per_kwh": 0.05}), "oracle")
    assert [row.profit, row.solver_objective] == pytest.approx([-4, -5], abs=1e-5)


def test_a_tapering_ev_that_needs_every_step_gets_all_that_physics_allows():
    ev = session(arrival_kwh=65, desired_kwh=98, max_ac_kw=10, transition_soc=0.8)
    row = result(scenario(sessions=[ev]), "oracle")
    # 1.5 hours to reach 80 kWh, and then the missing 20 kWh decay at 10 / 20 per hour.
    assert row.unmet_kwh == pytest.approx(20 * math.exp(-2.5 / 2) - 2, abs=1e-5)


def test_tracking_shares_a_shortage_equally_between_steps():
    case = scenario(
        setpoint_kw=[8, 5, 1, 6], sessions=[session(arrival_kwh=88, max_discharge_kw=0)]
    )
    assert planned_kw(case, "oracle") == pytest.approx([17 / 3, 8 / 3, 0, 11 / 3], abs=0.01)


@pytest.mark.parametrize("setpoint_kw", [None, [1, 2, 3, 4]])
def test_a_day_without_evs_is_optimal(setpoint_kw):
    row = result(scenario(sessions=[], setpoint_kw=setpoint_kw), "oracle")
    assert row.solver_status == "optimal"
    assert row.solver_bound == pytest.approx(30 if setpoint_kw else 0)


@pytest.mark.parametrize("seed", range(12))
def test_it_matches_brute_force(seed):
    case = tiny(seed, whole=True)
    runs, row = every_run(case, WHOLE_AMPERES), result(case, "oracle", EXACT)
    scores = [runs["overload_kwh"], runs["unmet_kwh"], cost_of(runs, case.task)]
    best = np.lexsort(np.round(scores[::-1], 6))[0]
    reached = [row.overload_kwh, row.unmet_kwh, cost_of(row, case.task)]
    # A station that scales its currents reaches amounts that are not whole, but no better ones.
    assert reached == pytest.approx([score[best] for score in scores], abs=1e-4)


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 5, 7, 13])
def test_no_run_beats_the_bound_or_a_plan_called_optimal(seed, tracking):
    case = tiny(seed, whole=False, tracking=tracking)
    runs, row = every_run(case, WHOLE_AMPERES), result(case, "oracle")
    as_sparing = runs["overload_kwh"] <= row.overload_kwh + 1e-6
    if row.solver_status == "optimal":
        assert row.overload_kwh <= runs["overload_kwh"].min() * 1.005 + 0.005
    if not tracking:
        if row.solver_status == "optimal":
            assert row.unmet_kwh <= runs["unmet_kwh"][as_sparing].min(initial=99) * 1.005 + 0.005
        as_sparing &= runs["unmet_kwh"] <= row.unmet_kwh + 1e-6
    best = cost_of(runs, case.task)[as_sparing].min(initial=cost_of(row, case.task))
    assert as_cost(row, "solver_bound", case) <= best + 1e-6
    assert cost_of(row, case.task) <= best + 0.02 * max(abs(best), 1)


@pytest.mark.parametrize("setpoint", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_planned_equals_simulated_on_awkward_sites(seed, setpoint):
    case = awkward(seed, setpoint)
    row = result(case, "oracle", ["policy.gap=0.05", "policy.max_binaries=0"])
    assert row.fallback == ""
    assert as_cost(row, "solver_objective", case) == pytest.approx(
        cost_of(row, case.task), abs=1e-4
    )
    assert as_cost(row, "solver_bound", case) <= cost_of(row, case.task) + 1e-4


@pytest.mark.parametrize("case", ["workplace", "fast_hub", "paper_tracking"])
def test_it_is_proven_near_optimal_on_a_generated_day(case):
    env = ev2marl.flat_env(case)
    env.reset(seed=1)
    day = env.scenario
    row = result(day, "oracle")
    assert row.solver_status == "optimal"
    assert cost_of(row, day.task) == pytest.approx(as_cost(row, "solver_bound", day), rel=0.005)


def test_a_search_that_is_cut_short_is_not_called_optimal():
    row = result("paper_profit", "oracle", ["policy.max_binaries=0", "policy.max_nodes=1"])
    assert (row.solver_status, row.timed_out) == ("feasible", False)
    assert row.solver_gap == pytest.approx((row.solver_bound - row.profit) / row.profit, abs=1e-5)
    assert row.solver_gap > 0.005


def test_a_plan_that_the_safety_layer_changes_is_not_called_optimal():
    # The load's forecast is far too high, so the layer charges early.
    grid = transformer(max_kw=10, load_forecast_kw=[10] * 4)
    case = scenario(**PRICES, transformers=[grid])
    assert result(case, "oracle").solver_status == "optimal"
    assert result(case, "oracle", ["safety=true"]).solver_status == "feasible"


def test_it_says_so_if_it_was_not_shown_the_day():
    env = ev2marl.flat_env(scenario())
    env.reset(seed=0)
    with pytest.raises(ev2marl.InputError, match="foresee"):
        ev2marl.make_policy("oracle").act(env.view())
