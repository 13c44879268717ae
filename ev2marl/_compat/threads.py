"""`envs.threads`: running functions side by side."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait


def run_parts(work: Callable[[int], object], parts: int) -> None:
    """Call `work(part)` for each part, the first on this thread, and wait for all."""
    others = [_pool(os.getpid(), parts - 1).submit(work, part) for part in range(1, parts)]
    try:
        work(0)
    finally:
        wait(others)
    for other in others:
        other.result()


@functools.cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed by process, as a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, f"ev2marl-{process}")
