"""Speed beside ev2gym and SustainGym, and scaling: `python -m experiments.benchmark`.

It takes 10 to 12 minutes, on a quiet machine. The first run installs each peer from PyPI into a
venv of its own.
"""

import argparse
import statistics
from pathlib import Path

import numpy as np

from experiments import timers
from experiments.timers import Run, in_turns, measure, median_s, ratio
from experiments.writeup import machine, markdown, publish

# Release 0.1 had these here.
ONE_CORE, PEERS, TIMERS, Result = timers.ONE_CORE, timers.PEERS, timers.TIMERS, timers.Result
interpreter = timers.interpreter

ROUNDS = 5
GYM_20: Run = ("ev2gym", "profit", "20", "10")
GYM_TRACKING: Run = ("ev2gym", "tracking", "20", "10")
BATCH: Run = ("ev2marl", "batch", "workplace", "20")
LARGE: Run = ("ev2marl", "parallel", "workplace", "20", "topology.stations=1000")
CALTECH = ("topology.stations=54", "steps=288", "step_minutes=5")
# What is measured, the run it is set against, our run, and the ratio aimed at.
RACES: list[tuple[str, Run, Run, float | None]] = [
    ("`parallel_env`, 20 stations", GYM_20, ("ev2marl", "parallel", "workplace", "200"), 40),
    ("`parallel_env`, 1,000 stations", ("ev2gym", "profit", "1000", "1"), LARGE, 30),
    ("`flat_env`, 20 stations", GYM_20, ("ev2marl", "flat", "workplace", "200"), 80),
    ("`batch_env`, 1,024 sites of 20, per site", GYM_20, BATCH, 1500),
    ("The same with two threads", BATCH, ("ev2marl", "batch:2", "workplace", "20"), 1.6),
    (
        "`parallel_env`, tracking, 20 stations",
        GYM_TRACKING,
        ("ev2marl", "parallel", "paper_tracking", "200", "steps=96"),
        None,
    ),
    (
        "`parallel_env`, 54 stations, 288 steps",
        ("sustaingym", "2"),
        ("ev2marl", "parallel", "workplace", "30", *CALTECH),
        None,
    ),
]
SIZES: dict[str, tuple[str, ...]] = {
    "1,000 stations, a day": ("topology.stations=1000",),
    "10,000 stations, a day": ("topology.stations=10000",),
    "20 stations, 30 days": ("start=2023-01-02", "steps=2880"),
    "20 stations, 300 days": ("start=2023-01-02", "steps=28800"),
    "20 stations, a year at 5 minutes": ("start=2023-01-02", "steps=105120", "step_minutes=5"),
}
# Episodes in a round, where that is not 3.
EPISODES = {
    "1,000 stations, a day": 20,
    "20 stations, 30 days": 20,
    "20 stations, a year at 5 minutes": 1,
}
# Ten times the size of the row before.
TENFOLD = ("10,000 stations, a day", "20 stations, 300 days")


def races(chosen: list[tuple[str, Run, Run, float | None]], rounds: int, venvs: Path) -> str:
    """The table of speed beside the peers."""
    results = in_turns((run for _, *pair, _ in chosen for run in pair), rounds, venvs)
    rows = []
    for what, their_run, our_run, target in chosen:
        theirs, ours = results[their_run], results[our_run]
        evs = (f"{side[0]['evs']:,.0f}" if "evs" in side[0] else "-" for side in (theirs, ours))
        rows.append(
            {
                "Measure": what,
                "Against": "one thread" if their_run[0] == "ev2marl" else their_run[0],
                "EVs a day, theirs / ours": " / ".join(evs),
                "Theirs, ms a day": f"{median_s(theirs) * 1e3:,.3f}",
                "Ours, ms a day": f"{median_s(ours) * 1e3:,.3f}",
                "Ratio (range)": ratio(theirs, ours),
                "Target": f"{target:,}" if target else "",
            }
        )
    return markdown(rows)


