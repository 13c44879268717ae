"""The shipped `decentralised` policies, played through `act_alone`: `python -m experiments.alone`.

A full run also writes each card's test scores.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ev2marl
from ev2marl.baselines.learned.folder import read_folder, write_folder
from ev2marl.evaluation.gap import gap_closed
from ev2marl.evaluation.plan import episode_seed
from ev2marl.support.files import bundled, write_atomically
from experiments.ladder import played_in_batch
from experiments.study import Study, conduct, gap_text, interval, need_met
from experiments.writeup import machine, markdown

CASES = ("workplace", "residential", "public", "paper_profit", "paper_tracking")
DAYS, MPC_DAYS, DEFAULT_SEEDS = 200, 100, 3


def folder_of(case: str) -> Path:
    """Where a case's policy ships."""
    return bundled("policies") / "decentralised" / case


def played_alone(study: Study, case: str, days: int) -> pd.DataFrame:
    """Each station is handed its own observation, and nothing else."""
    weights = read_folder(folder_of(case))[0].weights_sha256[:8]
    path = study.work / "results" / f"{case}_{weights}.csv"
    if not path.exists():
        env = ev2marl.parallel_env(case, ["observe=queue", "split=test"])
        policy, rows = ev2marl.make_policy("decentralised", [f"case={case}"]), []
        for day in range(days):
            seen = env.reset(seed=episode_seed(0, day))[0]
            while env.agents:
                seen = env.step({agent: policy.act_alone(row) for agent, row in seen.items()})[0]
            rows.append(env.metrics())
        write_atomically(path, pd.DataFrame(rows).to_csv(index=False))
    return pd.read_csv(path)


def on_case(study: Study, case: str) -> Iterator[str]:
    days, mpc_days = (2, 2) if study.quick else (DAYS, MPC_DAYS)
    rule = "round_robin" if case == "paper_tracking" else "least_laxity"
    tables = {name: study.rival(case, name, days) for name in (rule, "local_rule")}
    tables["decentralised"] = own = played_alone(study, case, days)
    tables["mpc"] = study.rival(case, "mpc", mpc_days)
    tables["oracle"] = study.rival(case, "oracle", days)
    start, best = (tables[name]["reward"].to_numpy() for name in (rule, "oracle"))

    def gap(table: pd.DataFrame, first: int) -> str:
        enough = len(table) >= first
        return (
            gap_text(*gap_closed(table["reward"][:first], start[:first], best[:first]))
            if enough
            else ""
        )

    rows = [
        {
            "Policy": f"`{name}`",
            "Gap closed, %": gap(table, days),
            f"On the first {mpc_days} days": gap(table, mpc_days),
            "Reward": f"{table['reward'].mean():z,.2f}" if len(table) == days else "",
            "Need met, %": f"{100 * need_met(table):.2f}",
            "Satisfaction, %": f"{100 * table['satisfaction'].mean():.2f}",
            "Overload, kWh": f"{table['overload_kwh'].mean():.3f}",
        }
        for name, table in tables.items()
    ]
    card, networks = read_folder(folder_of(case))
    said = (
        f"It trained for {card.training.cpu_seconds:.0f} CPU seconds. Its reward less "
        f"`local_rule`'s is {interval(own['reward'] - tables['local_rule']['reward'], 2)} a day."
    )
    if case == "paper_tracking":
        said += f" It has {own['reward'].mean() / start.mean():.3f} of `{rule}`'s squared error."
    yield from (f"## `{case}`", markdown(rows), said)
    if not study.quick:
        test = {"episodes": days} | own.mean().to_dict() | {"need_met": need_met(own)}
        write_folder(folder_of(case), card.replace(scores=card.scores | {"test": test}), networks)


def at_scale(study: Study) -> Iterator[str]:
    """On the same dates, so that both sites meet the same prices."""
    days, gains = 2 if study.quick else DAYS, {}
    for stations in (20, 40 if study.quick else 1000):
        rule = study.rival("workplace", "least_laxity", days, stations)
        sized, folders = [f"topology.stations={stations}"], [str(folder_of("workplace"))]
        own = played_in_batch(folders, "workplace", sized, days)
        gains[stations] = (own["reward"].sum() - rule["reward"].sum()) / rule["sessions"].sum()
    (_, small), (stations, large) = gains.items()
    yield f"## `workplace` with {stations:,} stations, not retrained"
    yield (
        f"Over {days} test days, its reward is above `least_laxity`'s by {small:.3f} EUR per car "
        f"with 20 stations, and by {large:.3f} with {stations:,}: {large / small:.0%} is kept."
    )


def with_no_other_key(study: Study) -> Iterator[str]:
    days, seeds, minutes = (2, 1, 0.001) if study.quick else (DAYS, DEFAULT_SEEDS, 5)
    rule, best = (study.rival("workplace", n, days)["reward"] for n in ("least_laxity", "oracle"))
    shares = []
    for seed in range(seeds):
        keys = ["observe=queue", f"minutes={minutes}", f"seed={seed}"]
        folder = study.trained(f"default_{seed}", keys, episodes=None)
        rewards = np.asarray(played_in_batch([folder], "workplace", [], days)["reward"])
        trained = read_folder(Path(folder))[0].training
        shares.append(
            f"{gap_text(*gap_closed(rewards, rule, best))} % ({trained.cpu_seconds:.0f} CPU s, "
            f"kept from agent-step {trained.chosen_at_agent_steps:,})"
        )
    yield f"## `ev2marl train observe=queue minutes={minutes}`"
    yield f"Gap closed on `workplace`, by seed: {'; '.join(shares)}. Step 0 is the rule."


def run(study: Study) -> None:
    sections = [
        "# Stations that decide alone",
        f"From `python -m experiments.alone`, on {machine()}. Figures are means per day over "
        f"{DAYS} test days, and those of `mpc` over the first {MPC_DAYS}. `decentralised` is "
        "played through `act_alone`. Gap closed is the share of the way from the first row to the "
        "oracle in mean reward, with the half-width of a paired 95 % interval. The first row and "
        "`mpc` are central, and the oracle is clairvoyant. In tracking, `mpc` alone is shown the "
        "batteries.",
    ]
    for case in CASES[:1] if study.quick else CASES:
        sections += on_case(study, case)
    study.publish([*sections, *at_scale(study), *with_no_other_key(study)])


def main() -> None:
    conduct("alone", __doc__, run)


if __name__ == "__main__":
    main()
