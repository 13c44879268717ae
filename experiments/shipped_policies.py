"""Score the policies in policies/ on the test weeks, beside the rules and the planners.

python -m experiments.shipped_policies [--train] [--reference FOLDER] [--keep FOLDER] [--quick]

A full run writes results/shipped_policies.md and the cards' test scores; a quick one only prints.
"""

import argparse
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ev2marl
from ev2marl.baselines.heuristics import Idle
from ev2marl.baselines.learned.folder import read_folder, write_folder
from ev2marl.baselines.safe import Safe
from ev2marl.evaluation.gap import gap_closed
from ev2marl.evaluation.summary import marked
from ev2marl.report.columns import GAP_CLOSED
from ev2marl.support.files import bundled
from experiments import study as studies
from experiments.writeup import machine, markdown, publish

CASES = ("paper_tracking", "paper_profit", "workplace")
OTHER_CASES = ("public", "residential", "fast_hub")
UNGUARDED = "pretrained, its layer removed"
# Metric: heading, factor and decimals.
TRACKING = {
    "tracking_error_kw2": ("Squared error (kW²)", 1, 0),
    "tracking_error_kwh": ("Absolute error (kWh)", 1, 1),
    "need_met": ("Need met (%)", 100, 1),
}
PROFIT = {
    "reward": ("Reward", 1, 1),
    "need_met": ("Need met (%)", 100, 2),
    "profit": ("Profit (EUR)", 1, 1),
    "overload_kwh": ("Overload (kWh)", 1, 2),
    "safety_changed_share": ("Actions repaired (%)", 100, 0),
}


@dataclass(frozen=True)
class Study:
    """How much to run, and where to keep the planners' results."""

    days: int
    slow_days: int  # on the large site
    keep: Path
    quick: bool

    def play(self, case: Any, policies: Any, days: int | None, *overrides: str) -> pd.DataFrame:
        return ev2marl.evaluate(case, policies, days, 0, [*overrides, "workers=1"])

    def plan(self, case: str | Path, policy: str, days: int | None) -> pd.DataFrame:
        """A planner's results, which a later run with the same `keep` folder reuses."""
        if isinstance(case, Path) or self.quick or days is None:
            return self.play(case, [policy], days, *["policy.gap=0.5"] * self.quick)
        return studies.Study("shipped", self.keep / "shipped", False).rival(case, policy, days)


def retrain(case: str) -> None:
    """Replace a shipped policy by what the command on its card gives now."""
    shipped = bundled("policies") / case
    command = shlex.split(read_folder(shipped)[0].training.command)
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([sys.executable, "-m", *command, f"out={out}"], check=True)
        write_folder(shipped, *read_folder(Path(out) / "policy"))


