"""Solvers that fail or run out of time, and what every optimiser promises its caller."""

import pickle
import subprocess
import sys
from types import SimpleNamespace

import pytest

import ev2marl
from ev2marl.baselines import optimal
from ev2marl.baselines.optimal import SolverWarning, solver
from tests.baselines.optimal.sites import OPTIMISERS, result
from tests.builders import ROOT, awkward, scenario, session, station


def broken(*_):
    raise RuntimeError("no memory")


def needs_branching():
    """Rounding finds the best plan, but the linear bound cannot prove it."""
    stations = [station(port_min_charge_a=6, port_max_discharge_a=0)]
    sessions = [session(desired_kwh=53)]
    return scenario(charge_price=[0.3, 0.1, 0.2, 0.4], stations=stations, sessions=sessions)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_without_time_it_plays_a_named_fallback(name):
    with pytest.warns(SolverWarning, match="time_limit_s"):
        row = result(scenario(), name, ["policy.time_limit_s=1e-12"])
    assert (row.solver_status, row.timed_out, row.fallback) == ("fallback", True, "least_laxity")
    assert row.satisfaction == pytest.approx(1)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_a_crashing_solver_does_not_crash_the_run(name, monkeypatch):
    monkeypatch.setattr(solver.core, "new", broken)
    monkeypatch.setattr(solver.core, "solve", broken)
    with pytest.warns(SolverWarning, match="no memory"):
        row = result(scenario(), name)
    assert (row.solver_status, row.timed_out, row.fallback) == ("fallback", False, "least_laxity")


def test_the_fallback_in_tracking_needs_nothing_hidden():
    with pytest.warns(SolverWarning):
        row = result(scenario(setpoint_kw=[3] * 4), "oracle", ["policy.time_limit_s=1e-12"])
    assert (row.fallback, row.tracking_error_kw2) == ("fair_share", pytest.approx(0, abs=1e-6))


def test_the_second_solver_takes_over_from_the_first(monkeypatch):
    monkeypatch.setattr(solver.core, "new", broken)
    row = result(needs_branching(), "oracle")
    assert (row.solver_status, row.profit) == ("optimal", pytest.approx(-1.9))


def test_a_failed_search_keeps_the_rounded_plan(monkeypatch):
    monkeypatch.setattr(solver.core, "solve", broken)
    with pytest.warns(SolverWarning, match="no memory"):
        row = result(needs_branching(), "oracle")
    assert (row.solver_status, row.fallback) == ("feasible", "")
    assert [row.profit, row.solver_bound] == pytest.approx([-1.9, -1.6], abs=1e-4)


def test_a_search_that_runs_out_of_time_is_marked(monkeypatch):
    search = solver.branch_and_bound
    monkeypatch.setattr(
        solver, "branch_and_bound", lambda *a, **k: search(*a, **k)._replace(timed_out=True)
    )
    with pytest.warns(SolverWarning, match="time_limit_s"):
        row = result(needs_branching(), "oracle")
    assert (row.solver_status, row.timed_out, row.fallback) == ("feasible", True, "")


@pytest.mark.parametrize("name", OPTIMISERS)
def test_a_used_and_pickled_policy_repeats_a_fresh_one(name):
    used = ev2marl.make_policy(name)
    result(awkward(2), used)
    again = result(awkward(3), pickle.loads(pickle.dumps(used)))
    assert again.drop(["policy", "seconds"]).equals(
        result(awkward(3), name).drop(["policy", "seconds"])
    )


USER_SOLVE = """
from ortools.math_opt.python import mathopt
from tests.baselines.optimal.test_failures import needs_branching, result

def users():
    model, parameters = mathopt.Model(), mathopt.SolveParameters()
    model.maximize(model.add_integer_variable(lb=0, ub=2.5))
    parameters.highs.int_options["threads"] = 2
    assert mathopt.solve(model, mathopt.SolverType.HIGHS, params=parameters).objective_value() == 2

def ours():
    assert result(needs_branching(), "oracle").solver_status == "optimal"
"""


@pytest.mark.parametrize("order", ["users(); ours(); users()", "ours(); users(); ours()"])
def test_the_users_own_highs_may_have_other_threads(order):
    command = [sys.executable, "-c", USER_SOLVE + order]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_clash_with_highspy_is_named_with_its_remedy(monkeypatch):
    def clash(_):
        raise ImportError("libortools.so.9: undefined symbol: setLocalOptionValue")

    monkeypatch.setattr(optimal, "importlib", SimpleNamespace(import_module=clash))
    monkeypatch.setitem(sys.modules, "highspy", SimpleNamespace())
    with pytest.raises(ev2marl.InputError, match=r"oracle needs OR-Tools.*highspy>=1\.16"):
        ev2marl.make_policy("oracle")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_run_warns_once_of_one_cause(workers):
    keys = ["policy.time_limit_s=1e-12", "topology.stations=4", f"workers={workers}"]
    with pytest.warns(SolverWarning) as said:
        table = ev2marl.evaluate("public", ["oracle", "mpc"], 3, overrides=[*keys, "task=profit"])
    assert table["timed_out"].sum() > 2
    assert [warning.category for warning in said].count(SolverWarning) == 1


def test_the_catalogue_and_simulating_do_not_import_or_tools():
    code = (
        "import sys, ev2marl; from ev2marl.baselines import BUILT_IN; assert 'mpc' in BUILT_IN;"
        "ev2marl.evaluate('workplace', ['afap'], 1); assert 'ortools' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
