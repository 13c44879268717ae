"""`envs.crew`: the pool of `envs.thread_pool`, for a `Payment` and a `Sight`."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ev2marl._compat.advance import advance_envs
from ev2marl._compat.rewards import Payment
from ev2marl._compat.sight import Sight
from ev2marl.compiler.intrinsics import array_at, atomic_add, atomic_max, yield_core
from ev2marl.compiler.jit import inner, kernel, unchecked
from ev2marl.core.layout import Episodes, Floats, Floats32, Integers
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State
from ev2marl.envs.advance import all_finite

SLICES_PER_THREAD = 16
# After 5 to 20 ms without a step, a helper sleeps. With less, one that a busy host holds up for a
# time slice keeps falling asleep.
PATIENCE_YIELDS = 20_000
# The board: steps posted, slices finished, whether to leave, and where the step's arrays are.
POSTED, FINISHED, RECALLED, ACTIONS, REWARDS, OBSERVATIONS, BOARD_SIZE = range(7)


World = tuple[SiteArrays, Episodes, State, Payment]
# A step's actions, rewards and observations.
Arrays = tuple[Floats, Floats, Floats32]


class Work(NamedTuple):
    """One episode's steps, as all threads see them."""

    site: SiteArrays
    episodes: Episodes
    state: State
    payment: Payment
    as_in_paper: bool
    threads: int
    board: Integers
    claims: Integers  # [slice] how many steps of it have been claimed


def usable_cores() -> int:
    """How many cores this process may run on."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return len(allowed) or os.cpu_count() or 1


class Crew:
    """The calling thread and its helpers, each with a `Sight` of its own."""

    def __init__(self, sights: list[Sight]) -> None:
        self._sights = sights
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

    def step(self, world: World, as_in_paper: bool, t: int, arrays: Arrays) -> bool:
        """`advance` for all envs. No step may be run twice."""
        self._notice_fork()
        threads = len(self._sights)
        if self._work is None:
            claims = np.zeros(min(threads * SLICES_PER_THREAD, len(arrays[0])), np.int64)
            self._work = Work(*world, as_in_paper, threads, np.zeros(BOARD_SIZE, np.int64), claims)
        # The first step may compile, under a lock that no helper should hold if the caller forks.
        for member in range(1, threads) if self._has_stepped else ():
            if (helping := self._helping.get(member)) is not None and not helping.done():
                continue
            job = functools.partial(_join, self._work, self._sights[member], member, t, arrays)
            self._helping[member] = self._started(job)
        is_finite = _join(self._work, self._sights[0], 0, t, arrays)
        self._has_stepped = True
        return is_finite

    def __reduce__(self) -> tuple[Any, ...]:
        # Threads cannot be pickled, so a copy starts its own.
        return Crew, (self._sights,)

    def _start_afresh(self) -> None:
        self._process = os.getpid()
        self._pool = ThreadPoolExecutor(len(self._sights) - 1, "ev2marl")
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


@unchecked
@kernel
def _join(work: Work, sight: Sight, member: int, t: int, arrays: Arrays) -> bool:
    """Member 0 leads step `t`. Others help with each step that is posted while they watch.

    Helpers read the step from the board, and only shapes from `arrays`.
    """
    if member == 0:
        return _lead(work, sight, t, arrays)
    seen = idle = 0
    while idle < PATIENCE_YIELDS and not atomic_add(work.board, RECALLED, 0):
        posted = atomic_add(work.board, POSTED, 0)
        if posted > seen:
            _take_slices(work, sight, member, posted - 1, arrays)
            seen, idle = posted, 0
        else:
            idle += 1
            yield_core()
    return True


@inner
def _lead(work: Work, sight: Sight, t: int, arrays: Arrays) -> bool:
    """Post step `t`, and return once no thread uses its arrays any more."""
    (actions, rewards, observations), board = arrays, work.board
    # Checked ahead, as one slice must not move on while another refuses.
    if not all_finite(actions):
        return False
    board[ACTIONS], board[REWARDS] = actions.ctypes.data, rewards.ctypes.data
    board[OBSERVATIONS], board[FINISHED] = observations.ctypes.data, 0
    atomic_max(board, POSTED, t + 1)
    _take_slices(work, sight, 0, t, arrays)
    while atomic_add(board, FINISHED, 0) < len(work.claims):
        yield_core()
    return True


@inner
def _take_slices(work: Work, sight: Sight, member: int, t: int, like: Arrays) -> None:
    """A thread's own slices, whose data its core has at hand, and then others' from the back."""
    board, slices, envs = work.board, len(work.claims), len(work.state.ports)
    first, end = member * slices // work.threads, (member + 1) * slices // work.threads
    for turn in range(slices):
        part = first + turn if turn < end - first else (end - 1 - turn) % slices
        if atomic_max(work.claims, part, t + 1) > t:
            continue
        # No step ends while a claimed slice is unfinished, so the board is still that of step t.
        advance_envs(
            work.site,
            work.episodes,
            work.state,
            work.payment,
            sight,
            work.as_in_paper,
            part * envs // slices,
            (part + 1) * envs // slices,
            t,
            array_at(board[ACTIONS], like[0]),
            array_at(board[REWARDS], like[1]),
            array_at(board[OBSERVATIONS], like[2]),
        )
        atomic_add(board, FINISHED, 1)
