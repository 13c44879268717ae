"""A policy's episodes in `flat_env`, as a Minari data set."""

import functools
import importlib.util
import io
import json
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import loky
import numpy as np
from rich.console import Console
from rich.progress import track

from ev2marl.baselines import Policy
from ev2marl.config.overrides import parse, written
from ev2marl.envs.spaces import StationActions
from ev2marl.evaluation.identity import identity
from ev2marl.evaluation.plan import Plan, make_plan
from ev2marl.evaluation.workers import ONE_THREAD, WORTH_WORKERS_S
from ev2marl.support.errors import InputError
from ev2marl.support.files import claimed, write_atomically
from ev2marl.support.version import __version__

ENV_ID = "ev2marl/Charging-v0"
DATA, UNFINISHED = "data", "unfinished"
_RUN_KEYS = ("policy", "episodes", "seed", "workers")
_COMPARISON_KEYS = (
    *("policies", "replay", "save_replays", "report_episodes", "figures", "ray_address"),
)


def record(policy: str, overrides: Sequence[str], folder: Path, overwrite: bool) -> Plan:
    """Write `folder/data`, and return what was played. A run that was stopped resumes."""
    if not all(map(importlib.util.find_spec, ("minari", "h5py"))):
        raise InputError('Recording needs Minari. In a clone: pip install ".[minari]"')
    keys = [parse(line).key_or_group.split(".")[0] for line in overrides]
    for key in set(keys) & set(_COMPARISON_KEYS):
        raise InputError(f"record does not take {key}. See `ev2marl record --help`.")
    default = ["split=train"] * {"split", "start"}.isdisjoint(keys)
    named = f"policies={written([policy])}"
    plan = make_plan("workplace", None, None, None, [*default, *overrides, named], {})
    of_env = [line for line, key in zip(overrides, keys, strict=True) if key not in _RUN_KEYS]
    env = gymnasium.make(ENV_ID, overrides=[*default, *of_env])

    with claimed(folder):
        data = folder / DATA
        if data.exists() and not (data / "metadata.json").exists():
            raise InputError(f"{data} exists, and is no Minari data set. Choose another out=.")
        if data.exists() and not overwrite:
            raise InputError(f"{folder} holds a data set. Choose another, or set overwrite=true.")
        work = folder / UNFINISHED / (identity(plan) or uuid.uuid4().hex)
        files = {day.seed: work / f"{day.episode}.npz" for day in plan.days}
        left = [seed for seed, file in files.items() if not file.exists()]
        episodes = _played(env, plan.policies[policy], left, plan.settings.workers)
        console = Console(stderr=True)
        shown = track(
            episodes, "Recording", len(left), console=console, disable=not console.is_terminal
        )
        for seed, content in zip(left, shown, strict=True):
            write_atomically(files[seed], content)
        shutil.rmtree(work / DATA, ignore_errors=True)
        _write_data_set(work / DATA, env, files, _metadata(folder, policy, plan))
        if data.exists():
            data.rename(work / uuid.uuid4().hex)
        (work / DATA).rename(data)
        shutil.rmtree(work)
        if not any(work.parent.iterdir()):
            work.parent.rmdir()
    return plan


def _played(env: Any, policy: Policy, seeds: list[int], workers: int | None) -> Iterator[bytes]:
    """Each episode in order. With `workers=None`, a long run uses all cores."""
    play, last_s = functools.partial(_episode, env, policy), 0.0
    # The first compiles, and the second shows how long the rest will take.
    for seed in seeds[:2]:
        began = time.monotonic()
        yield play(seed)
        last_s = time.monotonic() - began
    rest = seeds[2:]
    workers = workers or (loky.cpu_count() if last_s * len(rest) > WORTH_WORKERS_S else 1)
    if workers == 1 or not rest:
        yield from map(play, rest)
        return
    pool = loky.ProcessPoolExecutor(workers, env=ONE_THREAD)
    try:
        yield from pool.map(play, rest)
    finally:
        pool.shutdown(kill_workers=True)


def _episode(env: Any, policy: Policy, seed: int) -> bytes:
    """One episode's arrays. Each action is played as it is stored, in float32."""
    observations, actions, rewards, done = [env.reset(seed=seed)[0]], [], [], False
    policy.reset(seed)
    if policy.clairvoyant:
        policy.foresee(env.scenario)
    by_station, space = StationActions(env.view().site), env.action_space
    while not done:
        action = by_station.from_any(policy.act(env.view()))[0]
        actions.append(np.clip(action, space.low, space.high).astype(np.float32))
        observation, reward, done, _, info = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
    content, results = io.BytesIO(), json.dumps(info["metrics"] | policy.report(), default=str)
    np.savez(content, observations=observations, actions=actions, rewards=rewards, results=results)
    return content.getvalue()


def _metadata(folder: Path, policy: str, plan: Plan) -> dict[str, Any]:
    name = re.sub(r"[^-\w]", "_", folder.resolve().name)
    foresight = ", which knows the future," * plan.policies[policy].clairvoyant
    return {
        "dataset_id": name if re.search(r".-v\d+$", name) else f"{name}-v0",
        "algorithm_name": policy,
        "description": f"{policy}{foresight} on the case {plan.settings.case} of ev2marl.",
        "requirements": [f"ev2marl=={__version__}"],
    }


def _write_data_set(path: Path, env: Any, files: dict[int, Path], metadata: dict[str, Any]) -> None:
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    storage = MinariStorage.new(path, env.observation_space, env.action_space, env.spec)
    storage.update_metadata(metadata | {"minari_version": minari.__version__})
    results = []

    def episodes() -> Iterator[Any]:
        for seed, file in files.items():
            with np.load(file) as kept:
                arrays = {name: kept[name] for name in ("observations", "actions", "rewards")}
                results.append(json.loads(kept["results"].item()))
            goes_on = [False] * (len(arrays["rewards"]) - 1)
            ends: dict[str, Any] = {
                "terminations": [*goes_on, True],
                "truncations": [*goes_on, False],
            }
            yield EpisodeBuffer(seed=seed, **arrays, **ends)

    storage.update_episodes(episodes())
    storage.update_episode_metadata(results)
