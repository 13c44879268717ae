"""The price of decentralisation: `python -m experiments.decentralisation`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.study import Study, conduct, interval
from experiments.writeup import machine, markdown

KW_PER_PORT = {"loose": 8.0, "tight": 3.0}
# Stations, and days: a large site already averages over many transformers.
DAYS = {10: 20, 100: 5, 1000: 1}
SHARED_AGENT_STEPS, CENTRAL_AGENT_STEPS, STEPS = 5_000_000, 500_000, 96
POLICIES = ["afap", "selfish", "coordinated", "ippo", "mappo", "central_ppo", "mpc", "oracle"]
Results = dict[tuple[str, int], dict[str, pd.DataFrame]]


def policy_for(study: Study, name: str, size: str, stations: int) -> str:
    """A built-in policy's name, or the folder of one trained for this transformer."""
    if "ppo" not in name:
        return name
    shared = name != "central_ppo"
    # Shared weights carry over to any number of stations; a central network does not.
    stations = 20 if shared else stations
    steps = 4000 if study.quick else SHARED_AGENT_STEPS if shared else CENTRAL_AGENT_STEPS
    overrides = [f"algo={name}", f"agent_steps={steps}", *site(size, stations)]
    return study.trained(f"{name}_{size}_{stations}", overrides)


def site(size: str, stations: int) -> list[str]:
    """The overrides of `workplace`."""
    return [
        f"topology.stations={stations}",
        f"topology.transformer_kw_per_port={KW_PER_PORT[size]}",
    ]


def messages(name: str, table: pd.DataFrame, stations: int) -> str:
    """Per station and day. `coordinated` counts its own; the others' follow from their design."""
    if name == "coordinated":
        return f"{table['messages'].mean() / stations:,.0f}"
    return {"afap": "0", "selfish": "0", "oracle": "-"}.get(name, str(2 * STEPS))


def table_of(results: dict[str, pd.DataFrame], stations: int) -> str:
    """One site's table. Money and energy are per station, so that sizes compare."""
    best = results["oracle"]
    return markdown(
        [
            {
                "Policy": f"`{name}`",
                "Profit": f"{table['profit'].mean() / stations:z.2f}",
                "Profit less the oracle's": interval(
                    (table["profit"] - best["profit"]) / stations, 2
                ),
                "Satisfaction, %": f"{100 * table['satisfaction'].mean():.1f}",
                "Overload, kWh": f"{table['overload_kwh'].mean() / stations:.2f}",
                "Task reward": f"{table['reward'].mean() / stations:z.2f}",
                "ms a step": f"{1e3 * table['seconds'].mean() / STEPS:,.2f}",
                "Messages": messages(name, table, stations),
            }
            for name, table in results.items()
        ]
    )


def draw(results: Results) -> Figure:
    """How far each policy's reward is from the oracle's."""
    figure = Figure((11, 3.8), layout="constrained")
    all_axes = figure.subplots(1, len(KW_PER_PORT), sharey=True)
    for axes, size in zip(all_axes, KW_PER_PORT, strict=True):
        sites = {stations: tables for (kind, stations), tables in results.items() if kind == size}
        for k, (stations, tables) in enumerate(sites.items()):
            best = tables["oracle"]["reward"].mean()
            lost = [(best - tables[name]["reward"].mean()) / stations for name in POLICIES[:-1]]
            axes.bar(
                np.arange(len(lost)) + 0.27 * (k - 1), lost, 0.27, label=f"{stations:,} stations"
            )
        axes.set_xticks(range(len(POLICIES) - 1), POLICIES[:-1], rotation=20)
        axes.set(title=f"{size}: {KW_PER_PORT[size]:g} kW per port")
        axes.set_yscale("symlog", linthresh=0.1)
        axes.grid(axis="y", alpha=0.3)
    all_axes[0].set_ylabel("Reward below the oracle's\nEUR per station and day")
    all_axes[0].legend()
    return figure


def run(study: Study) -> None:
    results: Results = {}
    sites = [(size, stations, days) for size in KW_PER_PORT for stations, days in DAYS.items()]
    for size, stations, days in [("loose", 2, 1)] if study.quick else sites:
        results[size, stations] = {
            name: study.played(
                f"{name}_{size}_{stations}",
                "workplace",
                policy_for(study, name, size, stations),
                days,
                site(size, stations),
            )
            for name in POLICIES
        }
    sections = [
        "# The price of decentralisation",
        f"From `python -m experiments.decentralisation`, on {machine()}.",
        "The site is `workplace`, with one transformer for up to 20 stations. IPPO and MAPPO train "
        f"once for each transformer size, on 20 stations for {SHARED_AGENT_STEPS:,} agent-steps, "
        f"and run unchanged on every site. Central PPO trains on each site for "
        f"{CENTRAL_AGENT_STEPS:,}. Each has one seed, and none has the safety layer.",
        "Money (EUR), overload and messages are per station and day. Task reward is profit less "
        "wear, overload and unmet energy at their prices. Differences are paired by day, with 95 % "
        "intervals. A step's time is for the whole site on one core. `coordinated` counts its "
        "messages; `mpc` and the learned policies need one each way in every step.",
        study.picture(draw(results), "Each policy's reward below the oracle's"),
    ]
    for (size, stations), tables in results.items():
        days = len(tables["oracle"])
        sections += [
            f"## {stations:,} stations, {size} transformer, {days} test day{'s' * (days > 1)}",
            table_of(tables, stations),
        ]
    study.publish(sections)


def main() -> None:
    conduct("decentralisation", __doc__, run)


if __name__ == "__main__":
    main()