def scaling(sizes: dict[str, tuple[str, ...]], venvs: Path, rounds: int = ROUNDS) -> str:
    """The table of time and memory by size."""
    timer = ("ev2marl", "parallel", "workplace")
    runs = [(*timer, str(EPISODES.get(what, 3)), *size) for what, size in sizes.items()]
    timed = in_turns(runs, rounds, venvs)
    episode_mb = [measure((*timer, "0", *size), venvs)["episode_mb"] for size in sizes.values()]
    rows = []
    for k, what in enumerate(sizes):
        own, before, is_tenfold = timed[runs[k]], timed[runs[k - 1]], k > 0 and what in TENFOLD
        grown = episode_mb[k] / episode_mb[k - 1]
        rows.append(
            {
                "`parallel_env`": what,
                "Seconds": f"{median_s(own):.3f}",
                "Times the row above (range)": ratio(own, before) * is_tenfold,
                "Allocated by the episode, MB": f"{episode_mb[k]:.1f}",
                "Times the row above": f"**{grown:.1f}**" * is_tenfold,
                "Peak of the process, MB": f"{max(each['process_mb'] for each in own):.0f}",
            }
        )
    return markdown(rows)


def threads_profile(days: int, venvs: Path) -> str:
    """The table of where a batch's day goes."""
    parts_s = np.array(measure(("threads", str(days)), venvs)["parts"])
    with_total_s = np.concatenate([parts_s, parts_s.sum(axis=2, keepdims=True)], axis=2)
    names = ("Reset", "95 steps", "Last step and metrics", "Whole day")
    return markdown(
        [
            {"Part": name, "One thread, µs a site": f"{one:.1f}", "Two threads": f"{two:.1f}"}
            | {"Ratio": f"{one / two:.2f}"}
            for name, (one, two) in zip(names, 1e6 * np.median(with_total_s, axis=0).T, strict=True)
        ]
    )


def briefly(run: Run) -> Run:
    """One of our runs with two episodes."""
    return (*run[:3], "2", *run[4:])


def start_up(venvs: Path, cold: bool, rounds: int = ROUNDS) -> str:
    """From `import ev2marl` to the end of the first step, as a sentence."""
    warm_s = statistics.median(timers.first_step_s("ev2marl", venvs) for _ in range(rounds))
    text = f"From `import ev2marl` to the first step: {warm_s:.1f} s once compiled"
    if not cold:
        return f"{text}."
    return f"{text}, and {timers.first_step_s('ev2marl', venvs, True):.1f} s the first time."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short check, without the peers")
    parser.add_argument("--venvs", type=Path, default=Path(".venv-peers"), help="for the peers")
    options = parser.parse_args()
    quick, venvs, rounds = options.quick, options.venvs, 1 if options.quick else ROUNDS
    chosen, sizes = RACES, SIZES
    if quick:
        own = (race for race in RACES if race[1][0] == "ev2marl")
        chosen = [(what, briefly(one), briefly(other), aim) for what, one, other, aim in own]
        sizes = dict(list(SIZES.items())[:1])
    sections = [
        "# Speed",
        f"From `python -m experiments.benchmark`, on {machine()}.",
        "Times are medians of whole days with random actions on one core: a reset that draws a new "
        "day, every step with its observations and rewards, and the final metrics. Both sides of a "
        "row have the same stations, transformers, steps and task. ev2gym 2.0.0 runs its example "
        "config for the task; for profit that has V2G, load, PV and demand response, as "
        "`workplace` does. SustainGym 0.1.7 runs its Caltech site without action projection. "
        f"All runs take turns, {rounds} times over, each in a process of its own. The range is "
        "that of the ratio in single rounds.",
        races(chosen, rounds, venvs),
        "## Where a batch's day goes",
        "Medians over days of the 1,024 sites that one thread and two play in turn, in one "
        "process. Only part of a reset is shared between threads, and the metrics are not. Each "
        "step ends with its slower thread, so a core that is shared with others holds back both.",
        threads_profile(2 if quick else 100, venvs),
        "## Scaling",
        "Ten times the size may take at most 12 times the time and the memory, and no run 1 GB.",
        scaling(sizes, venvs, rounds),
    ]
    publish("benchmark", sections, quick)


if __name__ == "__main__":
    main()
