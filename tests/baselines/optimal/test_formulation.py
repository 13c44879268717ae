"""The programme's own numbers against the simulator's battery."""

import numpy as np
import pytest

from ev2marl.baselines.optimal.charging_problem import foreseen
from ev2marl.baselines.optimal.formulation import Formulation
from ev2marl.baselines.optimal.limits import Deadline
from ev2marl.baselines.optimal.plan import plan_of
from ev2marl.baselines.optimal.rounding import Dive
from ev2marl.baselines.optimal.solver import Relaxation
from tests.builders import awkward, run, scenario, session


@pytest.mark.parametrize("seed", range(12))
def test_batteries_follow_a_rounded_solution(seed):
    for problem in foreseen(awkward(seed)).independent_parts():
        formulation = Formulation(problem, playable=True, taper_kwh=0.005)
        objective = formulation.cost + formulation.penalties()
        values = Dive(formulation, objective, problem.cells.step >= 0, Deadline(60)).run()
        played_kwh = plan_of(formulation, values).after_kwh
        # An EV that can only be on or off is followed less closely through its taper's onset.
        has_choice = formulation.charge.least_kw < 0.7 * formulation.charge.most_kw
        exact = has_choice | (formulation.evs["transition_soc"] == 1)
        assert played_kwh[exact] == pytest.approx(values[formulation.after][exact], abs=1e-5)
        assert played_kwh == pytest.approx(values[formulation.after], rel=0.01)


@pytest.mark.parametrize("first_kw", np.linspace(0.5, 9.5, 7))
def test_the_two_tapers_lie_on_either_side_of_the_real_one(first_kw):
    ev = session(departure=2, arrival_kwh=70, desired_kwh=99, max_ac_kw=10, transition_soc=0.8)
    case = scenario(2, sessions=[ev])
    real_kwh = 70 + run(case, [first_kw / 10, 1]).metrics()["energy_charged_kwh"]
    most_kwh = []
    for playable in (True, False):
        formulation = Formulation(foreseen(case), playable=playable, taper_kwh=0.01)
        formulation.program.upper[formulation.charge.power[0]] = first_kw
        values = Relaxation(formulation.program, formulation.unmet, Deadline(60)).solve()
        most_kwh.append(values[formulation.after[1]])
    assert real_kwh - 0.015 < most_kwh[0] < real_kwh + 1e-5
    assert real_kwh - 1e-5 < most_kwh[1] < real_kwh + 0.015
