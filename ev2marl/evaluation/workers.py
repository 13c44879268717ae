"""Spreading episodes over processes or a Ray cluster. Results do not depend on how."""

import dataclasses
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Container, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from typing import Any

import cloudpickle
import loky

from ev2marl.baselines import Policy
from ev2marl.baselines.heuristics import Idle
from ev2marl.baselines.optimal import SolverWarning
from ev2marl.evaluation.plan import Day
from ev2marl.evaluation.play import Batch, Played, label_of, play_all, plays_batches
from ev2marl.support.errors import InputError

Task = tuple[Day | Batch, Mapping[str, Policy]]

# Starting a worker takes a few seconds, so shorter runs are faster without any.
WORTH_WORKERS_S = 10.0
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A batch of this many ports times steps stays in the processor's cache.
BATCH_PORT_STEPS = 500_000


def tasks_for(
    days: Sequence[Day], policies: Mapping[str, Policy], finished: Container[tuple[str, int]]
) -> list[Task]:
    """What is left to play: first in batches, then day by day. `finished` holds (name, episode)."""
    together: dict[tuple[str, int], list[Day]] = {}
    singles: list[Task] = []
    for day in days:
        left = {}
        for name, policy in policies.items():
            if (name, day.episode) in finished:
                continue
            if plays_batches(policy, day):
                together.setdefault((name, id(day.setup)), []).append(day)
            else:
                left[name] = policy
        if left:
            singles.append((day, left))
    batches: list[Task] = []
    for (name, _), alike in together.items():
        site = alike[0].setup.source.site
        size = max(BATCH_PORT_STEPS // (site.ports * site.steps), 1)
        for first in range(0, len(alike), size):
            batches.append((tuple(alike[first : first + size]), {name: policies[name]}))
    return batches + singles


def play_tasks(
    tasks: list[Task], workers: int | None, ray_address: str | None
) -> Generator[Played, None, None]:
    """Every task's results as they finish. With `workers=None`, long runs use all cores.

    Each warning comes with the first result that has it, and no later one.
    """
    said: set[str] = set()
    with closing(_play_anywhere(tasks, workers, ray_address)) as results:
        for played in results:
            new = []
            for message, category in played.warnings:
                # One cause is one warning, whichever optimisers it strikes.
                gist = message.split(": ", 1)[-1] if category is SolverWarning else message
                if gist not in said:
                    said.add(gist)
                    new.append((message, category))
            yield dataclasses.replace(played, warnings=new) if played.warnings else played


def _play_anywhere(
    tasks: list[Task], workers: int | None, ray_address: str | None
) -> Generator[Played, None, None]:
    if ray_address is not None:
        yield from _on_ray(tasks, workers, ray_address)
        return
    waiting = deque(tasks)
    if workers is None:
        yield from _in_this_process_at_first(waiting)
    count = min(workers or loky.cpu_count(), sum(len(policies) for _, policies in waiting))
    if count > 1:
        # Compile here once, rather than in every worker.
        play_all(_days_of(waiting[0][0])[0], {"idle": Idle()})
        yield from _in_processes(_split(waiting, count), count)
        return
    for day, policies in waiting:
        for name, policy in policies.items():
            yield from play_all(day, {name: policy})


def _in_this_process_at_first(waiting: deque[Task]) -> Iterator[Played]:
    """Plays in this process until what is left looks long enough to be worth workers."""
    left = sum(len(policies) for _, policies in waiting)
    done, spent_s = 0, 0.0
    while waiting and (spent_s < 0.5 or spent_s / done * left < WORTH_WORKERS_S):
        day, policies = waiting.popleft()
        (name, policy), *others = policies.items()
        if others:
            waiting.appendleft((day, dict(others)))
        results = play_all(day, {name: policy})
        left, done = left - 1, done + 1
        spent_s += sum(played.row.get("seconds", 0.0) for played in results)
        yield from results


def _days_of(days: Day | Batch) -> Batch:
    return (days,) if isinstance(days, Day) else days


def _split(tasks: deque[Task] | list[Task], workers: int) -> deque[Task]:
    """Whole days cost least to send, but the last few go policy by policy so that none idles."""
    whole, last = list(tasks)[: -2 * workers], list(tasks)[-2 * workers :]
    singles = [(day, {name: p}) for day, policies in last for name, p in policies.items()]
    return deque([*whole, *singles])


def _packed(task: Task) -> bytes:
    try:
        return bytes(cloudpickle.dumps(task))
    except Exception as error:
        raise InputError(
            f"A policy or function cannot be sent to another process ({error}). Set workers=1."
        ) from error


def _play_packed(packed: bytes) -> list[Played]:
    return play_all(*cloudpickle.loads(packed))


def _in_processes(waiting: deque[Task], workers: int) -> Iterator[Played]:
    """Each worker has a pool of its own, so that one that dies takes no other's work with it."""
    child_end, parent_end = multiprocessing.Pipe(duplex=False)

    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(
            1, initializer=_exit_with_parent, initargs=(child_end,), env=ONE_THREAD
        )

    idle = [new_pool() for _ in range(workers)]
    running: dict[Future[list[Played]], tuple[Task, Any]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                task = waiting.popleft()
                future = idle[-1].submit(_play_packed, _packed(task))
                running[future] = task, idle.pop()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                died = isinstance(future.exception(), loky.BrokenProcessPool)
                idle.append(new_pool() if died else pool)
                yield from _after_death(task, waiting) if died else future.result()
    finally:
        for pool in (*idle, *(pool for _, pool in running.values())):
            pool.shutdown(kill_workers=True)
        child_end.close()
        parent_end.close()


def _after_death(task: Task, waiting: deque[Task]) -> Iterator[Played]:
    """Retries a lost task in its parts, to find the day and policy that end their process."""
    days, policies = task
    parts = [(day, name) for day in _days_of(days) for name in policies]
    if len(parts) > 1:
        waiting.extend((day, {name: policies[name]}) for day, name in parts)
        return
    error = "Its process died, by a crash or for lack of memory."
    yield Played(label_of(*parts[0]) | {"error": error}, None, [])


def _exit_with_parent(child_end: Any) -> None:
    """A worker of a run that was killed would otherwise go on using a core.

    Every system closes a dead parent's end of a pipe, whereas Windows keeps reporting its id.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            child_end.recv_bytes()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_ray(tasks: list[Task], workers: int | None, address: str) -> Iterator[Played]:
    from ev2marl.support.cluster import ray_session

    with ray_session(address, workers) as cpus:
        import ray

        remote = ray.remote(_play_packed)
        waiting = _split(tasks, max(cpus, 1))
        running: dict[Any, Task] = {}
        while waiting or running:
            while waiting and len(running) < max(cpus, 1):
                task = waiting.popleft()
                running[remote.remote(_packed(task))] = task
            (finished,), _ = ray.wait(list(running))
            task = running.pop(finished)
            try:
                yield from ray.get(finished)
            except ray.exceptions.WorkerCrashedError:
                yield from _after_death(task, waiting)
