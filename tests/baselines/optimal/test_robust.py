"""`robust_mpc`: what it expects of drivers, and what it does about that."""

import numpy as np
import pytest

import ev2marl
from ev2marl.baselines.optimal.charging_problem import revealed
from ev2marl.baselines.optimal.departures import Departures
from ev2marl.baselines.optimal.limits import Deadline
from ev2marl.baselines.optimal.rounding import sketch
from tests.baselines.optimal.sites import planned_kw, played, result
from tests.baselines.optimal.test_arrivals import SMALL, first_view, small_day
from tests.baselines.optimal.test_reward import REWARD, weighted
from tests.builders import scenario, session

UNSURE = [*SMALL, "steps=64", "uncertainty=realistic"]


def falling(**changes):
    """An EV that needs one of four steps, which get cheaper."""
    prices = {"charge_price": [0.3, 0.25, 0.2, 0.1], "discharge_price": [0.0] * 4}
    ev = session(desired_kwh=50, **changes)
    return scenario(**prices, sessions=[ev], task=weighted(unmet_per_kwh=2))


@pytest.mark.parametrize(
    ("presence", "step"),
    # A kWh in step t costs presence[t] * price[t] + (1 - presence[t]) * 2.
    [([1, 1, 1, 0.96], 3), ([1, 1, 1, 0.94], 2), ([1, 1, 0.9, 0.5], 1), ([1, 0.9, 0.9, 0.9], 3)],
)
def test_it_waits_while_the_saving_is_worth_the_risk(presence, step):
    problem = revealed(first_view(falling()), 0, "reward", np.array([presence], float))
    power_kw = sketch(problem, Deadline(60)).plan.power_kw
    assert power_kw == pytest.approx(10 * (np.arange(4) == step), abs=1e-4)


def test_it_expects_what_drivers_who_said_and_came_alike_did():
    # Early drivers who say 8 steps stay 4 or 12. Late ones stay 2, as do those who say 30.
    arrival, stated, true = np.repeat([[0, 0, 20, 0], [8, 8, 8, 30], [4, 12, 2, 2]], 100, axis=1)
    staying = Departures(arrival, stated, true, 1.0).staying(0, 8, 14)
    assert staying == pytest.approx([1] * 4 + [0.5] * 8 + [0] * 2, abs=0.011)
    assert (staying > 0).all()


def test_it_serves_a_driver_who_leaves_before_the_stated_time():
    case = falling(departure=2, stated_departure=4)
    rows = {name: result(case, name, REWARD) for name in ("mpc", "robust_mpc", "oracle")}
    assert [row.unmet_kwh for row in rows.values()] == pytest.approx([10, 0, 0], abs=1e-4)
    assert rows["robust_mpc"].departures == "table"
    assert rows["oracle"].reward == pytest.approx(-2.5, abs=1e-4)


def test_mpc_keeps_charging_an_ev_that_overstays():
    case = scenario(sessions=[session(stated_departure=1)])
    assert planned_kw(case, "mpc") == pytest.approx([10, 10, 0, 0], abs=1e-4)


def test_the_results_say_what_it_made_of_statements():
    assert result("workplace", "robust_mpc", UNSURE).departures == "train_days"
    assert result("workplace", "robust_mpc", SMALL).departures == "stated"


@pytest.mark.parametrize("name", ["coordinated", "mpc", "robust_mpc"])
def test_a_true_departure_changes_no_action_before_it(name):
    day = small_day(1, UNSURE)
    k = int(np.argmax([ev.departure - ev.arrival for ev in day.sessions]))
    ev = day.sessions[k]
    now = (ev.arrival + ev.departure) // 2
    sessions = [*day.sessions[:k], ev.replace(departure=now), *day.sessions[k + 1 :]]
    actions, changed = (played(d, name, UNSURE)[0] for d in (day, day.replace(sessions=sessions)))
    assert actions[:now].any()
    assert np.array_equal(actions[:now], changed[:now])


def test_it_refuses_tracking():
    with pytest.raises(ev2marl.InputError, match=r"robust_mpc.*task=profit"):
        result(scenario(setpoint_kw=[1] * 4), "robust_mpc", ["reveal=true"])
