"""Scenarios to the core's arrays, and back."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np

from ev2marl.compiler.jit import kernel
from ev2marl.core.layout import (
    EVENT,
    GRID,
    NEVER,
    PRICE,
    RELEASE,
    SESSION,
    Episodes,
    Floats,
    Integers,
    Records,
)
from ev2marl.core.site import Site
from ev2marl.scenario import Scenario, Session

GRID_SERIES = ("load_kw", "pv_kw", "load_forecast_kw", "pv_forecast_kw")
PRICE_SERIES = (
    *("charge_price", "discharge_price"),
    *("charge_price_forecast", "discharge_price_forecast"),
)
SESSION_FIELDS: tuple[str, ...] = SESSION.names or ()
EVENT_FIELDS: tuple[str, ...] = EVENT.names or ()


def wall_clock_s(utc_s: Integers, zone: tzinfo) -> Integers:
    """Instants as a clock in `zone` shows them, both in seconds since 1970."""

    def offsets_s(instants_s: Integers) -> Integers:
        offsets = (datetime.fromtimestamp(s, zone).utcoffset() for s in instants_s.tolist())
        return np.array([(offset or timedelta()).total_seconds() for offset in offsets], np.int64)

    # No clock changes and changes back within a day, so most days need only their two ends.
    days, day = np.unique(utc_s // 86_400, return_inverse=True)
    first_s, last_s = offsets_s(days * 86_400), offsets_s(days * 86_400 + 86_399)
    offset_s, unsure = first_s[day], (first_s != last_s)[day]
    offset_s[unsure] = offsets_s(utc_s[unsure])
    return np.asarray(utc_s + offset_s)


def site_of(scenario: Scenario) -> Site:
    """A scenario's site. Each station with prices of its own gets its own tariff."""
    priced = np.array([bool(s.charge_price or s.discharge_price) for s in scenario.stations])
    unpriced = dict.fromkeys(PRICE_SERIES)
    bare = dict.fromkeys(GRID_SERIES) | {"demand_response": ()}
    return Site(
        [station.replace(**unpriced) for station in scenario.stations],
        [transformer.replace(**bare) for transformer in scenario.transformers],
        tariffs=(np.cumsum(priced) * priced).tolist(),
        steps=scenario.steps,
        step_minutes=scenario.step_minutes,
        zone=scenario.zone,
        currency=scenario.currency,
        has_setpoint=scenario.setpoint_kw is not None,
        has_carbon=scenario.carbon_g_per_kwh is not None,
        states_departures=any(session.stated_departure for session in scenario.sessions),
        network=scenario.network,
        current_limits=scenario.current_limits,
        voltage_band_pu=scenario.voltage_band_pu,
    )


