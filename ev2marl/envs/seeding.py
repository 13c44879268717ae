"""Which days a reset draws, and noticing copies of an env that would all play the same ones."""

import os
import secrets
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from ev2marl.envs import callers
from ev2marl.envs.setup import Setup
from ev2marl.generate import Replay
from ev2marl.generate.streams import Seeds, follow
from ev2marl.support.errors import DataWarning, InputError
from ev2marl.support.notices import first_in_run

Seed = int | Sequence[int | None] | None
# RLlib may reset twice with its seed while it sets up.
SUSPECT_REPEATS = 2
_REMEDY = (
    "Give each a seed of its own with reset(seed=...), or leave out the seed key and copy an env "
    "before its first reset."
)


class Seeder:
    """Turns the argument of `reset` into one seed for each env of a batch."""

    def __init__(self, setup: Setup, num_envs: int) -> None:
        self._settings, self._num_envs = setup.settings, num_envs
        self._seed_matters = not isinstance(setup.source, Replay)
        self._last_given, self._repeats = -1, 0
        # The process in which it was last reset. A pickled or forked copy has had no reset here.
        self._reset_in: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reset_in": None}

    def __call__(self, seed: Seed, last: Seeds | None) -> Seeds:
        """`seed + k` for env `k`, or a list's entries. None stands for the day after `last`."""
        seeds = self._unseeded(last) if seed is None else self._seeded(seed, last)
        self._reset_in = os.getpid()
        return seeds

    def _seeded(self, seed: Any, last: Seeds | None) -> Seeds:
        if _is_seed(seed):
            self._warn_of_repeats(int(seed))
            return self._counted_from(int(seed))
        given = seed.tolist() if isinstance(seed, np.ndarray) else seed
        listed = isinstance(given, Sequence) and len(given) == self._num_envs
        if not listed or not all(each is None or _is_seed(each) for each in given):
            raise InputError(
                "seed should be a whole number from 0 to 2**64 - 1, or a list with one or None for "
                f"each env, not {seed!r:.200}."
            )
        if None in given:
            others = self._unseeded(last).tolist()
            given = [others[k] if each is None else each for k, each in enumerate(given)]
        return np.array(given, np.uint64)

    def _unseeded(self, last: Seeds | None) -> Seeds:
        if last is not None:
            seeds = np.empty_like(last)
            follow(last, seeds)
            if self._reset_in == os.getpid():
                return seeds
            process = None if self._reset_in else 0
        elif self._settings.seed is None:
            return self._counted_from(secrets.randbits(62))
        else:
            process = callers.place_of_process()
            place = (process or 0) + callers.place_in_vector()
            seeds = self._counted_from(self._settings.seed + place * self._num_envs)
        if self._seed_matters:
            self._warn_of_copies(int(seeds[0]), unknown_siblings=process is None)
        return seeds

    def _counted_from(self, first: int) -> Seeds:
        return np.arange(self._num_envs, dtype=np.uint64) + np.uint64(first % 2**64)

    def _warn_of_copies(self, first: int, unknown_siblings: bool) -> None:
        same_seed = [
            warned
            for other, (began, warned) in list(_FIRST_SEEDS.items())
            if began == first and other._settings == self._settings
        ]
        _FIRST_SEEDS[self] = first, bool(same_seed)
        if unknown_siblings:
            if first_in_run(f"seed-{self._settings.seed}"):
                _warn(f"Every worker process with this env plays the same days. {_REMEDY}")
        elif same_seed and not any(same_seed):
            _warn(f"Several envs start from one seed, so they play the same days. {_REMEDY}")

    def _warn_of_repeats(self, seed: int) -> None:
        self._repeats = self._repeats + 1 if seed == self._last_given else 0
        self._last_given = seed
        if (
            self._repeats == SUSPECT_REPEATS
            and self._seed_matters
            and callers.called_by("ray.rllib.")
        ):
            _warn(
                f"RLlib keeps resetting this env with seed={seed}, so it plays the same day again "
                "and again. Wrap it in ev2marl.wrappers.SeedOnce, or SeedOnceFlat for a flat_env."
            )


# Of each live env that chose its own start: that seed, and whether another env had it already.
_FIRST_SEEDS: weakref.WeakKeyDictionary[Seeder, tuple[int, bool]] = weakref.WeakKeyDictionary()


class UsedSeeds:
    """Lets each seed count once. With a `worker`, that and the seed together choose the days."""

    def __init__(self, worker: int | None) -> None:
        if worker is not None and not _is_seed(worker):
            raise InputError(f"worker should be a whole number from 0, not {worker!r}.")
        self._worker, self._used = worker, set[int]()

    def __call__(self, seed: int | None) -> int | None:
        """What to reset with in place of `seed`."""
        if seed is None or not _is_seed(seed):
            return seed
        if seed in self._used:
            return None
        self._used.add(seed)
        if self._worker is None:
            return seed
        return int(np.random.default_rng([seed, self._worker]).integers(2**62))


def is_whole(value: Any) -> bool:
    """Whether `value` is an integer of Python's or NumPy's, and not a bool."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _is_seed(value: Any) -> bool:
    return is_whole(value) and 0 <= int(value) < 2**64


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)
