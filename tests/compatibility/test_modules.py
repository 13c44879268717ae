"""Programs that import from the subpackages of the first release still work."""

import math
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from ev2marl.envs.threads import run_parts
from ev2marl.tasks.observations import Sight, observe_site, sight_of
from ev2marl.tasks.rewards import payment_of

from ev2marl.core.battery import hours_to_charge
from ev2marl.core.layout import State
from ev2marl.envs.advance import advance
from ev2marl.jit import copy_into, prefetch
from tests.builders import awkward, run, scenario, session
from tests.compatibility.modules import arguments, still_takes

NAMES = Path(__file__).parent / "version_1" / "module_names.txt"
LATER_NAMES = Path(__file__).parent / "release_0_1" / "module_names.txt"


# Only compiled code can call these.
@numba.njit
def compiled_hours(port, goal_kwh):
    return hours_to_charge(port, goal_kwh)


@numba.njit
def compiled_observe(site, episodes, state, env, t, sight, out):
    observe_site(site, episodes, state, env, t, sight, out)


@numba.njit
def compiled_copy(target, source, count):
    prefetch(source, count)
    copy_into(target, source, count)


@pytest.mark.parametrize("names", [NAMES, LATER_NAMES], ids=["first", "later"])
def test_every_module_keeps_its_names_and_their_arguments(names):
    broken = []
    for name, *old in map(str.split, names.read_text().splitlines()):
        try:
            if not still_takes(old, arguments(name)):
                broken.append(f"{name} took {old}")
        except (AttributeError, ImportError):
            broken.append(f"{name} has gone")
    assert broken == []


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a b= .c=", True),
        ("a= b= c= d=", True),
        ("b= a .c=", False),
        ("a b .c=", False),
        ("a b=", False),
        ("a b= .c= .d", False),
        ("a .b= .c=", False),
    ],
)
def test_which_changes_of_arguments_count_as_a_break(new, fits):
    assert still_takes(["a", "b=", ".c="], new.split()) is fits


@pytest.mark.parametrize(
    ("goal_kwh", "hours"),
    # 10 kW from 40 kWh up to the knee at 80. Then the 20 kWh left shrink by e every two hours.
    [(30, 0), (70, 3), (90, 4 + 2 * math.log(2))],
)
def test_hours_to_any_goal(goal_kwh, hours):
    day = scenario(sessions=[session(max_ac_kw=10, transition_soc=0.8)])
    port = run(day, [])._simulation.state.ports[0, 0]
    assert compiled_hours(port, float(goal_kwh)) == pytest.approx(hours)


@pytest.mark.parametrize("seed", range(3))
def test_a_state_and_a_sight_from_their_released_fields_step_like_the_env(seed):
    simulation = run(awkward(seed), [1, -1, 0.5], ["reveal=true"])._simulation
    site, episodes = simulation.site.arrays, simulation.episodes
    state = State(*(array.copy() for array in simulation.state[:7]))
    sight = Sight(*sight_of(simulation.features, simulation.site)[:8])
    payment, actions = payment_of(simulation.setup.settings.task), np.ones(state.ports.shape)
    paid = np.zeros(state.meters.shape)
    seen, seen_again = np.zeros((2, *simulation.observation_shape), np.float32)

    advance(site, episodes, state, payment, sight, False, 0, 1, 3, actions, paid, seen)
    compiled_observe(site, episodes, state, 0, 4, sight, seen_again[0])
    np.testing.assert_array_equal(paid, simulation.step(actions))
    np.testing.assert_array_equal(seen, simulation.observations)
    np.testing.assert_array_equal(seen_again, simulation.observations)


def test_a_kernel_copies_a_block():
    target = np.zeros(3)
    compiled_copy(target, np.array([4.0, 5.0, 6.0]), 2)
    assert target.tolist() == [4, 5, 0]


def test_parts_run_side_by_side():
    meeting, done = threading.Barrier(3, timeout=60), []
    run_parts(lambda part: done.append((part, meeting.wait())), 3)
    assert sorted(part for part, _ in done) == [0, 1, 2]
