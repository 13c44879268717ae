"""The compile cache, tried on a copy of the package in fresh processes."""

import gc
import json
import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from ev2marl.compiler import jit
from ev2marl.compiler.intrinsics import copy_into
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
        "from .probed import VALUE",
        "from . import probed",
        "x = 1; from ev2marl.probed import *",
        "try:\n    pass\nexcept ImportError:\n    from ev2marl.probed import VALUE",
        "def late():\n    from ev2marl.probed import VALUE",
    ],
)
def test_the_digest_follows_every_kind_of_import(tmp_path, monkeypatch, statement):
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path)
    monkeypatch.setattr(jit, "_source_and_imports", jit._source_and_imports.__wrapped__)
    (tmp_path / "probe.py").write_text(statement)
    digests = set()
    for value in (1, 2):
        (tmp_path / "probed.py").write_text(f"VALUE = {value}")
        digests.add(jit.source_digest.__wrapped__("ev2marl.probe"))
    assert len(digests) == 2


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
    copy = numba.njit(lambda target, source, count: copy_into(target, source, count))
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
        assert jit.unchecked(numba.njit(lambda x: x + 1))(1) == 2
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