def pack(scenario: Scenario, site: Site, envs: int) -> Episodes:
    """The arrays in which each of `envs` envs plays `scenario`."""
    length = max(site.series_length, *(len(values) for _, values in scenario.series()))

    def padded(values: Sequence[float] | None) -> Floats:
        given = np.array(values or [0.0])
        return np.pad(given, (0, length - len(given)), mode="edge")

    by_tariff = dict(zip(site.arrays.stations["tariff"].tolist(), scenario.stations, strict=True))

    def prices(key: str) -> Records:
        rows = np.zeros((envs, site.tariffs, length), PRICE)
        for tariff, owner in (by_tariff | {0: scenario}).items():
            for way in ("charge", "discharge"):
                name = f"{way}_{key}"
                rows[way][:, tariff] = padded(getattr(owner, name) or getattr(scenario, name))
        return rows

    slots = max(len(transformer.demand_response) for transformer in scenario.transformers)
    grid = np.zeros((envs, len(scenario.transformers), length), GRID)
    events = np.zeros((envs, len(scenario.transformers), slots), EVENT)
    for w, transformer in enumerate(scenario.transformers):
        for kind in ("load", "pv"):
            truth = getattr(transformer, f"{kind}_kw")
            grid[f"{kind}_kw"][:, w] = padded(truth)
            forecast = getattr(transformer, f"{kind}_forecast_kw")
            grid[f"{kind}_forecast_kw"][:, w] = padded(forecast or truth)
        for slot, event in enumerate(transformer.demand_response):
            events[:, w, slot] = tuple(getattr(event, field) for field in EVENT_FIELDS)

    start_s = int(scenario.start.timestamp())
    clock_s = wall_clock_s(start_s + site.step_s * np.arange(length), site.zone)
    sessions = _pack_sessions(scenario.sessions, site)
    episodes = Episodes(
        start_s=np.full(envs, start_s, np.int64),
        wall_clock_s=np.tile(clock_s, (envs, 1)),
        prices=prices("price"),
        setpoint_kw=np.tile(padded(scenario.setpoint_kw), (envs, 1)),
        grid=grid,
        events=events,
        sessions=np.tile(sessions, envs),
        first_session=len(sessions) * np.arange(envs + 1, dtype=np.int64),
    )
    if scenario.carbon_g_per_kwh:
        carbon = np.tile(padded(scenario.carbon_g_per_kwh), (envs, 1))
        episodes = episodes._replace(carbon_g_per_kwh=carbon)
    if scenario.price_releases:
        releases = np.array([(r.announced, r.start) for r in scenario.price_releases], RELEASE)
        episodes = episodes._replace(
            price_forecasts=prices("price_forecast"), releases=np.tile(releases, (envs, 1))
        )
    derive(episodes)
    return with_site_parts(site, episodes)


def with_site_parts(site: Site, episodes: Episodes) -> Episodes:
    """The episodes with what follows from the site alone: its batteries, and how errors fade."""
    per_hour = [
        (w.load_error_correlation or 0, w.pv_error_correlation or 0) for w in site.transformers
    ]
    if any(map(any, per_hour)):
        hours = site.step_hours * np.arange(episodes.grid.shape[2])
        left = np.array(per_hour, float)[:, np.newaxis] ** hours[:, np.newaxis]
        episodes = episodes._replace(error_left=left)
    if not site.has_battery:
        return episodes
    batteries, first = _battery_sessions(site), episodes.first_session
    envs = np.arange(len(first) - 1)
    places = np.repeat(envs, np.diff(first)) * site.ports + episodes.sessions["port"]
    before = np.searchsorted(places, np.add.outer(envs * site.ports, batteries["port"]).ravel())
    # As plain bytes, which NumPy moves many times faster than records.
    rows = np.dtype((np.void, SESSION.itemsize))
    sessions = np.insert(
        episodes.sessions.view(rows), before, np.tile(batteries.view(rows), len(envs))
    )
    return episodes._replace(
        sessions=sessions.view(SESSION),
        first_session=first + len(batteries) * np.arange(len(first)),
    )


def _battery_sessions(site: Site) -> Records:
    """Each battery as an EV that stays all episode, and wants to leave as it came."""
    batteries = [station.battery for station in site.stations if station.battery]
    rows, stations = np.zeros(len(batteries), SESSION), site.arrays.stations
    rows["port"] = stations["first_port"][stations["is_battery"]]
    rows["is_battery"], rows["number"], rows["departure"] = True, -1, site.steps
    rows["phases"], rows["transition_soc"] = 3, 1.0
    same = ("capacity_kwh", "min_kwh", "charge_efficiency", "discharge_efficiency")
    sources = dict(zip(same, same, strict=True)) | {
        **dict.fromkeys(("arrival_kwh", "desired_kwh"), "start_kwh"),
        **dict.fromkeys(("max_dc_kw", "max_discharge_kw"), "max_kw"),
    }
    for field, key in sources.items():
        rows[field] = [getattr(battery, key) for battery in batteries]
    return rows


def ev_rows(episodes: Episodes, env: int) -> Integers:
    """Where an env's EVs are in `episodes.sessions`, which also holds its batteries."""
    rows = np.arange(episodes.first_session[env], episodes.first_session[env + 1])
    return rows.compress(~episodes.sessions["is_battery"][rows])


