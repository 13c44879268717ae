"""Refusing a run that is within the limits on size, but cannot fit in this machine."""

import contextlib
import functools
import math
import mmap
import os
import sys
from pathlib import Path

from ev2marl.core.layout import GRID, LOG, METER, PORT, PRICE
from ev2marl.core.site import Site
from ev2marl.support.errors import InputError

# Where a container's share is stated.
_GROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def least_bytes(site: Site, num_envs: int, features: int) -> int:
    """What a simulation holds during a step, apart from its EVs, whose number is not yet known."""
    stations, transformers = len(site.agents), len(site.transformers)
    series = site.tariffs * PRICE.itemsize + transformers * GRID.itemsize + 16
    per_env = site.series_length * series + site.steps * (LOG.itemsize + 8 * transformers)
    per_env += site.ports * PORT.itemsize + stations * METER.itemsize
    return num_envs * per_env + 4 * features * (2 * num_envs + 1)


@functools.cache
def machine_bytes() -> float:
    """The memory of the machine or the container; infinite where the system does not say."""
    known = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        known.append(int(_GROUP_LIMIT.read_text()))
    return min(size for size in known if size > 0)


def _bytes_left_by_ulimit() -> float:
    """What `ulimit -v` and `ulimit -d` leave, after what the process has mapped already."""
    if sys.platform != "linux":  # Others do not enforce them.
        return math.inf
    import resource

    left = math.inf
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                limit -= int(Path("/proc/self/statm").read_text().split()[column]) * mmap.PAGESIZE
            left = min(left, max(limit, 1))
    return left


def check_memory(site: Site, num_envs: int, features: int) -> float:
    """The least share of the memory that a run takes. Raises `InputError` if that is over 1.

    `features` are those of one env's observation.
    """
    needed = least_bytes(site, num_envs, features)
    room, whose = min(
        (machine_bytes(), "the machine has"), (_bytes_left_by_ulimit(), "ulimit leaves it")
    )
    if needed > room:
        raise InputError(
            f"This run needs at least {needed / 1e9:,.1f} GB, and {whose} {room / 1e9:,.1f}. "
            "Lower num_envs, steps or topology.stations. Memory also grows with transformers, "
            "with stations that have prices of their own, and with the ports of the widest station."
        )
    return needed / room
