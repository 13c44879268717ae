"""What credit, observations and messages are worth: `python -m experiments.agents_need`."""

import pandas as pd
from matplotlib.figure import Figure

import ev2marl
from ev2marl.core.layout import Floats
from ev2marl.envs.messages import Link
from ev2marl.observations.features import Features
from experiments.study import Study, conduct, interval
from experiments.writeup import markdown

# Tracking needs agents to act together, and no safety layer stands between them and the result.
CASE = "paper_tracking"
AGENT_STEPS, SEEDS, DAYS = 3_000_000, 3, 100
SETTINGS = [
    ("local", "broadcast"),
    ("team", "broadcast"),
    ("difference", "broadcast"),
    ("difference", "local"),
    ("difference", "global"),
]
LINKS = [(0.0, 0), (0.1, 0), (0.3, 0), (0.6, 0), (0.9, 0), (0.0, 1), (0.0, 2), (0.0, 4), (0.0, 8)]


class OverPoorLink(ev2marl.Policy):
    """A trained policy whose stations hear the transformer late or not at all."""

    def __init__(self, folder: str, drop: float, delay_steps: int) -> None:
        self._policy, self._quality = ev2marl.make_policy(folder), (drop, delay_steps)

    def reset(self, seed: int) -> None:
        self._seed = seed
        self._policy.reset(seed)

    def act(self, view: ev2marl.View) -> Floats:
        if view.step == 0:
            features = Features(view.task.observe, view.task.reveals, view.site.widest)
            self._link = Link(features, *self._quality)
            self._link.reset(view.observations, self._seed)
        else:
            view.observations = self._link(view.observations)
        actions: Floats = self._policy.act(view)
        return actions


def scores(tables: list[pd.DataFrame]) -> dict[str, str]:
    """Each training seed gives one mean, and the interval is over those."""
    means = pd.DataFrame([table.mean(numeric_only=True) for table in tables])
    return {
        "Squared error, kW²": interval(means["tracking_error_kw2"], 0),
        "Each seed": ", ".join(f"{error:,.0f}" for error in means["tracking_error_kw2"]),
        "Satisfaction, %": interval(100 * means["satisfaction"]),
    }


def draw(
    learned: dict[tuple[str, str], list[pd.DataFrame]],
    linked: dict[tuple[float, int], list[pd.DataFrame]],
    round_robin_kw2: float,
) -> Figure:
    """One dot for each training seed."""
    figure = Figure((11, 3.6), layout="constrained")
    panels = {
        "credit / observe": {"\n".join(setting): tables for setting, tables in learned.items()},
        "Share of messages lost": {f"{d:.0%}": t for (d, late), t in linked.items() if not late},
        "Steps of delay": {str(late): t for (d, late), t in linked.items() if not d},
    }
    all_axes = figure.subplots(1, 3, sharey=True, width_ratios=[3, 2, 2])
    for axes, (label, groups) in zip(all_axes, panels.items(), strict=True):
        for name, tables in groups.items():
            errors = [table["tracking_error_kw2"].mean() for table in tables]
            axes.plot([name] * len(errors), errors, "o", color="C0", alpha=0.6)
        axes.axhline(round_robin_kw2, color="grey", linestyle="--", label="round_robin")
        axes.set(xlabel=label, yscale="log")
        axes.grid(axis="y", which="both", alpha=0.3)
    all_axes[0].set_ylabel("Squared tracking error, kW²")
    all_axes[0].legend()
    return figure


def run(study: Study) -> None:
    steps, seeds, days = (4000, 1, 2) if study.quick else (AGENT_STEPS, SEEDS, DAYS)
    learned: dict[tuple[str, str], list[pd.DataFrame]] = {}
    linked: dict[tuple[float, int], list[pd.DataFrame]] = {}
    for credit, observe in SETTINGS[2:4] if study.quick else SETTINGS:
        for seed in range(seeds):
            label, task = f"{credit}_{observe}_{seed}", [f"credit={credit}", f"observe={observe}"]
            budget = ["algo=ippo", f"agent_steps={steps}", f"seed={seed}"]
            folder = study.trained(label, [f"case={CASE}", *task, *budget])
            table = study.played(label, CASE, folder, days, task)
            learned.setdefault((credit, observe), []).append(table)
            for link in LINKS if (credit, observe) == SETTINGS[2] else ():
                policy = OverPoorLink(folder, *link)
                table = study.played(f"link_{link[0]}_{link[1]}_{seed}", CASE, policy, days)
                linked.setdefault(link, []).append(table)
    rule_kw2 = study.played("round_robin", CASE, "round_robin", days)["tracking_error_kw2"].mean()
    study.publish(
        [
            "# What agents need",
            f"From `python -m experiments.agents_need`. IPPO trains on `{CASE}` for {steps:,} "
            f"agent-steps with each of {seeds} seeds, and is scored on the same {days} test days, "
            f"where `round_robin` has a squared error of {rule_kw2:,.0f} kW². Intervals are 95 %, "
            "over training seeds.",
            markdown(
                [{"`credit`": c, "`observe`": o} | scores(t) for (c, o), t in learned.items()]
            ),
            "The `difference`, `broadcast` policies were trained on a perfect link, and run here "
            "on poor ones. A step is 15 minutes.",
            markdown(
                [
                    {"Messages lost": f"{drop:.0%}", "Steps of delay": str(late)} | scores(tables)
                    for (drop, late), tables in linked.items()
                ]
            ),
            study.picture(draw(learned, linked, rule_kw2), "Tracking error by setting"),
        ]
    )


def main() -> None:
    conduct("agents_need", __doc__, run)


if __name__ == "__main__":
    main()
