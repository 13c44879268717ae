"""Speed beside ev2gym and SustainGym, scaling and start-up: `python -m experiments.benchmark`.

Run it on a quiet machine. The first run installs each peer from PyPI into a venv of its own.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import venv
from collections import defaultdict
from pathlib import Path
from typing import Any

from experiments.writeup import machine, markdown, publish

TIMERS = Path(__file__).parent / "peers"
PEERS = {
    "ev2gym": [
        *("ev2gym==2.0.0", "numba", "pandapower", "psutil", "tqdm", "multicopula"),
        "setuptools<81",
    ],
    "sustaingym": ["sustaingym[evcharging]==0.1.7", "setuptools<81"],
}
ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# Each run is a package and the arguments of its timer.
Run = tuple[str, ...]
GYM_20: Run = ("ev2gym", "profit", "20", "10")
GYM_TRACKING: Run = ("ev2gym", "tracking", "20", "10")
BATCH: Run = ("ev2marl", "batch", "workplace", "5")
LARGE: Run = ("ev2marl", "parallel", "workplace", "5", "topology.stations=1000")
CALTECH = ("topology.stations=54", "steps=288", "step_minutes=5")
# What is measured, the run it is set against, our run, and the ratio aimed at.
RACES: list[tuple[str, Run, Run, float | None]] = [
    ("`parallel_env`, 20 stations", GYM_20, ("ev2marl", "parallel", "workplace", "200"), 40),
    ("`parallel_env`, 1,000 stations", ("ev2gym", "profit", "1000", "1"), LARGE, 30),
    ("`flat_env`, 20 stations", GYM_20, ("ev2marl", "flat", "workplace", "200"), 80),
    ("`batch_env`, 1,024 sites of 20, per site", GYM_20, BATCH, 1500),
    ("The same with two threads", BATCH, ("ev2marl", "batch:2", "workplace", "5"), 1.6),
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
SIZES = {
    "1,000 stations, a day": ("topology.stations=1000",),
    "10,000 stations, a day": ("topology.stations=10000",),
    "20 stations, 30 days": ("start=2023-01-02", "steps=2880"),
    "20 stations, 300 days": ("start=2023-01-02", "steps=28800"),
    "20 stations, a year at 5 minutes": ("start=2023-01-02", "steps=105120", "step_minutes=5"),
}


def interpreter(package: str, venvs: Path) -> Path:
    """The Python that has `package`, which is installed on first use."""
    if package == "ev2marl":
        return Path(sys.executable)
    python, installed = venvs / package / "bin" / "python", venvs / package / "installed"
    if not installed.exists():
        venv.create(venvs / package, clear=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS[package]], check=True)
        installed.touch()
    return python.absolute()


def measure(run: Run, venvs: Path, **environment: str) -> dict[str, Any]:
    """One timer's result."""
    package, *arguments = run
    command = [str(interpreter(package, venvs)), str(TIMERS / f"time_{package}.py"), *arguments]
    done = subprocess.run(
        command, env=os.environ | ONE_CORE | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(run)} failed:\n{done.stderr}")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def races(chosen: list[tuple[str, Run, Run, float | None]], rounds: int, venvs: Path) -> str:
    """All runs take turns, so that a slow spell of the machine falls on both sides."""
    seconds: dict[Run, list[float]] = defaultdict(list)
    evs = {}
    for _ in range(rounds):
        for run in dict.fromkeys(run for _, theirs, ours, _ in chosen for run in (theirs, ours)):
            result = measure(run, venvs)
            seconds[run] += result["seconds"]
            evs[run] = f"{result['evs']:,.0f}" if "evs" in result else "-"
    rows = []
    for what, theirs, ours, target in chosen:
        their_s, our_s = statistics.median(seconds[theirs]), statistics.median(seconds[ours])
        rows.append(
            {
                "Measure": what,
                "Against": "one thread" if theirs == BATCH else theirs[0],
                "EVs a day, theirs / ours": f"{evs[theirs]} / {evs[ours]}",
                "Theirs, ms a day": f"{their_s * 1e3:,.3f}",
                "Ours, ms a day": f"{our_s * 1e3:,.3f}",
                "Ratio": f"**{their_s / our_s:,.{2 if their_s < 10 * our_s else 0}f}**",
                "Target": f"{target:,}" if target else "",
            }
        )
    return markdown(rows)


def scaling(sizes: dict[str, tuple[str, ...]], venvs: Path) -> str:
    """Each size in a process of its own, so that its memory is its own."""
    rows = []
    for what, overrides in sizes.items():
        result = measure(("ev2marl", "parallel", "workplace", "3", *overrides), venvs)
        rows.append(
            {
                "`parallel_env`": what,
                "Seconds": f"{statistics.median(result['seconds']):.3f}",
                "Allocated by the episode, MB": f"{result['episode_mb']:.1f}",
                "Peak of the process, MB": f"{result['process_mb']:.0f}",
            }
        )
    return markdown(rows)


def start_up(venvs: Path, cold: bool) -> str:
    """From `import ev2marl` to the end of the first step."""
    run = ("ev2marl", "start", "workplace", "1")
    warm_s = statistics.median(measure(run, venvs)["seconds"][0] for _ in range(3))
    text = f"From `import ev2marl` to the first step: {warm_s:.1f} s once compiled"
    if not cold:
        return f"{text}."
    with tempfile.TemporaryDirectory() as empty:
        cold_s = measure(run, venvs, NUMBA_CACHE_DIR=empty)["seconds"][0]
    return f"{text}, and {cold_s:.1f} s the first time."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short check, without the peers")
    parser.add_argument("--venvs", type=Path, default=Path(".venv-peers"), help="for the peers")
    options = parser.parse_args()
    quick, venvs = options.quick, options.venvs
    chosen = [race for race in RACES if not quick or race[1][0] == "ev2marl"]
    sections = [
        "# Speed",
        f"From `python -m experiments.benchmark`, on {machine()}.",
        "Times are medians of whole days with random actions on one core: a reset that draws a new "
        "day, every step with its observations and rewards, and the final metrics. Both sides of a "
        "row have the same stations, transformers, steps and task. ev2gym 2.0.0 runs its example "
        "config for the task; for profit that has V2G, load, PV and demand response, as "
        "`workplace` does. SustainGym 0.1.7 runs its Caltech site without action projection.",
        races(chosen, 1 if quick else 3, venvs),
        "## Scaling",
        scaling(dict(list(SIZES.items())[:1]) if quick else SIZES, venvs),
        "## Start-up",
        start_up(venvs, cold=not quick),
    ]
    publish("benchmark", sections, quick)


if __name__ == "__main__":
    main()
