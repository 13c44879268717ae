"""How close stations come as they are told more: `python -m experiments.decentralisation`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ev2marl.evaluation.gap import gap_closed
from experiments import ladder
from experiments.ladder import RUNGS, played_in_batch
from experiments.study import Study, conduct, gap_text, need_met
from experiments.writeup import machine, markdown

CASE, SIZE = "workplace", "usual"
KW_PER_PORT = {"usual": 4.0, "loose": 8.0, "tight": 3.0}
# Stations, and days: a large site already averages over many transformers.
DAYS = {20: 100, 1000: 20}
SEEDS, STEPS = 5, 96
SHARED_AGENT_STEPS = CENTRAL_AGENT_STEPS = 4_000_000
POLICIES = ["least_laxity", "local_rule", "selfish", "coordinated", "mpc", "oracle"]
# These solve a programme for each station, which takes too long on the large site.
SMALL_SITE_ONLY = ("selfish", "coordinated")
LINKS = [(0.0, 0), (0.1, 0), (0.3, 0), (0.6, 0), (0.0, 1), (0.0, 2), (0.0, 4)]
KEY = "Circles decide alone;\nsquares are central.\nFilled ones have learned."
# By size and stations, each policy's days. A rung's table also has the column `training_seed`.
Results = dict[tuple[str, int], dict[str, pd.DataFrame]]
Linked = dict[str, dict[tuple[float, int], pd.DataFrame]]


def site(size: str, stations: int) -> list[str]:
    """The overrides of `workplace`."""
    return [
        f"topology.stations={stations}",
        f"topology.transformer_kw_per_port={KW_PER_PORT[size]}",
    ]


def policy_for(study: Study, name: str, size: str, stations: int, seed: int = 0) -> str:
    """A built-in policy's name, or the folder of a rung or an algo trained on 20 such stations."""
    if name not in RUNGS and "ppo" not in name:
        return name
    # Shared weights carry over to any number of stations; those of `central_ppo` do not.
    stations = stations if name == "central_ppo" else 20
    overrides = RUNGS[name].overrides if name in RUNGS else f"algo={name}"
    budget = [f"agent_steps={4000 if study.quick else SHARED_AGENT_STEPS}", f"seed={seed}"]
    label = f"{name.replace(' ', '_')}_{size}_{stations}_{seed}"
    return study.trained(label, [*overrides.split(), *budget, *site(size, stations)], episodes=100)


def numbers_sent(name: str, table: pd.DataFrame) -> float:
    """To and from a station with an EV, in one step."""
    if name == "coordinated":
        return float(table["numbers_sent"].sum() / table["ev_steps"].sum())
    return RUNGS[name].numbers if name in RUNGS else ladder.NUMBERS.get(name, np.nan)


def messages(name: str, table: pd.DataFrame, stations: int) -> str:
    """`numbers_sent`, as a cell."""
    return f"{numbers_sent(name, table):,.0f}".replace("nan", "-")


def gap_of(table: pd.DataFrame, results: dict[str, pd.DataFrame]) -> tuple[float, float]:
    """Gap closed, with an interval over days and any training seeds."""
    rule, best = results["least_laxity"]["reward"], results["oracle"]["reward"]
    return gap_closed(table["reward"].to_numpy().reshape(-1, len(rule)), rule, best)


def table_of(results: dict[str, pd.DataFrame], stations: int) -> str:
    """One site's table. Reward and overload are per 20 stations, so that sizes compare."""
    return markdown(
        [
            {
                "Policy": name if name in RUNGS else f"`{name}`",
                "Who decides": ladder.who_decides(name),
                "Numbers sent": messages(name, table, stations),
                "Gap closed, %": gap_text(*gap_of(table, results)),
                "Reward": f"{table['reward'].mean() * 20 / stations:z.1f}",
                "Need met, %": f"{100 * need_met(table):.1f}",
                "Overload, kWh": f"{table['overload_kwh'].mean() * 20 / stations:.2f}",
            }
            for name, table in results.items()
        ]
    )


