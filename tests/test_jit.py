"""The compile cache, tried on a copy of the package in fresh processes."""

import ast
import gc
import json
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from ev2marl.compiler import cache, jit
from ev2marl.compiler.bundles import bundle
from ev2marl.compiler.intrinsics import copy_numbers
from ev2marl.core.battery import respond
from ev2marl.core.step import step_site
from tests.builders import ROOT, run, scenario

NOTICE = "compiling"
PROGRAM = """
import numpy as np
from ev2marl.generate.resampling import RegularSeries
print(RegularSeries(0, 10, np.array([[1.0, 3.0]])).per_step(np.array([0]), 20, 1).item())
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(ROOT / "ev2marl", tmp_path / "ev2marl", ignore=lambda *_: ["__pycache__"])
    return tmp_path


def start(install, cache, program=PROGRAM):
    places = {"PYTHONPATH": str(install), "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(cache)}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", program],
        cwd=install,
        env=os.environ | places,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME applies to Linux")
def test_many_workers_fill_one_cache_outside_the_package_and_it_never_goes_stale(install):
    files = set((install / "ev2marl").rglob("*"))
    first = [worker.communicate() for worker in [start(install, install / "c") for _ in range(4)]]
    assert [out for out, _ in first] == ["2.0\n"] * 4
    assert any(NOTICE in error for _, error in first)
    assert start(install, install / "c").communicate() == ("2.0\n", "")
    assert set((install / "ev2marl").rglob("*")) == files

    with (install / "ev2marl" / "core" / "layout.py").open("a") as imported:
        imported.write("# changed\n")
    assert NOTICE in start(install, install / "c").communicate()[1]


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME applies to Linux")
def test_it_runs_with_nowhere_to_keep_the_cache(install):
    out, error = start(install, "/dev/null/cache").communicate()
    assert out == "2.0\n"
    assert "NUMBA_CACHE_DIR" in error


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME applies to Linux")
def test_a_run_whose_workers_all_compile_says_so_once(install):
    program = f"""
import loky
pools = [loky.ProcessPoolExecutor(1) for _ in range(2)]
for job in [pool.submit(exec, {PROGRAM!r}, {{}}) for pool in pools]:
    job.result()
"""
    out, error = start(install, "/dev/null/cache", program).communicate()
    assert (out.count("2.0"), error.count(NOTICE)) == (2, 1)


@pytest.mark.parametrize(
    "statement",
    [
        "import ev2marl.probed",
        "import numpy, ev2marl.probed as alias",
        "from ev2marl import (  # a comment (with brackets)\n    probed,\n)",
        "from ev2marl \\\n    import other as alias, \\\n    probed  # import more",
        "from ev2marl import(other,\r\n    probed)",
        "if True: from .probed import VALUE",
        "from .probed import VALUE",
        "from . import probed",
        "x = 1; from ev2marl.probed import *",
        "try:\n    pass\nexcept ImportError:\n    from ev2marl.probed import VALUE",
        "def late():\n    from ev2marl.probed import VALUE",
    ],
)
def test_the_digest_follows_every_kind_of_import(tmp_path, monkeypatch, statement):
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    for name in ("_source_and_imports", "_modules"):
        monkeypatch.setattr(cache, name, getattr(cache, name).__wrapped__)
    (tmp_path / "probe.py").write_text(statement)
    digests = set()
    for value in (1, 2):
        (tmp_path / "probed.py").write_text(f"VALUE = {value}")
        digests.add(cache.source_digest.__wrapped__("ev2marl.probe"))
    assert len(digests) == 2


def test_the_digest_finds_each_import_of_ours_that_python_does():
    for module, path in cache._modules().items():
        found = cache._source_and_imports(module)[1]
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("ev2marl"):
                for name in (f"{node.module}.{alias.name}" for alias in node.names):
                    assert (name if name in cache._modules() else node.module) in found, module


def test_the_pinned_numba_takes_the_shortcuts():
    if f"numba=={numba.__version__}" not in (ROOT / "constraints.txt").read_text().split():
        pytest.skip("another Numba is installed")
    assert jit.TAKES_SHORTCUTS


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME applies to Linux")
def test_an_unknown_numba_takes_no_shortcut_and_still_keeps_its_code(install):
    program = f"""
