"""Programs that import from the subpackages of the first release still work."""

import ast
import math
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from ev2marl.envs.threads import run_parts
from ev2marl.jit import copy_into, prefetch
from ev2marl.tasks.observations import Sight, observe_site, sight_of
from ev2marl.tasks.rewards import payment_of

from ev2marl.core.battery import hours_to_charge
from ev2marl.core.layout import State
from ev2marl.envs.advance import advance
from tests.builders import ROOT, awkward, run, scenario, session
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


def test_a_moved_module_is_the_live_one():
    import ev2marl.errors

    from ev2marl.readers import stamps
    from ev2marl.readers.times import stamps as live

    assert stamps is live
    assert ev2marl.errors.InputError is ev2marl.InputError
    assert isinstance(run(scenario(), [])._simulation.state, State)
    with pytest.raises(ImportError):
        from ev2marl.core.layout import Stat  # noqa: F401


def test_live_code_names_nothing_that_has_moved():
    from ev2marl._compat.table import MODULES, NAMES

    gone = {*MODULES} | {
        f"{module}.{name}"
        for module, homes in NAMES.items()
        for name in " ".join(homes.values()).split()
    }
    used = set()
    for path in (ROOT / "ev2marl").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                used |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                assert "_compat" in path.parts or "_compat." not in node.module, path
    assert {f"ev2marl.{name}" for name in gone} & used == set()


@pytest.mark.parametrize("seed", range(3))
def test_retired_code_agrees_with_the_live_code(seed):
    from ev2marl.baselines.optimal.problem import Problem, foreseen
    from ev2marl.core.metrics import measure
    from ev2marl.envs.crew import Crew

    from ev2marl.baselines.optimal.plan import Plan, cost
    from ev2marl.core.layout import SiteArrays

    day = awkward(seed)
    env = run(day, [1, -1, 0.5, 1])
    simulation = env._simulation
    site, episodes, state = SiteArrays(*simulation.site.arrays[:5]), *simulation._world[1:3]
    measured = measure(site, episodes, state, 4, day.degradation, False)
    assert {name: value.item() for name, value in measured.items()} == pytest.approx(env.metrics())

    world = site, episodes, State(*(a.copy() for a in state)), payment_of(simulation.task)
    crew = Crew([sight_of(simulation.features, simulation.site) for _ in range(2)])
    actions, paid = np.ones(state.ports.shape), np.zeros(state.meters.shape)
    crew.step(world, False, 4, (actions, paid, np.zeros(simulation.observation_shape, np.float32)))
    np.testing.assert_allclose(paid, simulation.step(actions), rtol=1e-12)

    live = foreseen(day)
    fields = [
        "site",
        "evs",
        "port",
        "transformer",
        "hours",
        "buy",
        "sell",
        "most_kw",
        "least_kw",
        "setpoint_kw",
    ]
    made = Problem(*(getattr(live, name) for name in fields))
    plan = Plan(*np.ones((3, len(live.cells.ev))))
    assert (made.loadings == live.loadings).all()
    assert cost(made, plan) == cost(live, plan)
