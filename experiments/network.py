"""Policies on the sites with wiring, and the power flow's speed: `python -m experiments.network`.

`--policies` plays only those, and `--retime` measures the speed again. The page shows all results
that the work folder holds.
"""

import argparse
import functools
import json
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ev2marl
from ev2marl.support.files import write_atomically
from experiments.power_grid import batch_of, model_of
from experiments.study import Study, interval, need_met
from experiments.writeup import machine, markdown

CASES = ("feeder", "rural_feeder", "caltech")
POLICIES = ("afap", "least_laxity", "fair_share", "local_rule", "decentralised", "mpc", "oracle")
DAYS, ENVS, ROUNDS = 50, 128, 7
VIOLATIONS = {"overcurrent_ah": "Overcurrent, Ah", "voltage_violation_pu_h": "Voltage, p.u. h"}


def standings(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    rows, afap = [], tables["afap"]
    for name, table in tables.items():
        row = {"Policy": f"`{name}`", "Reward": f"{table['reward'].mean():z,.1f}"}
        lead = table["reward"] - tables["least_laxity"]["reward"]
        row["Less `least_laxity`'s"] = interval(lead) * (name != "least_laxity")
        row |= {"Profit": f"{table['profit'].mean():z,.1f}"}
        row |= {"Need met, %": f"{100 * need_met(table):.2f}"}
        for key in filter(table.__contains__, VIOLATIONS):
            share = (
                f" ({100 * table[key].sum() / afap[key].sum():.2f} %)" if afap[key].any() else ""
            )
            row[VIOLATIONS[key]] = f"{table[key].mean():,.3f}" + share * (name != "afap")
        if "loss_kwh" in table:
            row["Lowest p.u."] = f"{table['min_voltage_pu'].min():.3f}"
            row["Losses, kWh"] = f"{table['loss_kwh'].mean():.1f}"
        rows.append(row | {"s per day": f"{table['seconds'].mean():.2f}"})
    days = [
        f"{noun} on {(afap[key] > 0).sum()}"
        for key, noun in zip(VIOLATIONS, ("a current limit", "the voltage band"), strict=True)
        if key in afap
    ]
    yield f"`afap` breaks {', and '.join(days)} of the {len(afap)} days."
    yield markdown(rows)
    if {"mpc", "oracle"} <= set(tables):
        oracle = tables["oracle"]
        yield (
            f"`mpc`'s slowest day takes {tables['mpc']['seconds'].max():.1f} s. The oracle is "
            f"{100 * oracle['solver_gap'].mean():.2f} % from "
            "[its bound](../../docs/optimisers.md#on-a-network) on average, and `optimal` on "
            f"{(oracle['solver_status'] == 'optimal').sum()} days."
        )


def tenfold(network: ev2marl.Network) -> dict[str, Any]:
    """Ten copies of a network on one source."""
    fields, source = network.model_dump(exclude_none=True), network.source.node

    def copied(part: dict[str, Any], copy: int) -> dict[str, Any]:
        names = {key for key in ("id", "from", "to", "node") if part.get(key, source) != source}
        return part | {key: f"{part[key]}_{copy}" for key in names}

    for key in ("nodes", "transformers", "lines", "loads"):
        fields[key] = [copied(part, copy) for copy in range(10) for part in fields[key]]
    return fields | {"nodes": list({node["id"]: node for node in fields["nodes"]}.values())}


def day_player(overrides: Sequence[str], envs: int, actions: Any) -> Callable[[], int]:
    """Plays a batch of `feeder` days from the reset to the metrics, and counts their steps."""
    with warnings.catch_warnings(action="ignore", category=ev2marl.DataWarning):
        env = ev2marl.batch_env("feeder", overrides, num_envs=envs)
    copies = len(env.site.agents) // actions.shape[1]
    batches = np.tile(actions[:, np.newaxis, :, np.newaxis], (1, envs, copies, 1))

    def play() -> int:
        env.reset(seed=0)
        for batch in batches:
            env.step(batch)
        return envs * len(batches)

    return play


def rival_solvers(actions: Any, days: int) -> dict[str, Callable[[], int]]:
    """power-grid-model's exact methods on the loads of such days, with only the outputs we need."""
    env, histories = ev2marl.flat_env("feeder"), []
    for seed in range(days):
        env.reset(seed=seed)
        for action in actions:
            env.step(action)
        histories.append(env.history(by="node"))
    nodes = histories[0]["node"].unique()
    loads = pd.concat(histories)
    load_kva = (loads["load_kw"] + 1j * loads["load_kvar"]).to_numpy().reshape(-1, len(nodes), 3)
    loaded = load_kva.any(axis=(0, 2))
    assert env.scenario.network is not None
    model, batch = (
        model_of(env.scenario.network, list(nodes[loaded])),
        batch_of(load_kva[:, loaded]),
    )

    def solve(method: str) -> int:
        model.calculate_power_flow(
            symmetric=False,
            error_tolerance=1e-6,
            calculation_method=method,
            update_data=batch,
            output_component_types={"node": ["u_pu"], "line": ["i_to"], "transformer": ["i_to"]},
        )
        return len(load_kva)

    return {
        name: functools.partial(solve, name) for name in ("iterative_current", "newton_raphson")
    }


def microseconds(study: Study) -> dict[str, dict[str, float]]:
    """The least CPU time per step or solve over rounds that take turns, by kind of actions."""
    envs, rounds = (2, 1) if study.quick else (ENVS, ROUNDS)
    large = study.work / "tenfold.json"
    write_atomically(large, json.dumps(tenfold(ev2marl.Network.load("1-LV-semiurb4--0-sw"))))
    sizes = ["topology.stations=410", "topology.transformer_max_kw=4000", "grid.load_peak_kw=1150"]
    found: dict[str, dict[str, float]] = {}
    for kind, actions in (
        ("random", np.random.default_rng(0).uniform(-1, 1, (96, 41))),
        ("`afap`", np.ones((96, 41))),
    ):
        runs = {
            "ours": day_player([], envs, actions),
            "tenfold": day_player([f"network={large}", *sizes], max(envs // 8, 1), actions),
            **rival_solvers(actions, max(envs // 16, 1)),
        }
        found[kind] = least = dict.fromkeys(runs, np.inf)
        for _ in range(rounds + 1):
            for name, run in runs.items():
                started = time.process_time()
                count = run()
                least[name] = min(least[name], 1e6 * (time.process_time() - started) / count)
    return found


def speed(study: Study, retime: bool) -> Iterator[str]:
    path = study.work / "speed.json"
    if retime or not path.exists():
        write_atomically(path, json.dumps(microseconds(study)))
    rows = []
    for kind, us in json.loads(path.read_text()).items():
        rival_us = min(us["iterative_current"], us["newton_raphson"])
        rows.append(
            {
                "Actions": kind,
                "Our step": f"{us['ours']:.1f}",
                "Its solve": f"{rival_us:.1f}",
                "Ratio (aim: at most 0.2)": f"{us['ours'] / rival_us:.3f}",
                "Our step, 431 nodes": f"{us['tenfold']:.0f}",
                "Ratio (aim: at most 12)": f"{us['tenfold'] / us['ours']:.1f}",
            }
        )
    yield "## Speed"
    yield (
        f"CPU microseconds on one thread, the least of {ROUNDS} rounds that take turns. Ours is a "
        f"step of one of {ENVS} `feeder` sites in `batch_env`, with batteries, rewards, "
        "observations and its share of the reset. Against it stands power-grid-model "
        f"{version('power-grid-model')}: one solve in a batch of the same days' loads, by the "
        "faster of its exact methods, to 1e-6 p.u., with only voltages and currents as output. "
        "The large site is ten such feeders, with ten times the stations."
    )
    yield markdown(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tiny run that publishes nothing")
    parser.add_argument("--work", type=Path, default=Path("outputs/studies"), help="keeps results")
    parser.add_argument("--policies", nargs="*", choices=POLICIES, help="play only these")
    parser.add_argument("--retime", action="store_true", help="measure the speed again")
    options = parser.parse_args()
    study = Study("network", options.work / ("network" + "_quick" * options.quick), options.quick)
    days, usual = (2, ["local_rule"]) if study.quick else (DAYS, POLICIES)
    asked = {"afap", "least_laxity", *(usual if options.policies is None else options.policies)}
    sections = [
        "# On a network",
        f"`python -m experiments.network` on {machine()}. Means over the first {days} test days of "
        "each [case](../../docs/network.md), ± the 95 % interval of the difference by day. "
        "In brackets is the share of `afap`'s violation. Seconds are wall time, so other work on "
        "the machine adds to them.",
    ]
    for case in CASES:
        kept = {path.stem for path in (study.work / "results").glob("*.csv")}
        names = [name for name in POLICIES if name in asked or f"{case}_{name}" in kept]
        tables = {name: study.played(f"{case}_{name}", case, name, days) for name in names}
        sections += [f"## `{case}`", *standings(tables)]
    study.publish([*sections, *speed(study, options.retime)])


if __name__ == "__main__":
    main()