def tabulated(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return markdown([dict(zip(headings, row, strict=True)) for row in rows])


def table(results: pd.DataFrame) -> str:
    """Each policy's means, with the half-width of their 95 % interval."""
    columns = TRACKING if "tracking_error_kw2" in results else PROFIT
    summary, rows = ev2marl.summarise(results), []
    for name in summary.index:
        values, cells = summary.loc[name].to_dict(), [marked(name, results)]
        for metric, (_, factor, decimals) in columns.items():
            mean, ci95 = (factor * values.get((metric, k), np.nan) for k in ("mean", "ci95"))
            cells.append("" if np.isnan(mean) else f"{mean:,.{decimals}f} ± {ci95:,.{decimals}f}")
        rows.append(cells)
    return tabulated(["Policy", *(heading for heading, _, _ in columns.values())], rows)


def means(results: pd.DataFrame, metric: str) -> dict[Any, float]:
    return results.groupby("policy")[metric].mean().to_dict()


def against_round_robin(results: pd.DataFrame) -> str:
    error = means(results, "tracking_error_kw2")
    share = error["pretrained"] / error["round_robin"]
    return f"`pretrained` has {share:.1%} of `round_robin`'s squared error."


def gaps_closed(results: pd.DataFrame) -> str:
    """On the days that the oracle played."""
    days = results.pivot_table("reward", "episode", "policy").dropna(subset="oracle")
    rule, best = days["least_laxity"], days["oracle"]
    shares = ", ".join(
        f"`{name}` {GAP_CLOSED.text(*gap_closed(days[name], rule, best))} %"
        for name in days
        if name not in ("least_laxity", "oracle", UNGUARDED)
    )
    overload = means(results, "overload_kwh")
    return (
        f"Share of the reward gap from `least_laxity` ({rule.mean():.1f}) to `oracle` "
        f"({best.mean():.1f}) that is closed, on the oracle's {len(days)} days: {shares}. "
        f"`pretrained` has {overload['pretrained'] / overload['afap']:.1%} of `afap`'s overload."
    )


def profit_policies(case: str) -> dict[str, Any]:
    """Beside the policy: its safety layer with no policy, and the policy with no layer."""
    policy = ev2marl.make_policy("pretrained", [f"case={case}"])
    policies: dict[str, Any] = {name: name for name in ("afap", "least_laxity", "pretrained")}
    if isinstance(policy, Safe):
        policies |= {
            "idle+safety": Safe(Idle(), policy.reserve),
            UNGUARDED: policy.policy,
        }
    return policies


def fair_share_at_its_best(study: Study) -> dict[str, Any]:
    """Aimed at the fraction of the setpoint that has the least error on the validation weeks."""
    fractions = np.arange(0.7, 1.01, 0.1 if study.quick else 0.02)
    rules = {
        f"fair_share at {fraction:.2f}": ev2marl.make_policy(
            "fair_share", [f"policy.setpoint_fraction={fraction:.2f}"]
        )
        for fraction in fractions
    }
    played = study.play("paper_tracking", rules, study.days, "split=validation")
    error = means(played, "tracking_error_kw2")
    best = min(error, key=error.__getitem__)
    return {best: rules[best]}


def on_test_days(study: Study, case: str, tracking_rules: dict[str, Any]) -> Iterator[str]:
    if case == "paper_tracking":
        results = study.play(case, tracking_rules, study.days)
        yield from (table(results), against_round_robin(results))
    else:
        planners = (study.plan(case, name, study.days) for name in ("mpc", "oracle"))
        own = study.play(case, profit_policies(case), study.days)
        results = pd.concat([own, *planners], ignore_index=True)
        yield from (table(results), gaps_closed(results))
    if not study.quick:
        store_test_scores(case, results[results["policy"] == "pretrained"])


def store_test_scores(case: str, results: pd.DataFrame) -> None:
    folder = bundled("policies") / case
    card, networks = read_folder(folder)
    metrics = [name for name in card.scores["validation"] if name in results]
    test = {"episodes": len(results)} | {
        name: ev2marl.summarise(results)[name, "mean"].item() for name in metrics
    }
    write_folder(folder, card.replace(scores=card.scores | {"test": test}), networks)


def on_reference_days(study: Study, folder: Path, tracking_rules: dict[str, Any]) -> Iterator[str]:
    for task, policies in (
        ("tracking", tracking_rules),
        ("profit", profit_policies("paper_profit")),
    ):
        files = sorted(folder.glob(f"{task}_*.scenario.json"))
        if not files:
            sys.exit(f"{folder} holds no {task}_*.scenario.json.")
        parts = []
        for day, file in enumerate(files):
            parts.append(study.play(file, policies, None).assign(episode=day))
            for planner in ("mpc", "oracle") if task == "profit" else ():
                parts.append(study.plan(file, planner, None).assign(episode=day))
        results = pd.concat(parts, ignore_index=True)
        yield f"## Reference days: {len(files)} days of {task} that `ev2gym` generated"
        yield table(results)
        yield gaps_closed(results) if task == "profit" else against_round_robin(results)


def at_scale(study: Study) -> Iterator[str]:
    gains = {}
    for stations in (20, 1000):
        sized = f"topology.stations={stations}"
        results = study.play("workplace", ["afap", "pretrained"], study.slow_days, sized)
        cars = means(results, "sessions")["afap"]
        both = (means(results, metric) for metric in ("profit", "reward"))
        gains[f"{stations:,}"] = np.array([(m["pretrained"] - m["afap"]) / cars for m in both])
    rows = [[size, *(f"{value:.2f}" for value in gain)] for size, gain in gains.items()]
    rows.append(["Kept", *(f"{share:.0%}" for share in gains["1,000"] / gains["20"])])
    yield f"## `workplace` on 1,000 stations for {study.slow_days} days, with no retraining"
    yield tabulated(
        ["Stations", "Profit over `afap`, per car", "Reward over `afap`, per car"], rows
    )
    yield table(results)


def sections(study: Study, reference: Path | None) -> Iterator[str]:
    yield "# The shipped policies"
    yield (
        f"`python -m experiments.shipped_policies`, on {machine()}. "
        f"Cells are means per day over {study.days} test days, "
        "with the half-width of a 95 % interval. `+safety` is a rule within the policy's safety "
        "layer."
    )
    runs = {case: read_folder(bundled("policies") / case)[0].training for case in CASES}
    rows = [
        [f"`{case}`", f"{run.agent_steps:,}", f"{run.seconds:.0f}", f"{run.cpu_seconds:.0f}"]
        for case, run in runs.items()
    ]
    yield tabulated(["Policy", "Agent-steps", "Training (s)", "CPU (s)"], rows)
    tracking_rules = {name: name for name in ("afap", "round_robin", "fair_share")}
    tracking_rules |= fair_share_at_its_best(study) | {"pretrained": "pretrained"}
    for case in CASES:
        yield f"## `{case}`"
        yield from on_test_days(study, case, tracking_rules)
    if reference:
        yield from on_reference_days(study, reference, tracking_rules)
    yield from at_scale(study)
    for case in OTHER_CASES:
        yield f"## `{case}`, for which no policy was trained"
        yield table(study.play(case, profit_policies(case), study.days))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train", action="store_true", help="first train and replace each policy")
    parser.add_argument("--reference", type=Path, metavar="FOLDER", help="ev2gym's scenario files")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="reuse the planners' results")
    parser.add_argument("--quick", action="store_true", help="two days of each, and no files")
    arguments = parser.parse_args()
    if arguments.train and arguments.quick:
        parser.error("--train replaces the shipped policies, so it has no quick form.")
    for case in CASES if arguments.train else ():
        retrain(case)
    with tempfile.TemporaryDirectory() as scratch:
        days = (2, 1) if arguments.quick else (100, 20)
        study = Study(*days, arguments.keep or Path(scratch), arguments.quick)
        publish("shipped_policies", sections(study, arguments.reference), arguments.quick)


if __name__ == "__main__":
    main()
