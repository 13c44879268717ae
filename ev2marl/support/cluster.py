"""Starting Ray so that it stays on this machine, or joining a cluster."""

import importlib.util
import logging
import os
import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

from ev2marl.support.errors import InputError
from ev2marl.support.notices import RUN_VARIABLE, run_id

OBJECT_STORE_BYTES = 200_000_000
CONNECT_TIMEOUT_S = 10
# Ray reads its token once in a process, so every local cluster of a sweep needs the same.
_LOCAL_TOKEN = secrets.token_hex(32)


@contextmanager
def ray_session(address: str | None = None, workers: int | None = None) -> Iterator[int]:
    """Runs Ray, unless it is running already, and gives the most remote runners to use."""
    if importlib.util.find_spec("ray") is None:
        raise InputError('This needs Ray. In a clone of ev2marl: pip install ".[train]"')
    local = address is None
    # On this machine, one worker is this process itself.
    runners = 0 if local and workers in (None, 1) else workers
    quiet = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_AUTO_CONNECT": "0"}
    with mock.patch.dict(os.environ, quiet), ExitStack() as stack:
        import ray

        if not ray.is_initialized():
            if local:
                _start_local(stack, runners or 0)
            else:
                _join(str(address))
            stack.callback(ray.shutdown)
        cpus = int(ray.cluster_resources().get("CPU", 0))
        if (runners or 0) > cpus:
            raise InputError(f"workers={workers} is more than the cluster's {cpus} CPUs.")
        yield cpus if runners is None else runners


def _start_local(stack: ExitStack, cpus: int) -> None:
    import ray
    from ray._private import ray_constants

    if cpus > (os.cpu_count() or 1):
        raise InputError(f"workers={cpus} is more than this machine's {os.cpu_count()} CPUs.")
    # Ray's sockets lie in here, and a socket's path may have little more than 100 characters.
    root = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) > 16 else None
    private = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="ev", dir=root, ignore_cleanup_errors=True)
    )
    # Without this file in their home, Ray's processes ask cloud metadata hosts where they are.
    (Path(private) / "ray_bootstrap_config.yaml").write_text("{}")
    # In single-machine mode Ray binds to loopback, and looks up no route to the outside.
    stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    os.environ.setdefault("RAY_AUTH_TOKEN", _LOCAL_TOKEN)
    home = {"HOME": private, "USERPROFILE": private}  # Windows reads only the second
    with mock.patch.dict(os.environ, _same_places() | home | {RUN_VARIABLE: run_id()}):
        ray.init(
            address="local",
            num_cpus=cpus,
            include_dashboard=False,
            object_store_memory=OBJECT_STORE_BYTES,
            logging_level=logging.ERROR,
            _node_ip_address="127.0.0.1",
            _temp_dir=private,
        )


def _same_places() -> dict[str, str]:
    """Keeps runners' packages and compiled kernels where they are, though their home moves."""
    import site

    import platformdirs

    cache = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    return {"PYTHONUSERBASE": site.getuserbase(), "NUMBA_CACHE_DIR": cache}


def _join(address: str) -> None:
    import ray
    from ray.exceptions import RayError

    try:
        if address != "auto":
            # Ray itself would retry a wrong address for many minutes.
            parts = urlsplit(f"//{address}")
            if "/" in address or not parts.hostname or not parts.port:
                raise ValueError("it should be HOST:PORT or auto")
            socket.create_connection((parts.hostname, parts.port), CONNECT_TIMEOUT_S).close()
        ray.init(address=address, logging_level=logging.ERROR)
    except (OSError, ValueError, RayError) as error:
        raise InputError(
            f"Cannot join the Ray cluster at ray_address={address}: {error}. "
            "Run this on a node of the cluster, or leave ray_address out."
        ) from None