def _pack_sessions(sessions: Sequence[Session], site: Site) -> Records:
    first_port = dict(zip(site.agents, site.arrays.stations["first_port"].tolist(), strict=True))
    rows = np.zeros(len(sessions), SESSION)
    for field in set(SESSION_FIELDS) - {"port", "model", "number", "is_battery"}:
        rows[field] = [getattr(session, field) or 0 for session in sessions]
    rows["port"] = [first_port[session.station] + session.port for session in sessions]
    rows["number"] = np.arange(len(sessions))
    return rows[np.lexsort((rows["arrival"], rows["port"]))]


def unpack(
    site: Site, episodes: Episodes, env: int, models: Sequence[str], **fields: Any
) -> Scenario:
    """The scenario that `env` plays. `fields` are those that the arrays do not hold."""

    def prices(tariff: int) -> dict[str, list[float]]:
        series = {"price": episodes.prices}
        series |= {"price_forecast": episodes.price_forecasts} if releases else {}
        return {
            f"{way}_{key}": values[env, tariff][way].tolist()
            for key, values in series.items()
            for way in ("charge", "discharge")
        }

    def rows(records: Records) -> list[dict[str, Any]]:
        names = records.dtype.names or ()
        return [dict(zip(names, values, strict=True)) for values in records.tolist()]

    releases = rows(episodes.releases[env]) if episodes.releases.size else []
    releases = [release for release in releases if release["start"] != NEVER]
    transformers = []
    for w, transformer in enumerate(site.transformers):
        grid, events = episodes.grid[env, w], episodes.events[env, w]
        series = {name: grid[name].tolist() for name in GRID_SERIES if grid[name].any()}
        transformers.append(
            transformer.replace(**series, demand_response=rows(events[events["end"] > 0]))
        )
    sessions = rows(episodes.sessions[ev_rows(episodes, env)])
    sessions.sort(key=lambda session: session.pop("number"))
    for session in sessions:
        session["station"] = site.agents[site.port_station[session["port"]]]
        session["port"] = int(site.port_slot[session["port"]])
        session["model"] = models[session["model"]]
        session["stated_departure"] = session["stated_departure"] or None
        del session["is_battery"]
    tariffs = site.arrays.stations["tariff"].tolist()
    return Scenario.from_dict(
        {
            "start": datetime.fromtimestamp(int(episodes.start_s[env]), site.zone),
            "step_minutes": site.step_minutes,
            "steps": site.steps,
            "currency": site.currency,
            **prices(0),
            "price_releases": releases or None,
            "carbon_g_per_kwh": episodes.carbon_g_per_kwh[env].tolist()
            if site.has_carbon
            else None,
            "setpoint_kw": episodes.setpoint_kw[env].tolist() if site.has_setpoint else None,
            "transformers": transformers,
            "stations": [
                station.replace(**prices(tariff)) if tariff else station
                for station, tariff in zip(site.stations, tariffs, strict=True)
            ],
            "sessions": sessions,
            **(site.wiring.scenario_fields if site.wiring else {}),
            **fields,
        }
    )


@kernel
def derive(episodes: Episodes) -> None:
    """Fill the fields that follow from the others: price sums and demand response per step."""
    for env in range(len(episodes.start_s)):
        for tariff in range(episodes.prices.shape[1]):
            total = 0.0
            for price in episodes.prices[env, tariff]:
                price.charge_sum_before = total
                total += price.charge
        for w in range(episodes.grid.shape[1]):
            for event in episodes.events[env, w]:
                for t in range(event.start, min(event.end, episodes.grid.shape[2])):
                    grid = episodes.grid[env, w, t]
                    if grid.reduction_kw == 0:
                        grid.first_announced = grid.last_announced = event.announced
                    grid.first_announced = min(grid.first_announced, event.announced)
                    grid.last_announced = max(grid.last_announced, event.announced)
                    grid.reduction_kw += event.reduction_kw
