"""What each kind of uncertainty costs each policy: `python -m experiments.uncertainty`."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ev2marl.baselines.learned.folder import read_folder
from ev2marl.evaluation.gap import gap_closed
from experiments.alone import folder_of
from experiments.study import Study, conduct, gap_text, interval, need_met
from experiments.writeup import machine, markdown

DAYS, CAMPUS_DAYS = 100, 100
POLICIES = ("least_laxity", "local_rule", "decentralised", "mpc", "robust_mpc")
KINDS = {
    "None": [],
    "Departures": ["uncertainty.stated_departure=true"],
    "Prices": ["uncertainty.published_prices=true"],
    "Forecasts": ["uncertainty.correlated_forecasts=true"],
    "All": ["uncertainty=realistic"],
}
Tables = dict[str, pd.DataFrame]


def played(
    study: Study, case: str, kind: str, days: int, policies: Sequence[str] = POLICIES
) -> Tables:
    """Each policy's results. Those of `decentralised` are kept by its weights."""
    shipped = sorted(folder_of("").iterdir())
    weights = "".join(read_folder(folder)[0].weights_sha256[:2] for folder in shipped)
    labels = {"decentralised": f"decentralised_{weights}"}
    return {
        name: study.played(f"{case}_{kind}_{labels.get(name, name)}", case, name, days, KINDS[kind])
        for name in policies
    }


def standings(tables: Tables) -> Iterator[str]:
    start, best = (tables[name]["reward"] for name in ("least_laxity", "oracle"))
    rows = []
    for name, table in tables.items():
        row = {"Policy": f"`{name}`", "Reward": f"{table['reward'].mean():z,.2f}"}
        row["Gap closed, %"] = gap_text(*gap_closed(table["reward"], start, best))
        for rival in ("mpc", "robust_mpc"):
            lead = table["reward"] - tables[rival]["reward"]
            row[f"Less `{rival}`'s"] = interval(lead, 2) * (name != rival)
        row["Need met, %"] = f"{100 * need_met(table):.2f}"
        row["Overload, kWh"] = f"{table['overload_kwh'].mean():.3f}"
        if "peak_rise_kw" in table:
            row["Peak rise, kW"] = f"{table['peak_rise_kw'].mean():.1f}"
        rows.append(row)
    yield markdown(rows)


def costs(by_kind: dict[str, Tables]) -> Iterator[str]:
    (_, certain), *others = by_kind.items()
    yield markdown(
        [
            {"Policy": f"`{name}`", "Reward with none": f"{certain[name]['reward'].mean():z,.2f}"}
            | {kind: interval(certain[name]["reward"] - t[name]["reward"], 2) for kind, t in others}
            for name in POLICIES
        ]
    )


def run(study: Study) -> None:
    days, campus_days = (1, 1) if study.quick else (DAYS, CAMPUS_DAYS)
    kinds = ("None", "All") if study.quick else KINDS
    by_kind = {kind: played(study, "workplace", kind, days) for kind in kinds}
    oracle = played(study, "workplace", "All", days, ["oracle"])
    study.publish(
        [
            "# What uncertainty costs",
            f"From `python -m experiments.uncertainty`, on {machine()}. Figures are means in EUR a "
            "day over test days, with the half-width of a 95 % interval that is paired by day. Gap "
            "closed is the share of the way from `least_laxity` to the clairvoyant oracle. "
            "`local_rule` and `decentralised` decide in each station; the others are central.",
            f"## `workplace uncertainty=realistic`, {days} days",
            *standings(by_kind["All"] | oracle),
            "## The reward that each kind takes",
            "The true days are the same in every column, so the oracle loses nothing. With stated "
            "departures `decentralised` is the policy that was trained on them. Without correlated "
            "forecasts, load and PV are forecast with white errors of 5 %. Unpublished prices cost "
            "nothing where, as here, EVs leave before the first hour whose price is unknown.",
            *costs(by_kind),
            f"## `campus`, {campus_days} days",
            *standings(played(study, "campus", "None", campus_days, [*POLICIES, "oracle"])),
        ]
    )


def main() -> None:
    conduct("uncertainty", __doc__, run)


if __name__ == "__main__":
    main()