def draw(results: Results) -> Figure:
    """Gap closed against the numbers sent, on the first site."""
    tables, figure = next(iter(results.values())), Figure((8.5, 4.8), layout="constrained")
    axes = figure.subplots()
    for k, (name, table) in enumerate(tables.items()):
        if name != "oracle":
            share, half_width = 100 * np.array(gap_of(table, tables))
            marker = "o" if ladder.who_decides(name) == "stations" else "s"
            numbers = numbers_sent(name, table)
            look: dict[str, Any] = {
                "color": f"C{k}" if k < 10 else "black",
                "capsize": 3,
                "label": name,
            }
            hollow: dict[str, Any] = (
                {} if name in RUNGS else {"markerfacecolor": "none", "markersize": 12}
            )
            axes.errorbar(numbers, share, half_width, fmt=marker, **look, **hollow)
    axes.axhline(100, color="grey", linestyle="--", label="oracle")
    axes.set_xscale("symlog", linthresh=10)
    axes.set_yscale("symlog", linthresh=100, linscale=3)
    ticks = [-3000, -1000, -300, -100, -50, 0, 25, 50, 75, 100]
    axes.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xticks([0, 10, 30, 100], ["0", "10", "30", "100"])
    axes.set(xlabel="Numbers sent per station and step", ylabel="Gap closed, %", xlim=(-1, 250))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", title=KEY)
    return figure


def draw_links(linked: Linked, results: dict[str, pd.DataFrame]) -> Figure:
    """Gap closed over poor links."""
    figure = Figure((9, 3.6), layout="constrained")
    lost, late = figure.subplots(1, 2, sharey=True)
    for name, tables in linked.items():
        for axes, own, other in ((lost, 0, 1), (late, 1, 0)):
            links = [link for link in tables if not link[other]]
            shares, half_widths = 100 * np.array([gap_of(tables[k], results) for k in links]).T
            axes.errorbar([k[own] for k in links], shares, half_widths, marker="o", label=name)
            axes.grid(alpha=0.3)
    lost.set(xlabel="Share of messages lost", ylabel="Gap closed, %")
    late.set(xlabel="Steps of delay")
    lost.legend()
    return figure


def on_links(linked: Linked, results: dict[str, pd.DataFrame]) -> Iterator[dict[str, str]]:
    """A row for each link: gap closed, and the overload in brackets."""
    for drop, delay_steps in LINKS:
        tables = {name: each[drop, delay_steps] for name, each in linked.items()}
        yield {"Lost": f"{drop:.0%}", "Steps late": str(delay_steps)} | {
            name: f"{gap_text(*gap_of(table, results))} ({table['overload_kwh'].mean():.1f} kWh)"
            for name, table in tables.items()
        }


def run(study: Study) -> None:
    seeds, sites = (1, {20: 2}) if study.quick else (SEEDS, DAYS)
    rungs = list(RUNGS)[1::2] if study.quick else list(RUNGS)
    folders = {n: [policy_for(study, n, SIZE, 20, seed) for seed in range(seeds)] for n in rungs}
    results: Results = {}
    for stations, days in sites.items():
        sized = site(SIZE, stations)
        results[SIZE, stations] = {
            name: played_in_batch(each, CASE, sized, days) for name, each in folders.items()
        } | {
            name: study.rival(CASE, ladder.counted(name), days, stations, name)
            for name in POLICIES
            if stations == 20 or name not in SMALL_SITE_ONLY
        }
    small = results[SIZE, 20]
    heard = {name: folders[name] for name in ("broadcast", "queue with guard")}
    linked: Linked = {
        name: {link: played_in_batch(each, CASE, [], sites[20], link) for link in LINKS}
        for name, each in (heard | {"local_rule": ["local_rule"]}).items()
    }
    sections = [
        "# The price of decentralisation",
        f"From `python -m experiments.decentralisation`, on {machine()}.",
        f"Each rung of the ladder trains on `{CASE}` with 20 stations, for "
        f"{SHARED_AGENT_STEPS:,} agent-steps with each of {seeds} seeds, and runs unchanged on the "
        "large site. Gap closed is the share of the way from `least_laxity` to the oracle in mean "
        "reward. Its 95 % interval covers days and training seeds.",
        study.picture(draw(results), "Gap closed against the numbers sent"),
        markdown([{"Rung": n, "Trained with": f"`{RUNGS[n].overrides}`"} for n in rungs]),
        ladder.COUNTING,
    ]
    for (_, stations), tables in results.items():
        sections += [
            f"## {stations:,} stations, {sites[stations]} test days",
            "Reward (EUR) and overload are per day and 20 stations.",
            table_of(tables, stations),
        ]
    sections += [
        "## Lost and late messages",
        "The policies were trained on a perfect link. A station keeps the last message that "
        "reached it, and a step is 15 minutes. Cells are gap closed in %, and overload per day.",
        study.picture(draw_links(linked, small), "Gap closed over poor links", "_links"),
        markdown(list(on_links(linked, small))),
    ]
    study.publish(sections)


def main() -> None:
    conduct("decentralisation", __doc__, run)


if __name__ == "__main__":
    main()
