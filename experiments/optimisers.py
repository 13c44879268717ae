"""How good and how fast the optimisers are, against their targets.

python -m experiments.optimisers [--quick] [--reference FOLDER] [SECTION ...]

A run of some sections keeps the others' results. The first run of `release` installs release 0.1.0.
"""

import argparse
import json
import multiprocessing
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

import ev2marl
from ev2marl.evaluation.gap import gap_closed
from ev2marl.evaluation.plan import make_plan
from ev2marl.evaluation.play import play_all
from ev2marl.evaluation.summary import marked
from ev2marl.report.columns import GAP_CLOSED
from ev2marl.scenario.file import SUFFIX
from experiments.timers import RELEASE, TIMERS, environment_of, interpreter
from experiments.writeup import RESULTS, machine, markdown, publish

NAME = "optimisers"
OPTIMISERS = ("selfish", "coordinated", "mpc", "oracle")
# Each is a policy, a case, its days and its rounds.
RACES = (("mpc", "workplace", 40, 2), ("mpc", "city", 1, 3), ("oracle", "paper_profit", 20, 1))
Check = dict[str, str]


def play(case: Any, policies: Sequence[str], days: int) -> dict[str, pd.DataFrame]:
    """Each policy's results, with the processor time of each day as `cpu_s`."""
    plan = make_plan(case, list(policies), days, 0, (), {})
    tables = {}
    for name, policy in plan.policies.items():
        rows = []
        for day in plan.days:
            began_s = time.process_time()
            row = play_all(day, {name: policy})[0].row
            if "error" in row:
                raise RuntimeError(f"{name} failed on {case}: {row['error']}")
            rows.append(row | {"cpu_s": time.process_time() - began_s})
        tables[name] = pd.DataFrame(rows)
    return tables


def warm_up() -> None:
    """Load the kernels and the solvers, so that no timed day pays for that."""
    small = ["topology.stations=2", "steps=32", "workers=1"]
    ev2marl.evaluate("workplace", ["afap", *OPTIMISERS], 2, overrides=small)


def check(what: str, value: float, least: float | None = None, most: float | None = None) -> Check:
    """One figure beside its target."""
    limits = {"at least": least, "at most": most}
    met = (least is None or value >= least) and (most is None or value <= most)
    return {
        "Measure": what,
        "Result": f"{value:z.2f}",
        "Target": ", ".join(f"{word} {at:g}" for word, at in limits.items() if at is not None),
        "Met": "yes" if met else "**no**",
    }


def overview(tables: dict[str, pd.DataFrame]) -> str:
    """Each policy's means per day."""
    columns = {
        "Profit, EUR": ("profit", 1, "z.2f"),
        "Overload, kWh": ("overload_kwh", 1, ".2f"),
        "Messages": ("messages", 1, ",.0f"),
        "Solver gap, %": ("solver_gap", 100, ".2f"),
        "Seconds": ("cpu_s", 1, ".2f"),
    }
    rows = []
    for name, table in tables.items():
        met = ev2marl.summarise(table)["need_met", "mean"].item()
        row = {
            "Policy": f"`{marked(name, table)}`",
            "Reward": f"{table['reward'].mean():z.2f}",
            "Need met, %": f"{100 * met:.2f}",
            "Gap closed, %": GAP_CLOSED.text(*closed(tables, name)),
        }
        for heading, (column, factor, form) in columns.items():
            row[heading] = f"{table[column].mean() * factor:{form}}" if column in table else ""
        statuses = table["solver_status"].value_counts().items() if name in OPTIMISERS else ()
        rows.append(row | {"Status": ", ".join(f"{days} {status}" for status, days in statuses)})
    return markdown(rows)


def closed(tables: dict[str, pd.DataFrame], name: str, best: str = "oracle") -> tuple[float, float]:
    """The share of the way from `least_laxity` to `best` in reward, and its half-width."""
    return gap_closed(*(tables[policy]["reward"] for policy in (name, "least_laxity", best)))


def gain_percent(tables: dict[str, pd.DataFrame], name: str, best: str) -> float:
    """How much of `best`'s reward over `least_laxity`'s a policy gets."""
    return 100 * closed(tables, name, best)[0]


