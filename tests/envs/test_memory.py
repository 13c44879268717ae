"""Kernels stay within their arrays, and runs within the machine."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.envs import memory, simulation
from tests.builders import ROOT

EVERY_LOOK_AHEAD = """
import numpy as np, ev2marl
from tests.builders import awkward
cases = [(awkward(seed), ["flat_observation=stations"]) for seed in range(10)]
for minutes in (1, 7, 15, 39, 41, 120, 1440):
    keys = [f"step_minutes={minutes}", "steps=30", "start=2023-06-01T20:00", "topology=mixed"]
    cases.append(("residential", keys))
for case, keys in cases:
    env = ev2marl.batch_env(case, [*keys, "observe=global"], num_envs=3)
    env.reset(seed=0)
    for _ in range(env.site.steps):
        env.step(np.full((3, len(env.possible_agents), env.site.widest), 0.3))
    env.state()
"""


def test_no_index_leaves_its_array(tmp_path):
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", EVERY_LOOK_AHEAD]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | checked, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["topology.stations=1"],
        ["steps=1"],
        ["topology.transformers=20"],
        ["topology.stations=[{count:20},{ports:30}]"],
    ],
)
def test_the_least_memory_is_a_close_lower_bound(overrides, monkeypatch):
    # So little memory that a reset frees the last episode first.
    monkeypatch.setattr(simulation, "TIGHT_MEMORY_SHARE", 0)
    env = ev2marl.batch_env("workplace", overrides, num_envs=200)
    actions = np.zeros((200, len(env.possible_agents), env.site.widest))
    env.reset(seed=0), env.step(actions)
    tracemalloc.start()
    env.reset(seed=0)
    observations, _ = env.reset(seed=0)
    env.step(actions)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.6 * peak < memory.least_bytes(env.site, 200, observations[0].size) < peak


@pytest.mark.parametrize(
    ("overrides", "num_envs"),
    [
        (["topology.stations=1"], 2_000_000),
        (["steps=1"], 10_000_000),
        (["topology.stations=[{count:5000},{ports:100000}]"], 1),
    ],
)
def test_a_run_within_the_limits_that_cannot_fit_is_refused(overrides, num_envs, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 16e9)
    with pytest.raises(InputError, match=r"needs at least .* GB, and the machine has 16.0"):
        ev2marl.batch_env("workplace", overrides, num_envs=num_envs)


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_GROUP_LIMIT", tmp_path / "memory.max")
    (tmp_path / "memory.max").write_text("1000000\n")
    assert memory.machine_bytes.__wrapped__() == 1_000_000
    (tmp_path / "memory.max").write_text("max\n")
    assert memory.machine_bytes.__wrapped__() > 1e9


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_ulimit_counts(limit, monkeypatch):
    import resource

    limits = {getattr(resource, limit): (50 * 10**9, -1)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    monkeypatch.setattr(memory, "machine_bytes", lambda: 1e15)
    assert ev2marl.batch_env("workplace", num_envs=100).num_envs == 100
    # Less than the limit is left, as the libraries have taken some.
    with pytest.raises(InputError, match=r"ulimit leaves it [34]\d\.\d"):
        ev2marl.batch_env("workplace", ["steps=1"], num_envs=10_000_000)


def test_too_large_a_run_is_refused_before_its_stations_are_built(monkeypatch):
    monkeypatch.delattr("ev2marl.generate.generator.lay_out")
    with pytest.raises(InputError, match="400,000,000 port-steps"):
        ev2marl.parallel_env(
            "workplace", ["topology.stations=100000", "topology.ports=2", "steps=2000"]
        )
