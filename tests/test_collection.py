"""Each worker collects the tests for itself, and the run stops if two of them disagree."""

import os
import subprocess
import sys
from pathlib import Path

COLLECT = """
import sys, time, pytest
now = time.time
time.time = lambda: now() + float(sys.argv[1])
sys.exit(pytest.main(["--collect-only", "--quiet", "-p", "no:cacheprovider"]))
"""


def collected(hash_seed, clock_ahead_s):
    done = subprocess.run(
        [sys.executable, "-c", COLLECT, str(clock_ahead_s)],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"PYTHONHASHSEED": str(hash_seed), "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return [line for line in done.stdout.splitlines() if line.startswith("tests/")]


def test_the_tests_are_the_same_in_another_process_at_another_time():
    first = collected(hash_seed=1, clock_ahead_s=0)
    assert any(line.startswith("tests/test_collection.py::") for line in first)
    assert collected(hash_seed=2, clock_ahead_s=100_000) == first
