"""Speed against release 0.1.0, and what options cost: `python -m experiments.release`.

It takes about 12 minutes, on a quiet machine. The first run installs the release, from this
repository's history, and the checkout into a venv each.
"""

import argparse
import json
import statistics
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experiments.timers import (
    RELEASE,
    TIMERS,
    environment_of,
    first_step_s,
    interpreter,
    reinstall_checkout,
)
from experiments.writeup import machine, markdown, publish

LAUNCHES, ROUNDS, SITES, DAYS = 7, 7, 1024, 1000
WARM_STARTS, COLD_STARTS = 9, 2


class Side(NamedTuple):
    """A measure of `peers/time_on_request.py`, and the package that runs it."""

    package: str
    name: str
    arguments: dict[str, Any]


class Race(NamedTuple):
    """One side's time over another's."""

    what: str
    over: Side
    under: Side
    target: str
    rounds: int = ROUNDS
    launches: int = LAUNCHES


def batch(package: str = "checkout", case: str = "workplace", **options: Any) -> Side:
    return Side(package, "batch", {"case": case, "overrides": [], "num_envs": SITES} | options)


def both(name: str, **arguments: Any) -> tuple[Side, Side]:
    return Side("release", name, arguments), Side("checkout", name, arguments)


def threaded(overrides: list[str]) -> tuple[Side, Side]:
    one, two = (batch(overrides=overrides, threads=count, wall_time=True) for count in (1, 2))
    return one, two


AGAINST_RELEASE = [
    Race("`batch_env`, 1,024 sites of 20 stations", batch("release"), batch(), "1.3"),
    Race("The same with `copy=False`", batch("release"), batch(copy=False), "2"),
    Race("The same with `state()`", batch("release", state=True), batch(state=True), ""),
    Race("`parallel_env`, 20 stations", *both("parallel", stations=20, days=30), "1.3"),
    Race("`parallel_env`, 1,000 stations", *both("parallel", stations=1000, days=2), "1.3"),
    *(
        Race(
            f"`evaluate`, 1,000 days of `{name}`",
            *both("evaluate", policy=name, days=DAYS),
            "10",
            1,
            2,
        )
        for name in ("least_laxity", "pretrained")
    ),
]
OPTIONS = [
    Race("With `state()` in every step, over without", batch(state=True), batch(), "at most 1.3"),
    Race("A port of `campus`, over one of `workplace`", batch(case="campus"), batch(), "at most 2"),
    Race("One thread over two", *threaded([]), ""),
    Race("The same with `safety=true`", *threaded(["safety=true"]), "at least 1.7", 3),
]
NO_EVS = ["behaviour.arrival_rate=0"]
PROFILE = [
    Race("A batch's resets", batch(steps=0), batch(), "", launches=3),
    Race("A batch with no EVs", batch(overrides=NO_EVS), batch(), "", launches=3),
    Race(
        "The same with `copy=False`", batch(overrides=NO_EVS, copy=False), batch(), "", launches=3
    ),
    *(
        Race(
            f"`parallel_env` without its dicts, as a batch of one, at {stations:,} stations",
            batch(overrides=[f"topology.stations={stations}"], num_envs=1, days=days),
            both("parallel", stations=stations, days=days)[1],
            "",
            launches=3,
        )
        for stations, days in ((20, 30), (1000, 2))
    ),
]


@contextmanager
def timer(package: str, venvs: Path) -> Iterator["subprocess.Popen[str]"]:
    """A process that waits for requests."""
    command = [interpreter(package, venvs), TIMERS / "time_on_request.py"]
    pipe, environment = subprocess.PIPE, environment_of(package)
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:
        yield process


def round_s(process: "subprocess.Popen[str]", side: Side) -> float:
    assert process.stdin
    assert process.stdout
    print(json.dumps([side.name, side.arguments]), file=process.stdin, flush=True)
    if not (answer := process.stdout.readline()):
        raise SystemExit(f"{side} failed.")
    return float(answer)


def ratios_of(race: Race, venvs: Path) -> list[float]:
    """Those of some rounds in one new process for each side, after a round to warm up."""
    with timer(race.over.package, venvs) as over, timer(race.under.package, venvs) as under:
        rounds = range(race.rounds + 1)
        return [round_s(over, race.over) / round_s(under, race.under) for _ in rounds][1:]


def row_of(race: Race, venvs: Path) -> dict[str, str]:
    """Several launches, as where its memory happens to lie changes a process's speed by a tenth."""
    ratios = [ratios_of(race, venvs) for _ in range(race.launches)]
    low, middle, high = np.percentile(ratios, [25, 50, 75])
    ratio = f"**{middle:.2f}** ({low:.2f} to {high:.2f})"
    return {"Measure": race.what, "Ratio (quartiles)": ratio, "Target": race.target}


def start_up(venvs: Path) -> str:
    """The table of seconds from `import ev2marl` to the end of the first step."""
    rows = []
    for what, is_cold, starts in (
        ("Once compiled", False, WARM_STARTS),
        ("The first time", True, COLD_STARTS),
    ):
        times = [
            [first_step_s(p, venvs, is_cold) for p in ("release", "checkout")]
            for _ in range(starts)
        ]
        before_s, now_s = map(statistics.median, zip(*times, strict=True))
        rows.append(
            {"From `import ev2marl` to the first step": what, "Release, s": f"{before_s:.1f}"}
            | {"Now, s": f"{now_s:.1f}", "Ratio": f"**{now_s / before_s:.2f}**", "Target": "0.67"}
        )
    return markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short check, without the release")
    parser.add_argument("--venvs", type=Path, default=Path(".venv-peers"), help="for the release")
    options = parser.parse_args()
    if options.quick:
        sides = batch("ev2marl", state=True), batch("ev2marl")
        row = row_of(Race(OPTIONS[0].what, *sides, "", rounds=1, launches=1), options.venvs)
        publish("release", [markdown([row])], True)
        return
    reinstall_checkout(options.venvs)
    sections = [
        "# Speed against release 0.1.0",
        f"From `python -m experiments.release`, on {machine()}. The release is commit `{RELEASE}`, "
        "and it and today's code each have a plain install in a venv. The two sides of a row play "
        "the same whole days of `workplace` in turn, each in processes of its own, and the ratio "
        "is the median over those rounds. Times are CPU times on one core, but wall times for "
        "threads and start-up. Both meet the same EVs, though the release draws another load.",
        "## Times as fast as the release",
        markdown([row_of(race, options.venvs) for race in AGAINST_RELEASE]),
        "## What options cost a batch",
        markdown([row_of(race, options.venvs) for race in OPTIONS]),
        "## Where the time goes",
        "Each is a share of the usual day of that env. With no EVs, what is left is the reset and "
        "writing every station's row, which `copy=False` still has to bring up to date.",
        markdown([row_of(race, options.venvs) for race in PROFILE]),
        "## Start-up",
        start_up(options.venvs),
    ]
    publish("release", sections, False)


if __name__ == "__main__":
    main()
