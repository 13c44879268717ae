"""The command in a process of its own: killed, kept on the machine, and on a cluster."""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile

import platformdirs
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.evaluation.stored import read_results

pytest.importorskip("ray")
pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="several nodes on one machine need Linux"
)

TRAIN = [sys.executable, "-m", "ev2marl", "train"]
TWO_NODES = """
import sys
from ray.cluster_utils import Cluster

cluster = Cluster()
try:
    for _ in range(2):
        cluster.add_node(
            num_cpus=1,
            include_dashboard=False,
            node_ip_address="127.0.0.1",
            object_store_memory=100_000_000,
        )
    print(cluster.address, flush=True)
    sys.stdin.read()
finally:
    cluster.shutdown()
"""


@pytest.fixture
def environment(tmp_path):
    """An empty home, and none of Ray's settings."""
    (tmp_path / "home").mkdir()
    caches = {
        "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir(),
        "MPLCONFIGDIR": pytest.importorskip("matplotlib").get_cachedir(),
    }
    kept = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    # Short enough for Ray's sockets, so that what a killed run leaves goes with it.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as temporary:
        yield kept | caches | {"HOME": str(tmp_path / "home"), "TMPDIR": temporary}


def finish(command, environment, **more):
    done = subprocess.run(command, env=environment, capture_output=True, text=True, **more)
    assert done.returncode == 0, done.stderr
    return done


def agent_steps(out):
    return json.loads((out / "policy/card.json").read_text())["training"]["agent_steps"]


def test_a_killed_run_resumes_and_stays_in_its_folders(tmp_path, small, environment):
    out, trace = tmp_path / "out", tmp_path / "trace"
    command = [
        *TRAIN,
        *small,
        "algo.batch_agent_steps=1000",
        "validation.times=500000",
        f"out={out}",
    ]
    endless = [*command, "agent_steps=1000000000"]
    with subprocess.Popen(endless, env=environment, stderr=subprocess.PIPE, text=True) as first:
        assert any(" agent-steps " in line for line in first.stderr)
        first.kill()
    done = max(int(path.name) for path in out.glob("checkpoints/0*"))

    # Where there is a network, a fault would reach it, so watch only where there is none.
    watched = shutil.which("strace") and [name for _, name in socket.if_nameindex()] == ["lo"]
    watch = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind", "-o", str(trace)]
    resumed = finish(
        [*(watch if watched else []), *command, f"agent_steps={done + 1}"],
        environment,
        cwd=tmp_path / "home",
    )
    assert f"Resuming after {done:,}" in resumed.stderr
    assert agent_steps(out) > done
    assert not list((tmp_path / "home").iterdir())
    if watched:
        addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"(.*?)"', trace.read_text()))
        assert addresses
        assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_training_and_comparing_spread_over_two_nodes(tmp_path, small, environment):
    (tmp_path / "home/ray_bootstrap_config.yaml").write_text("{}")
    environment |= {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        # Ray lowers its workers' priority, which starves them on a busy machine.
        "RAY_worker_niceness": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", TWO_NODES], env=environment, **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        assert address.startswith("127.0.0.1:")
        overrides = [f"ray_address={address}", "algo.batch_agent_steps=1536", "agent_steps=3072"]
        done = finish([*TRAIN, *small, *overrides, f"out={tmp_path / 'out'}"], environment)
        compare = ["compare", "policies=[random,round_robin]", "episodes=5", "figures=[]"]
        place = [f"ray_address={address}", f"out={tmp_path / 'compared'}"]
        finish([*TRAIN[:-1], *compare, *place], environment)
    on_ray = read_results(tmp_path / "compared/results.csv").drop(columns="seconds")
    here = ev2marl.evaluate("workplace", ["random", "round_robin"], 5).drop(columns="seconds")
    assert on_ray.equals(here)
    assert "Runners: 2. Nodes: 2." in done.stderr
    assert agent_steps(tmp_path / "out") == 3072
    assert address not in (tmp_path / "out/policy/card.json").read_text()


@pytest.mark.parametrize("address", ["nonsense", "ray://127.0.0.1:1", None])
def test_a_wrong_address_is_explained(run, tmp_path, small, address):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = address or f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot join the Ray cluster"):
            run(tmp_path, *small, f"ray_address={address}")