def mpc_checks(tables: dict[str, pd.DataFrame]) -> list[Check]:
    mpc = tables["mpc"]
    extra_kwh = mpc["overload_kwh"].mean() - tables["oracle"]["overload_kwh"].mean()
    return [
        check("`mpc`: satisfaction, %", 100 * mpc["satisfaction"].mean(), least=99.5),
        check("`mpc`: overload beyond the oracle's, kWh a day", extra_kwh, most=1),
        check("`mpc`: gap closed, %", gain_percent(tables, "mpc", "oracle"), least=85),
        check("`mpc`: slowest day, s", mpc["cpu_s"].max(), most=3),
    ]


def reference(options: argparse.Namespace) -> list[str]:
    """Days whose optimum was found with another model."""

    def solved(kind: str, metric: str) -> pd.DataFrame:
        files = sorted(options.reference.glob(f"{kind}_*{SUFFIX}"))[: 1 if options.quick else None]
        if not files:
            sys.exit(f"{options.reference} holds no {kind}_*{SUFFIX} files.")
        play(files[0], ["afap"], 1)  # replays have kernels of their own to load
        table = pd.concat([play(file, ["oracle"], 1)["oracle"] for file in files])
        answers = (file.with_name(file.name.replace(SUFFIX, ".expected.json")) for file in files)
        return table.assign(best=[json.loads(a.read_text())["optimum"][metric] for a in answers])

    errors, profits = solved("tracking", "tracking_error_kw2"), solved("profit", "profit")
    above_percent = 100 * (errors["tracking_error_kw2"] / errors["best"] - 1)
    faults_kwh = profits["overload_kwh"] + profits["unmet_kwh"]
    short = (profits["best"] - profits["profit"]).mean()
    checks = [
        check("Tracking: furthest from the optimum, %", above_percent.abs().max(), most=0.5),
        check("Tracking: slowest day, s", errors["cpu_s"].max(), most=0.5),
        check("Profit: mean short of the best known, EUR", short, most=0.3),
        check("Profit: most overload and unmet energy, kWh", faults_kwh.max(), most=0.001),
        check("Profit: slowest day, s", profits["cpu_s"].max(), most=5),
    ]
    text = f"The oracle on {len(errors) + len(profits)} days that were solved with another model."
    return [text, markdown(checks)]


def paper_tracking(options: argparse.Namespace) -> list[str]:
    days = 3 if options.quick else 100
    oracle = play("paper_tracking", ["oracle"], days)["oracle"]
    error_kw2 = oracle["tracking_error_kw2"].mean()
    text = f"{days} days, {(oracle['solver_status'] == 'optimal').sum()} of them proven optimal."
    return [text, markdown([check("`oracle`: mean squared error, kW²", error_kw2, 300, 900)])]


def paper_profit(options: argparse.Namespace) -> list[str]:
    days = 1 if options.quick else 20
    tables = play("paper_profit", ["afap", "least_laxity", "mpc", "oracle"], days)
    return [f"Means of {days} days.", overview(tables), markdown(mpc_checks(tables))]


def workplace(options: argparse.Namespace) -> list[str]:
    days = 1 if options.quick else 40
    tables = play("workplace", ["afap", "least_laxity", *OPTIMISERS], days)
    coordinated = tables["coordinated"]
    overload = 100 * coordinated["overload_kwh"].mean() / tables["selfish"]["overload_kwh"].mean()
    gain = gain_percent(tables, "coordinated", "mpc")
    checks = [
        check("`oracle`: slowest day, s", tables["oracle"]["cpu_s"].max(), most=2),
        *mpc_checks(tables),
        check("`coordinated`: share of `mpc`'s gain, %", gain, least=90),
        check("`coordinated`: share of `selfish`'s overload, %", overload, most=10),
        check("`coordinated`: slowest day, s", coordinated["cpu_s"].max(), most=10),
    ]
    return [f"Means of {days} days.", overview(tables), markdown(checks)]


def city_day(name: str, stations: int) -> tuple[pd.DataFrame, float]:
    """One policy's day, and the peak memory of the whole process in GB."""
    warm_up()
    config = ev2marl.compose("city", [f"topology.stations={stations}"])
    table = play(config, [name], 1)[name]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return table, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def city(options: argparse.Namespace) -> list[str]:
    stations, tables, checks = 20 if options.quick else 1000, {}, []
    context = multiprocessing.get_context("spawn")
    # A fresh process for each policy, so that its peak memory is its own.
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name in OPTIMISERS[1:]:
            tables[name], peak_gb = pool.submit(city_day, name, stations).result()
            checks.append(check(f"`{name}`: seconds", tables[name]["cpu_s"].max(), most=300))
            checks.append(check(f"`{name}`: peak memory, GB", peak_gb, most=4))
    tables["least_laxity"] = city_day("least_laxity", stations)[0]
    return [f"One day of {stations:,} stations.", overview(tables), markdown(checks)]


