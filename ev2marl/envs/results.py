"""What happened in a simulation so far: metrics, and tables by step and by session."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ev2marl.core.episodes import ev_rows
from ev2marl.envs.simulation import Simulation
from ev2marl.support.errors import InputError
from ev2marl.tasks.custom import Episode, finite_array
from ev2marl.tasks.ledger import term_metrics
from ev2marl.tasks.metrics import measure, measure_wiring

if TYPE_CHECKING:
    import pandas as pd


def metrics(simulation: Simulation) -> dict[str, NDArray[Any]]:
    """Every metric, the user's included, as an array over envs."""
    simulation.require_started()
    site, setup = simulation.site, simulation.setup
    built_in = measure(
        site.arrays,
        simulation.episodes,
        simulation.state,
        simulation.t,
        setup.source.degradation,
        site.has_setpoint,
        term_metrics(simulation.ledger, simulation.task, site),
    )
    if site.wiring and site.wiring.has_limits:
        log = simulation.readings.log[: simulation.t]
        built_in |= measure_wiring(log, site.wiring.network is not None)
    if simulation.safety is not None:
        built_in |= simulation.safety.metrics()
    own = {name: np.empty(simulation.num_envs) for name in setup.metrics}
    for env in range(simulation.num_envs if own else 0):
        episode = Episode(
            simulation.scenario(env),
            history(simulation, env),
            sessions(simulation, env),
            {name: values[env].item() for name, values in built_in.items()},
        )
        for name, function in setup.metrics.items():
            value = finite_array(function(episode), f"The metric {name!r}")
            if value.ndim:
                raise InputError(f"The metric {name!r} returned shape {value.shape}, not a number.")
            own[name][env] = value
    # The user's come last even under a built-in name, which is how stored results tell them apart.
    return {name: values for name, values in built_in.items() if name not in own} | own


def single_metrics(simulation: Simulation) -> dict[str, float]:
    """The metrics of a batch of one, as plain numbers."""
    return {name: values.item() for name, values in metrics(simulation).items()}


def history(simulation: Simulation, env: int) -> "pd.DataFrame":
    """One row per step so far, for the whole site. Times are each step's start."""
    import pandas as pd

    simulation.require_started()
    site, episodes, steps = simulation.site, simulation.episodes, simulation.t
    log, grid = simulation.state.log[:steps, env], episodes.grid[env, :, :steps]
    utc_s = episodes.start_s[env] + site.step_s * np.arange(steps)
    stays = episodes.sessions[ev_rows(episodes, env)]
    arrived, left = (
        np.bincount(stays[k], minlength=site.steps + 1) for k in ("arrival", "departure")
    )
    columns: dict[str, Any] = {
        "time": pd.to_datetime(utc_s, unit="s", utc=True).tz_convert(site.zone),
        "ev_power_kw": log["ev_power_kw"],
        "setpoint_kw": episodes.setpoint_kw[env, :steps],
        "load_kw": grid["load_kw"].sum(axis=0),
        "pv_kw": grid["pv_kw"].sum(axis=0),
        "site_power_kw": log["site_power_kw"],
        "limit_kw": site.arrays.transformers["max_kw"].sum() - grid["reduction_kw"].sum(axis=0),
        "charge_price": episodes.prices["charge"][env, 0, :steps],
        "discharge_price": episodes.prices["discharge"][env, 0, :steps],
        "evs": np.cumsum(arrived - left)[:steps],
    }
    for name in ("charged_kwh", "discharged_kwh", "profit", "overload_kwh", "reward"):
        columns[name] = log[name]
    if not site.has_setpoint:
        del columns["setpoint_kw"]
    if site.has_carbon:
        columns["carbon_g_per_kwh"] = episodes.carbon_g_per_kwh[env, :steps]
    if site.has_battery:
        columns["battery_kw"], columns["battery_kwh"] = _batteries(simulation, env)
    if site.wiring and site.wiring.has_limits:
        wired = simulation.readings.log[:steps, env]
        names = wired.dtype.names if site.wiring.network else ["overcurrent_ah"]
        columns |= {name: wired[name] for name in names or ()}
    return pd.DataFrame(columns, copy=True).rename_axis("step")


def _batteries(simulation: Simulation, env: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The site batteries' grid-side power in each step so far, and their energy after it."""
    episodes, state = simulation.episodes, simulation.state
    rows = np.arange(episodes.first_session[env], episodes.first_session[env + 1])
    rows = rows[episodes.sessions["is_battery"][rows]]
    each = episodes.sessions[rows, np.newaxis]
    energy_kwh = state.trace_kwh[np.add.outer(state.trace_start[rows], np.arange(simulation.t))]
    gain_kw = np.diff(energy_kwh, prepend=each["arrival_kwh"]) / simulation.site.step_hours
    per_gain = np.where(gain_kw > 0, 1 / each["charge_efficiency"], each["discharge_efficiency"])
    return (gain_kw * per_gain).sum(axis=0), energy_kwh.sum(axis=0)


def sessions(simulation: Simulation, env: int) -> "pd.DataFrame":
    """One row per EV that has left, indexed by its place in `scenario.sessions`."""
    import pandas as pd

    simulation.require_started()
    site, episodes, state = simulation.site, simulation.episodes, simulation.state
    rows = ev_rows(episodes, env)
    rows = rows[episodes.sessions["departure"][rows] <= simulation.t]
    stays = episodes.sessions[rows]
    columns = {
        "station": [site.agents[s] for s in site.port_station[stays["port"]]],
        "port": site.port_slot[stays["port"]],
        **{
            k: stays[k]
            for k in ("arrival", "departure", "capacity_kwh", "arrival_kwh", "desired_kwh")
        },
        "departure_kwh": state.trace_kwh[state.trace_start[rows + 1] - 1],
    }
    if site.states_departures:
        stated = stays["stated_departure"]
        columns["stated_departure"] = np.where(stated > 0, stated, stays["departure"])
    return pd.DataFrame(columns, pd.Index(stays["number"], name="session")).sort_index()
