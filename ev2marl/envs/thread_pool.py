"""Threads that share the steps of a batch, with the same results as one.

Waking a thread, or waiting for Python's lock, can take longer than its part of a step. So helpers
stay in compiled code from step to step, and watch a board for the next. Whoever is free claims the
next slice of envs, so a helper that is late or absent holds nobody up.
"""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ev2marl.compiler.intrinsics import array_at, atomic_add, atomic_max, yield_core
from ev2marl.compiler.jit import inner, kernel, unchecked
from ev2marl.core.layout import Episodes, Floats, Floats32, Integers
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.envs.advance import all_finite, step_and_observe
from ev2marl.envs.wired import Wired, step_wired
from ev2marl.observations.writer import Writer
from ev2marl.tasks.ledger import Ledger

SLICES_PER_THREAD, LONG_SLICES_PER_THREAD = 16, 2
# After 5 to 20 ms without a step, a helper sleeps. With less, one that a busy host holds up for a
# time slice keeps falling asleep.
PATIENCE_YIELDS = 20_000
# The board: steps posted, slices finished, whether to leave, and where the step's arrays are.
POSTED, FINISHED, RECALLED, ACTIONS, REWARDS, OBSERVATIONS, BOARD_SIZE = range(7)


World = tuple[SiteArrays, Episodes, State, Ledger]
# A step's actions, rewards and observations.
Arrays = tuple[Floats, Floats, Floats32]


class Work(NamedTuple):
    """One episode's steps, as all threads see them."""

    site: SiteArrays
    episodes: Episodes
    state: State
    ledger: Ledger
    threads: int
    board: Integers
    claims: Integers  # [slice] how many steps of it have been claimed


def usable_cores() -> int:
    """How many cores this process may run on."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(allowed) or os.cpu_count() or 1


class StepPool:
    """The calling thread and its helpers, each with a `Writer` of its own."""

    def __init__(self, writers: list[Writer]) -> None:
        self.writers, self.threads = writers, len(writers)
        self._work: Work | None = None
        self._has_stepped = False
        self._start_afresh()

    def recall(self) -> None:
        """End the helpers' watch over an episode. The next one gets a board of its own."""
        if self._work is not None:
            self._work.board[RECALLED] = 1
        self._work = None

    def aside(self, job: Callable[[], Any]) -> Callable[[], Any]:
        """Start `job` on a helper, and give a function for its result."""
        started = self._started(job)
        return job if started is None else started.result

    def spread(self, job: Callable[[int, slice], object], envs: int) -> None:
        """Run `job(member, some envs)` over all envs. It is for work that outlasts waking."""
        slices = min(self.threads * LONG_SLICES_PER_THREAD, envs)
        waiting = iter(range(slices))

        def work(member: int) -> None:
            for part in waiting:
                job(member, slice(part * envs // slices, (part + 1) * envs // slices))

        members = range(1, self.threads) if self._has_stepped else ()
        helping = [self._started(functools.partial(work, member)) for member in members]
        work(0)
        for started in filter(None, helping):
            started.cancel() or started.result()
        self._has_stepped = True

    def step(self, world: World, t: int, arrays: Arrays, wired: Sequence[Wired] = ()) -> bool:
        """`step_and_observe` for all envs, or with `wired` for each thread, `step_wired`.

        No step may be run twice.
        """
        self._notice_fork()
        threads, join = self.threads, _join_wired if wired else _join_plain
        tools = [(each, wired[k] if wired else None) for k, each in enumerate(self.writers)]
        if self._work is None:
            claims = np.zeros(min(threads * SLICES_PER_THREAD, len(arrays[0])), np.int64)
            self._work = Work(*world, threads, np.zeros(BOARD_SIZE, np.int64), claims)
        # The first step may compile, under a lock that no helper should hold if the caller forks.
        for member in range(1, threads) if self._has_stepped else ():
            if (helping := self._helping.get(member)) is not None and not helping.done():
                continue
            job = functools.partial(join, self._work, *tools[member], member, t, arrays)
            self._helping[member] = self._started(job)
        is_finite = join(self._work, *tools[0], 0, t, arrays)
        self._has_stepped = True
        return is_finite

    def __reduce__(self) -> tuple[Any, ...]:
        # Threads cannot be pickled, so a copy starts its own.
        return StepPool, (self.writers,)

    def _start_afresh(self) -> None:
        self._process = os.getpid()
        self._pool = ThreadPoolExecutor(len(self.writers) - 1, "ev2marl")
        self._helping: dict[int, Future[Any] | None] = {}

    def _notice_fork(self) -> None:
        # A forked child inherits the pool, but not its threads.
        if self._process != os.getpid():
            self._start_afresh()

    def _started(self, job: Callable[[], Any]) -> Future[Any] | None:
        self._notice_fork()
        try:
            return self._pool.submit(job)
        except RuntimeError:  # Python is shutting down, or the system gives no more threads
            return None


@kernel
def _join(
    work: Work, writer: Writer, wired: Wired | None, member: int, t: int, arrays: Arrays
) -> bool:
    """Member 0 leads step `t`. Others help with each step that is posted while they watch.

    Helpers read the step from the board, and only shapes from `arrays`.
    """
    if member == 0:
        return _lead(work, writer, wired, t, arrays)
    seen = idle = 0
    while idle < PATIENCE_YIELDS and not atomic_add(work.board, RECALLED, 0):
        posted = atomic_add(work.board, POSTED, 0)
        if posted > seen:
            _take_slices(work, writer, wired, member, posted - 1, arrays)
            seen, idle = posted, 0
        else:
            idle += 1
            yield_core()
    return True


_join_plain, _join_wired = unchecked(_join), unchecked(_join)


@inner
def _lead(work: Work, writer: Writer, wired: Wired | None, t: int, arrays: Arrays) -> bool:
    """Post step `t`, and return once no thread uses its arrays any more."""
    (actions, rewards, observations), board = arrays, work.board
    # Checked ahead, as one slice must not move on while another refuses.
    if not all_finite(actions):
        return False
    board[ACTIONS], board[REWARDS] = actions.ctypes.data, rewards.ctypes.data
    board[OBSERVATIONS], board[FINISHED] = observations.ctypes.data, 0
    atomic_max(board, POSTED, t + 1)
    _take_slices(work, writer, wired, 0, t, arrays)
    while atomic_add(board, FINISHED, 0) < len(work.claims):
        yield_core()
    return True


@inner
def _take_slices(
    work: Work, writer: Writer, wired: Wired | None, member: int, t: int, like: Arrays
) -> None:
    """A thread's own slices, whose data its core has at hand, and then others' from the back."""
    board, slices, envs = work.board, len(work.claims), len(work.state.ports)
    first, end = member * slices // work.threads, (member + 1) * slices // work.threads
    for turn in range(slices):
        part = first + turn if turn < end - first else (end - 1 - turn) % slices
        if atomic_max(work.claims, part, t + 1) > t:
            continue
        # No step ends while a claimed slice is unfinished, so the board is still that of step t.
        arguments = (
            work.site,
            work.episodes,
            work.state,
            work.ledger,
            writer,
            part * envs // slices,
            (part + 1) * envs // slices,
            t,
            array_at(board[ACTIONS], like[0]),
            array_at(board[REWARDS], like[1]),
            array_at(board[OBSERVATIONS], like[2]),
        )
        if wired is None:
            step_and_observe(*arguments)
        else:
            step_wired(wired, *arguments)
        atomic_add(board, FINISHED, 1)