def raced(name: str, case: str, days: int, rounds: int, venvs: Path) -> list[pd.DataFrame]:
    """The release's results and today's on the release's days, with each day's least time."""
    sides: dict[str, list[pd.DataFrame]] = {"release": [], "ev2marl": []}
    with tempfile.TemporaryDirectory() as folder:
        for package, tables in [*sides.items()] * rounds:
            command = map(str, (interpreter(package, venvs), TIMERS / "time_optimiser.py"))
            printed = subprocess.check_output(
                [*command, name, case, str(days), folder], env=environment_of(package), text=True
            )
            tables.append(pd.DataFrame(json.loads(printed.splitlines()[-1])["days"]))
    return [
        tables[0].assign(cpu_s=pd.concat(tables)["cpu_s"].groupby(level=0).min())
        for tables in sides.values()
    ]


def release(options: argparse.Namespace) -> list[str]:
    rows, checks = [], []
    for name, case, days, rounds in RACES:
        before, now = raced(name, case, days, rounds, options.venvs)
        what, times = f"`{name}` on `{case}`", before["cpu_s"].sum() / now["cpu_s"].sum()
        for version, table in (("release", before), ("now", now)):
            row = {"Policy": what, "Days": str(days), "Rounds": str(rounds), "Version": version}
            row |= {"Reward": f"{table['reward'].mean():z,.2f}", "Solver gap, %": "", "Proven": ""}
            if name == "oracle":
                row["Solver gap, %"] = f"{100 * table['solver_gap'].mean():.2f}"
                row["Proven"] = str((table["solver_status"] == "optimal").sum())
            rows.append(row | {"Seconds": f"{table['cpu_s'].mean():.2f}"})
        gain = (now["reward"] - before["reward"]).mean()
        checks.append(check(f"{what}: times as fast", times, least=3 if name == "mpc" else 1))
        checks.append(check(f"{what}: reward above the release's", gain, least=0))
        if name == "oracle":
            checks.append(check(f"{what}: mean gap, %", 100 * now["solver_gap"].mean(), most=2))
    text = (
        f"Against release 0.1.0, commit `{RELEASE}`, with the same libraries. Both play the "
        "release's first test days from scenario files, in processes that take turns. A day's time "
        "is the least of its rounds, without the drawing of `mpc`'s train days."
    )
    return [text, markdown(rows), markdown(checks)]


SECTIONS = {
    f.__name__: f for f in (reference, paper_tracking, paper_profit, workplace, city, release)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"by default all: {', '.join(SECTIONS)}")
    parser.add_argument("--quick", action="store_true", help="a short check that stores nothing")
    parser.add_argument("--reference", type=Path, help="a folder of days with known optima")
    parser.add_argument("--venvs", type=Path, default=Path(".venv-peers"), help="for the release")
    options = parser.parse_args()
    possible = [name for name in SECTIONS if name != "reference" or options.reference]
    for name in set(options.sections) - set(possible):
        parser.error(f"cannot run {name}. Choose from {', '.join(possible)}, or add --reference.")

    page, texts = RESULTS / f"{NAME}.md", {}
    if page.exists() and not options.quick:
        stored = re.findall(r"^## (\w+)\n\n(.*?)(?=^## |\Z)", page.read_text("utf-8"), re.M | re.S)
        texts = {name: text.strip() for name, text in stored}
    warm_up()
    for name in options.sections or [n for n in possible if n != "release" or not options.quick]:
        began_s = time.perf_counter()
        texts[name] = "\n\n".join(SECTIONS[name](options))
        print(f"{name}: {time.perf_counter() - began_s:.0f} s", file=sys.stderr)
    head = [
        "# Optimisers",
        f"From `python -m experiments.optimisers --reference FOLDER`, on {machine()}.",
        "Seconds are processor time for one day on one core, simulation included. Generated days "
        "are those of `ev2marl compare` with seed 0. A gain is reward above that of "
        "`least_laxity`, and gap closed is the share of the oracle's gain.",
    ]
    sections = [f"## {name}\n\n{texts[name]}" for name in SECTIONS if name in texts]
    publish(NAME, [*head, *sections], options.quick)


if __name__ == "__main__":
    main()
