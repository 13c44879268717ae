"""CPU time and peak memory of reading a charging log: `python -m experiments.reading`."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.writeup import machine, markdown, publish

HEADER = "Session;User;Ladestation;Anschluss;Beginn;Ende;Energie (kWh);Kosten;Standort;Modell"
ROUNDS = 3
# Run in a fresh process, so that its peak memory is its own and any checkout can be imported.
MEASURE = """
import json, resource, sys, time, warnings
from ev2marl.readers import read_sessions
warnings.simplefilter("ignore")
began = time.process_time()
usable = len(read_sessions(sys.argv[1], timezone="Europe/Berlin"))
seconds = time.process_time() - began
print(json.dumps([usable, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
"""


def write_log(path: Path, rows: int) -> None:
    """A log of the slower kind: local day-first times, decimal commas and spare columns."""
    random = np.random.default_rng(0)
    starts = pd.Timestamp("2023-01-01") + pd.to_timedelta(random.integers(0, 60_000_000, rows), "s")
    ends = starts + pd.to_timedelta(random.integers(1_800, 40_000, rows), "s")
    energies_wh = random.integers(500, 60_000, rows)
    with path.open("w", encoding="utf-8") as file:
        print(HEADER, file=file)
        for row, (start, end, energy_wh) in enumerate(zip(starts, ends, energies_wh, strict=True)):
            print(
                f"{row};user{row % 9973};CP{row % 997};{row % 2 + 1};{start:%d.%m.%Y %H:%M:%S};"
                f"{end:%d.%m.%Y %H:%M:%S};{energy_wh // 1000},{energy_wh % 1000:03};4,20;"
                "Parkhaus am Südbahnhof;Wallbox 22 kW",
                file=file,
            )


def measure(path: Path, checkout: Path = Path(__file__).parents[1]) -> tuple[int, float, float]:
    """Usable rows, CPU seconds, and the peak memory of the process in GB."""
    command = [sys.executable, "-c", MEASURE, str(path)]
    usable, seconds, peak = json.loads(subprocess.check_output(command, cwd=checkout))
    return usable, seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short check that publishes nothing")
    parser.add_argument("--against", type=Path, help="a checkout of an earlier release")
    arguments = parser.parse_args()
    checkouts = {"This version": Path(__file__).parents[1]}
    if arguments.against:
        if not (arguments.against / "ev2marl").is_dir():
            parser.error(f"{arguments.against} holds no ev2marl")
        commit = ["git", "-C", str(arguments.against), "rev-parse", "--short", "HEAD"]
        checkouts[f"Commit {subprocess.check_output(commit, text=True).strip()}"] = (
            arguments.against
        )
    rows, rounds = (1_000, 1) if arguments.quick else (1_000_000, ROUNDS)
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder) / "log.csv", rows)
        size_mb = path.stat().st_size / 1e6
        runs = np.array([[measure(path, c) for c in checkouts.values()] for _ in range(rounds)])
    table = [
        {
            "Code": name,
            "Usable rows": f"{usable[0]:,.0f}",
            "CPU seconds, median": f"{np.median(seconds):.1f}",
            "Range": f"{seconds.min():.1f} to {seconds.max():.1f}",
            "Peak memory, GB": f"{peak_gb.max():.2f}",
        }
        for name, (usable, seconds, peak_gb) in zip(checkouts, runs.transpose(1, 2, 0), strict=True)
    ]
    flag = " --against CHECKOUT" if arguments.against else ""
    method = (
        f"From `python -m experiments.reading{flag}`, on "
        f"{machine()}. `read_sessions` reads a ten-column CSV of {rows:,} rows ({size_mb:.0f} MB) "
        f"with local day-first times and decimal commas, in {rounds} interleaved rounds."
    )
    publish("reading", ["# Reading a log", method, markdown(table)], arguments.quick)


if __name__ == "__main__":
    main()
