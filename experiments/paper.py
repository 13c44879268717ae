"""Tables VI and VII of the EV2Gym paper, ours beside theirs: `python -m experiments.paper`."""

from typing import NamedTuple

from experiments.model_checks import model_checks
from experiments.study import Study, conduct
from experiments.writeup import machine, markdown

RL_STEPS = 20_000
DAYS = {"afap": 1000, "alap": 1000, "round_robin": 1000}
OTHER_DAYS, SLOW_DAYS = 100, 15


class PaperTable(NamedTuple):
    """A published table. Each column has its heading, our metric, a factor and its decimals."""

    title: str
    case: str
    stations: int
    columns: list[tuple[str, str, float, int]]
    published: dict[str, tuple[float, ...]]  # means per day, from arXiv 2404.01849


TRACKING = PaperTable(
    "Table VI: tracking",
    "paper_tracking",
    20,
    [
        ("Charged, kWh", "energy_charged_kwh", 1, 0),
        ("Satisfaction, %", "satisfaction", 100, 0),
        ("Squared error, kW²", "tracking_error_kw2", 1, 0),
        ("Error, kWh", "tracking_error_kwh", 1, 0),
    ],
    {
        "afap": (288, 100, 35_800, 313),
        "round_robin": (276, 99, 4_200, 57),
        "sb3_a2c": (144, 84, 30_500, 295),
        "sb3_ars": (255, 96, 17_400, 213),
        "sb3_trpo": (79, 77, 25_200, 264),
        "oracle": (287, 100, 600, 46),
    },
)
PROFIT = PaperTable(
    "Table VII: profit",
    "paper_profit",
    10,
    [
        ("Profit, EUR", "profit", 1, 1),
        ("Satisfaction, %", "satisfaction", 100, 0),
        ("Charged, kWh", "energy_charged_kwh", 1, 0),
        ("Discharged, kWh", "energy_discharged_kwh", 1, 0),
        ("Overload, 4 · kWh", "overload_kwh", 4, 0),
        ("Calendar loss, ‰", "calendar_loss", 1e3, 2),
        ("Cyclic loss, ‰", "cycle_loss", 1e3, 2),
        ("Seconds", "seconds", 1, 2),
    ],
    {
        "afap": (-23.4, 100, 109, 0, 138, 0.15, 0.24, 0.02),
        "alap": (-25.2, 100, 109, 0, 106, 0.14, 0.24, 0.02),
        "round_robin": (-22.6, 99, 107, 0, 11, 0.17, 0.29, 0.03),
        "sb3_ars": (17.7, 53, 45, 107, 36, 0.12, 0.45, 0.09),
        "sb3_ppo": (23.7, 46, 36, 123, 37, 0.12, 0.46, 0.13),
        "sb3_trpo": (13.5, 57, 41, 88, 7, 0.14, 0.40, 0.13),
        "mpc": (17.8, 76, 480, 462, 183, 0.12, 1.55, 108),
        "oracle": (3.7, 100, 578, 469, 4, 0.15, 1.31, 33),
    },
)


def beside(study: Study, paper: PaperTable) -> str:
    """Our means, each followed by the paper's."""
    rows = []
    for name, published in paper.published.items():
        label, policy, learned = f"{paper.case}_{name}", name, name.startswith("sb3_")
        slow = paper is PROFIT and name in ("mpc", "oracle")
        if study.quick and (slow or (learned and name != "sb3_ppo")):
            continue
        if learned:
            budget = f"agent_steps={(200 if study.quick else RL_STEPS) * paper.stations}"
            policy = study.trained(label, [f"case={paper.case}", f"algo={name}", budget])
        days = 2 if study.quick else SLOW_DAYS if slow else DAYS.get(name, OTHER_DAYS)
        # Only learned policies have seen some weeks, and so must keep to the test ones.
        table = study.played(label, paper.case, policy, days, [] if learned else ["split=all"])
        row = {"Policy": f"`{name}`", "Days": f"{days:,}"}
        for (heading, metric, factor, decimals), theirs in zip(
            paper.columns, published, strict=True
        ):
            ours = factor * table[metric].mean()
            row[heading] = f"**{ours:z,.{decimals}f}** / {theirs:,.{decimals}f}"
        rows.append(row)
    return markdown(rows)


def run(study: Study) -> None:
    sections = [
        "# The paper's tables",
        f"From `python -m experiments.paper`, on {machine()}. Cells are means per day, **ours** / "
        f"the paper's. Stable-Baselines3's agents train for {RL_STEPS:,} steps of the site, with "
        "one seed, on the paper's observations and rewards; they are scored on test days, and the "
        "others on days of any week. [The differences are explained here](../README.md#the-paper).",
    ]
    for paper in (TRACKING, PROFIT):
        sections += [f"## {paper.title}", beside(study, paper)]
    figure, behaviour = model_checks(300 if study.quick else 20_000)
    sections += [
        "## Checks of the model",
        study.picture(figure, "Charging curves, ageing, arrivals, stays and needs"),
        "One generated weekday. Means are ours / ElaadNL's for the same times of arrival.",
        behaviour,
    ]
    study.publish(sections)


def main() -> None:
    conduct("paper", __doc__, run)


if __name__ == "__main__":
    main()
