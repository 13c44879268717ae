"""The paper's checks of the model: charging curves, ageing, and drivers' behaviour."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ev2marl
from ev2marl.generate.data import statistics
from experiments.writeup import markdown

BEHAVIOURS = ("public", "workplace", "residential")
MINUTES = 300


def one_ev(action: float, **changes: float) -> ev2marl.flat_env:
    """A finished env in which one 50 kWh, 11 kW EV got the same action every minute."""
    env = ev2marl.flat_env("paper_profit", ["topology.stations=1", "step_minutes=1", "steps=300"])
    env.reset(seed=0)
    ev = {"station": "station_0", "port": 0, "arrival": 0, "departure": MINUTES, "min_kwh": 0}
    battery = {"capacity_kwh": 50, "arrival_kwh": 10, "desired_kwh": 50, "max_ac_kw": 11}
    env = ev2marl.flat_env(env.scenario.replace(sessions=[ev | battery | changes]))
    env.reset()
    for _ in range(MINUTES):
        env.step([action])
    return env


def charging_curves(axes: Axes) -> None:
    """Constant current, then the taper."""
    for action, transition_soc in ((1, 1.0), (1, 0.8), (1, 0.6), (0.3, 0.6)):
        power_kw = one_ev(action, transition_soc=transition_soc).history()["ev_power_kw"]
        axes.plot(power_kw.index / 60, power_kw, label=f"τ = {transition_soc}, action {action}")
    axes.set(title="Charging from 20 %", xlabel="Hours", ylabel="kW")


def ageing(by_soc: Axes, by_energy: Axes) -> None:
    """Calendar ageing of a parked EV, and cyclic ageing of a charging one."""
    socs = np.linspace(0, 1, 5)
    losses = [one_ev(0, arrival_kwh=50 * soc).metrics()["calendar_loss"] for soc in socs]
    by_soc.plot(socs, 1e6 * np.array(losses), "o-", label="calendar")
    by_soc.set(
        title="Parked for 5 hours", xlabel="SoC", ylabel="Capacity lost, ppm", ylim=(0, None)
    )
    runs = pd.DataFrame([one_ev(action).metrics() for action in np.linspace(0, 0.35, 6)])
    by_energy.plot(runs["energy_charged_kwh"], 1e6 * runs["cycle_loss"], "o-", label="cyclic")
    by_energy.set(title="Charged over 5 hours", xlabel="kWh", ylabel="Capacity lost, ppm")


def drawn_stays(behaviour: str, stations: int, rate: float | None) -> pd.DataFrame:
    """Tuesday's arrivals in an episode from Monday to Thursday, so that no stay is cut."""
    overrides = [f"behaviour={behaviour}", "start=2023-06-05T00:00", "steps=288"]
    overrides += [
        f"topology.stations={stations}",
        *([f"behaviour.arrival_rate={rate}"] * bool(rate)),
    ]
    env = ev2marl.flat_env("paper_profit", overrides)
    env.reset(seed=0)
    stays = pd.DataFrame([dict(stay) for stay in env.scenario.sessions]).query(
        "96 <= arrival < 192"
    )
    return pd.DataFrame(
        {
            "quarter": stays["arrival"] - 96,
            "need": stays["desired_kwh"] - stays["arrival_kwh"],
            "stay": (stays["departure"] - stays["arrival"]) / 4,
        }
    )


def _beside(stays: pd.DataFrame, column: str, published: np.ndarray) -> str:
    return f"{stays[column].mean():.1f} / {published[stays['quarter']].mean():.1f}"


def behaviour_checks(panels: list[Axes], stations: int) -> str:
    """Generated drivers (dots) against ElaadNL's statistics (lines)."""
    rows, hours = [], np.arange(24) + 0.5
    for k, behaviour in enumerate(BEHAVIOURS):
        shares, need_kwh, stay_hours = (values[:96] for values in statistics(behaviour))
        stays, sparse = (
            drawn_stays(behaviour, stations, None),
            drawn_stays(behaviour, stations, 0.1),
        )
        by_hour = stays.groupby(stays["quarter"] // 4)
        means = by_hour.mean().where(by_hour.count() >= 10).reindex(range(24))
        published = shares.reshape(24, 4).sum(axis=1)

        def arrivals(table: pd.DataFrame) -> np.ndarray:
            return np.bincount(table["quarter"] // 4, minlength=24) / len(table)

        panels[0].plot(hours, 100 * published, f"C{k}-", label=behaviour)
        panels[0].plot(hours, 100 * arrivals(stays), f"C{k}.")
        for axes, theirs, ours in ((panels[1], stay_hours, "stay"), (panels[2], need_kwh, "need")):
            axes.plot(np.arange(96) / 4, theirs, f"C{k}-", label=behaviour)
            axes.plot(hours, means[ours], f"C{k}.")
        rows.append(
            {
                "Behaviour": behaviour,
                "EVs": f"{len(stays):,}",
                "Arrivals in another hour": f"{abs(arrivals(stays) - published).sum() / 2:.0%}",
                "The same at 0.1 a day": f"{abs(arrivals(sparse) - published).sum() / 2:.0%}",
                "Mean stay, h": _beside(stays, "stay", stay_hours),
                "Mean need, kWh": _beside(stays, "need", need_kwh),
            }
        )
    labels = ("Arrivals, % a day", "Mean stay, h", "Mean need, kWh")
    for axes, label in zip(panels, labels, strict=True):
        axes.set(title="Ours (dots), ElaadNL (lines)", xlabel="Hour of arrival", ylabel=label)
    return markdown(rows)


def model_checks(stations: int) -> tuple[Figure, str]:
    """The figure, and the table of behaviour."""
    figure = Figure((11, 6.4), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    charging_curves(top[0])
    ageing(top[1], top[2])
    table = behaviour_checks(list(bottom), stations)
    for axes in figure.axes:
        axes.legend(fontsize="small")
        axes.grid(alpha=0.3)
    return figure, table
