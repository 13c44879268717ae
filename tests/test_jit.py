"""The compile cache, tried on a copy of the package in fresh processes."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.builders import ROOT

NOTICE = "compiling"
PROGRAM = """
import numpy as np
from ev2marl.generate.signals import Signal
print(Signal(0, 10, np.array([[1.0, 3.0]])).per_step(np.array([0]), 20, 1).item())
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