import sys, numba
numba.version_info = numba.version_info._replace(short=(9, 9))
{PROGRAM}
print("ev2marl.compiler.shortcuts" in sys.modules)
"""
    out, error = start(install, install / "c", program).communicate()
    assert (out, NOTICE in error) == ("2.0\nFalse\n", True)
    assert start(install, install / "c", program).communicate() == ("2.0\nFalse\n", "")


def test_a_compiled_day_imports_neither_pandas_nor_numbas_compiler():
    program = """
import sys, ev2marl
env = ev2marl.parallel_env("workplace")
env.reset(seed=0)
while env.agents:
    env.step(dict.fromkeys(env.agents, [1.0]))
print(*{"pandas", "scipy.linalg"} & set(sys.modules))
"""
    for _ in ("compiling", "loading"):
        loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "pandas" not in loaded
    assert not (loaded and jit.TAKES_SHORTCUTS)


@jit.inner
def _extremes(first, second):
    return min(first, second), max(first, second)


@pytest.mark.parametrize("pair", [(1.5, np.nan), (np.nan, 1.5), (0.0, -0.0), (np.uint32(3), -4)])
def test_min_and_max_are_pythons(pair):
    found = numba.njit(lambda first, second: _extremes(first, second))(*pair)
    assert repr([*map(float, found)]) == repr([float(min(pair)), float(max(pair))])


@bundle
class Tank(NamedTuple):
    inflow: float
    valves: tuple[int, int]
    levels: np.ndarray


@jit.inner
def _pour(tank):
    tank.levels[tank.valves[1], 0] += tank.inflow
    return len(tank.levels)


def test_a_bundle_is_read_in_place_and_other_numbers_are_refused():
    pour, tank = jit.unchecked(numba.njit(lambda t: _pour(t))), Tank(2.5, (0, 1), np.ones((3, 2)))
    assert pour(tank) == 3
    assert tank.levels.tolist() == [[1, 1], [3.5, 1], [1, 1]]
    for levels in (np.ones((3, 2), np.float32), None):
        with pytest.raises(TypeError):
            pour(tank._replace(levels=levels))


def test_python_can_call_inner_functions():
    simulation = run(scenario(), [])._simulation
    assert respond(simulation.state.ports[0, 0], 4.0, 0.5) == (42, 2)
    arrays = simulation.site.arrays, simulation.episodes, simulation.state
    step_site(*arrays, 0, 0, np.ones(1), 10.0)
    assert simulation.state.ports["energy_kwh"].item() == 50
    with pytest.raises(IndexError):
        step_site(*arrays, 5, 0, np.ones(1), 10.0)


DAYS = """
import json, numpy as np, ev2marl
found = []
for case, overrides in (
    ("public", ["topology.stations=4", "observe=global", "safety=true"]),
    ("paper_tracking", ["topology.stations=4"]),
):
    env, rng = ev2marl.flat_env(case, overrides), np.random.default_rng(0)
    rule, ended = ev2marl.make_policy("fair_share"), False
    found += env.reset(seed=3)[0].tolist()
    while not ended:
        action = rule.act(env.view()) + rng.uniform(-0.2, 0.2, env.action_space.shape)
        seen, reward, ended, _, _ = env.step(action)
        found += [*seen.tolist(), reward]
    found += env.metrics().values()
print(json.dumps(found))
"""


def test_days_give_the_same_numbers_with_the_jit_off():
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", DAYS],
            env=os.environ | {"NUMBA_DISABLE_JIT": switch},
            stdout=subprocess.PIPE,
            check=True,
        ).stdout
        for switch in "01"
    )
    np.testing.assert_allclose(json.loads(plain), json.loads(compiled), rtol=1e-9, atol=1e-9)


def test_a_copy_is_exact_at_any_alignment_and_length():
    copy = numba.njit(lambda target, source, count: copy_numbers(target, source, count))
    source = np.arange(1, 81, dtype=np.float32)
    for first in range(8):
        for count in (0, 1, 7, 8, 9, 70):
            target = np.zeros(80, np.float32)
            copy(target[first:], source, count)
            assert target.tolist() == [0] * first + [*source[:count]] + [0] * (80 - first - count)


@pytest.mark.parametrize("collecting", [False, True])
def test_compiling_leaves_garbage_collection_as_it_was(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        assert jit.kernel(lambda x: x + 1)(1) == 2
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
