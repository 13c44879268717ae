"""Time and peak memory of reading a charging log: `python -m experiments.reading`."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from ev2marl.readers import read_sessions
from ev2marl.support.errors import DataWarning
from experiments.writeup import machine, markdown, publish

HEADER = "Session;User;Ladestation;Anschluss;Beginn;Ende;Energie (kWh);Kosten;Standort;Modell"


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


def measure(path: Path) -> tuple[int, float, float]:
    """Usable rows, seconds, and the peak memory of the process in GB."""
    warnings.simplefilter("ignore", DataWarning)
    began = time.perf_counter()
    usable = len(read_sessions(path, timezone="Europe/Berlin"))
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return usable, seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short check that publishes nothing")
    quick, table = parser.parse_args().quick, []
    context = multiprocessing.get_context("spawn")
    # A fresh process for each task, so that its peak memory is its own.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "log.csv"
        for rows in [1_000] if quick else [250_000, 500_000, 1_000_000]:
            pool.submit(write_log, path, rows).result()
            usable, seconds, peak_gb = pool.submit(measure, path).result()
            table.append(
                {
                    "Rows": f"{rows:,}",
                    "Usable": f"{usable:,}",
                    "File, MB": f"{path.stat().st_size / 1e6:.0f}",
                    "Seconds": f"{seconds:.1f}",
                    "Peak memory, GB": f"{peak_gb:.2f}",
                }
            )
    method = (
        f"From `python -m experiments.reading`, on {machine()}. `read_sessions` reads a "
        "ten-column CSV with local day-first times and decimal commas."
    )
    publish("reading", ["# Reading a log", method, markdown(table)], quick)


if __name__ == "__main__":
    main()
