"""What keeps Ray on the machine, and workers tied to their parent, by Windows' rules too."""

import ntpath
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ev2marl.support.cluster import ray_session
from tests.builders import ROOT

ORPHANING = """
import os, time, ev2marl

class Orphaned(ev2marl.Policy):
    def act(self, view):
        parent = os.getppid()
        os.getppid = lambda: parent  # as on Windows
        os.write(1, b"playing\\n")
        time.sleep(120)
        print("outlived", flush=True)
        os._exit(0)

ev2marl.evaluate("workplace", {"mine": Orphaned()}, 2, overrides=["workers=2"])
"""


def test_rays_private_home_is_the_one_that_windows_finds(monkeypatch):
    ray, found = pytest.importorskip("ray"), []

    def look_around(**_):
        homes = (system.expanduser("~") for system in (ntpath, os.path))
        found.extend(Path(home, "ray_bootstrap_config.yaml").is_file() for home in homes)

    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", look_around)
    monkeypatch.setattr(ray, "shutdown", lambda: None)
    monkeypatch.setattr(ray, "cluster_resources", dict)
    with ray_session():
        assert found == [True, True]


def test_workers_end_with_their_parent_whatever_getppid_says():
    command = [sys.executable, "-c", ORPHANING]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as run:
        assert [run.stdout.readline() for _ in range(2)] == ["playing\n"] * 2
        run.kill()
        assert "outlived" not in run.stdout.read()
