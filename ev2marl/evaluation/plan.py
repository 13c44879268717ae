"""What a comparison will run: which policies, on which days."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ev2marl.baselines import Policy
from ev2marl.baselines.observing import Observing
from ev2marl.config import Settings
from ev2marl.config.compose import departures_from_case, overridden_keys
from ev2marl.config.overrides import quoted
from ev2marl.core.layout import Records
from ev2marl.envs.seeding import is_whole
from ev2marl.envs.setup import Case, Setup, names_a_path, read_settings, set_up
from ev2marl.evaluation.lineup import CONTROL as CONTROL
from ev2marl.evaluation.lineup import line_up, objective_notes, reserve_notes
from ev2marl.generate import Generator
from ev2marl.generate.stays import cut
from ev2marl.scenario import Scenario
from ev2marl.scenario.file import SUFFIX
from ev2marl.support.errors import InputError, counted

DEFAULT_EPISODES = 20


@dataclass(frozen=True)
class Day:
    """One episode that every policy plays."""

    episode: int
    seed: int
    setup: Setup
    replay: str | None
    traced: bool


@dataclass(frozen=True)
class Plan:
    """A comparison, checked and ready to run."""

    settings: Settings
    days: list[Day]
    policies: dict[str, Policy]
    notes: list[str]
    has_live_objects: bool  # policies or functions that were given in code, not by name


def episode_seed(seed: int, episode: int) -> int:
    """The seed of one episode of a run. It has 48 bits, so that a spreadsheet keeps every digit."""
    state = np.random.SeedSequence(seed, spawn_key=(episode,)).generate_state(1, np.uint64)
    return int(state[0]) >> 16


def make_plan(
    case: Case,
    policies: Any,
    episodes: int | None,
    seed: int | None,
    overrides: Sequence[str],
    functions: Mapping[str, Any],
) -> Plan:
    """Check everything before anything runs. Arguments win over the config's keys."""
    overrides = quoted(overrides)
    for key, value in (("episodes", episodes), ("seed", seed)):
        if value is not None:
            if not is_whole(value):
                raise InputError(f"{key} should be a whole number, not {value!r}.")
            overrides.append(f"{key}={value}")
    files, overrides = _replay_files(case, overrides)
    sources: Sequence[Case] = files if files else [case]
    setups = [
        set_up(source, overrides, default_split="test", warn=False, **functions)
        for source in sources
    ]
    settings = setups[0].settings
    replayed = bool(files) or isinstance(case, Scenario)
    if replayed and settings.replay is None:
        # So that the stored config does not pass for a run of the default case.
        origin = "a Scenario given in code" if isinstance(case, Scenario) else str(case)
        settings = settings.replace(replay=origin)
    count = settings.episodes or (len(setups) if replayed else DEFAULT_EPISODES)
    if 1 < len(files) < count:
        raise InputError(
            f"episodes={count} is more than the {len(files)} scenario files. "
            "Leave it out to run each file once."
        )
    seeds, said = [episode_seed(settings.seed or 0, episode) for episode in range(count)], []
    if isinstance(generator := setups[0].source, Generator):
        said = list(generator.notes)
        if generator.logged is not None:
            seeds, note = _logged_days(generator, generator.logged, seeds)
            count = len(seeds)
            said.append(note)
    for episode in settings.report_episodes:
        if episode >= count:
            raise InputError(f"report_episodes has {episode}, but episodes run to {count - 1}.")
    days = [
        Day(
            episode,
            seeds[episode],
            setups[episode % len(setups)],
            files[episode % len(files)].name if files else None,
            episode in settings.report_episodes,
        )
        for episode in range(count)
    ]
    chosen, notes = line_up(settings.policies if policies is None else policies, setups[:count])
    if replayed and "policy.objective" not in overridden_keys(overrides):
        notes += objective_notes(chosen, setups[:count])
    if replayed and settings.policy.reserve_share is None:
        notes += reserve_notes(chosen)
    listed = policies if isinstance(policies, list | tuple) else [policies]
    by_name = all(isinstance(spec, str | os.PathLike | None) for spec in listed)
    if by_name and policies is not None:
        settings = settings.replace(policies=tuple(map(str, listed)))
    # A model's weights are as little known as the state of an object.
    is_live = not by_name or any(isinstance(policy, Observing) for policy in chosen.values())
    return Plan(settings, days, chosen, said + notes, is_live or any(functions.values()))


def _logged_days(generator: Generator, stays: Records, seeds: list[int]) -> tuple[list[int], str]:
    """Seeds for days of a replayed log that share no time, in order, and a note on which."""
    site, start_s = generator.site, generator.days.start_s
    span_s = site.steps * site.step_s
    apart = [0]
    for day in range(1, len(start_s)):
        # The day on which the clocks go forward is an hour short.
        if start_s[day] >= start_s[apart[-1]] + span_s - 3600:
            apart.append(day)
    # One day from each of equal stretches of the log, so that a sample spans its seasons.
    stretches = np.array_split(apart, min(len(seeds), len(apart)))
    days = [int(part[seed % len(part)]) for part, seed in zip(stretches, seeds, strict=False)]
    played_kwh = cut(site, stays, start_s[days])[0]["energy_kwh"].sum()
    first, last = (datetime.fromtimestamp(start_s[days[k]], site.zone).date() for k in (0, -1))
    note = (
        f"Replaying {len(days):,} of {counted(len(apart), 'episode')} with logged stays, from "
        f"{first} to {last}, each once: {played_kwh:,.1f} of {stays['energy_kwh'].sum():,.1f} kWh."
    )
    note += f" episodes={len(apart)} plays them all." * (len(days) < len(apart))
    if span_s < 86_400:
        note += (
            f" An episode has only {span_s / 3600:g} hours, so the rest of each day is left out."
        )
    if played_kwh > stays["energy_kwh"].sum() + 1e-6:
        note += " Where the clocks go forward, two days share an hour."
    count = len(start_s)
    return [seed - seed % count + day for seed, day in zip(seeds, days, strict=False)], note


def _replay_files(case: Case, overrides: list[str]) -> tuple[list[Path], list[str]]:
    """The scenario files to replay, if any, and the overrides that then apply."""
    if isinstance(case, Scenario):
        return [], overrides
    may_name_one = not isinstance(case, str) or "replay" in overridden_keys(overrides)
    if names_a_path(case):
        path = Path(str(case))
    elif not may_name_one or (replay := read_settings(case, overrides).replay) is None:
        return [], overrides
    else:
        path = Path(replay).expanduser()
        if not isinstance(case, str):
            overrides = departures_from_case(case) + overrides
    if not path.is_dir():
        return [path], overrides
    files = sorted(path.glob(f"*{SUFFIX}")) or sorted(path.glob(f"replays/*{SUFFIX}"))
    if not files:
        raise InputError(f"{path} holds no *{SUFFIX} files. Make some with save_replays=true.")
    return files, overrides
