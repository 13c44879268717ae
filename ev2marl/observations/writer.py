"""Writing a site's observations: it hands each feature what is known, and stores the values."""

import math
from typing import Any, NamedTuple

import numpy as np

from ev2marl.compiler.bundles import bundle
from ev2marl.compiler.intrinsics import copy_numbers, fill_rows, natural, part, seen_as
from ev2marl.compiler.jit import inlined, inner, tupled, unrolled
from ev2marl.core.battery import hours_to_target, target_kwh
from ev2marl.core.known import KNOWN_PORT, OUTLOOK, fill_outlook
from ev2marl.core.layout import Episodes, Floats32, Integers, Record, Records
from ev2marl.core.limits import loadings_at
from ev2marl.core.site import Site, SiteArrays
from ev2marl.core.state import State
from ev2marl.observations import paper
from ev2marl.observations.block import MOMENT, TALLY, AtLimit, AtPort, AtTariff, share
from ev2marl.observations.features import BLOCKS, Features

# A longer stay is judged by the prices of its next hours alone.
STAY_HOURS = 24
OUTLOOK_HOURS = 4
# Whose observation it is: each station's, or the paper's one agent's in either of its tasks.
STATIONS, PAPER_TRACKING, PAPER_PROFIT = range(3)


@bundle
class Writer(NamedTuple):
    """One layout of observations on one site, with scratch space. Threads must not share one."""

    form: int
    columns: tuple[int, ...]  # where each of `BLOCKS` begins; -1 if it is off
    head_size: int
    port_size: int
    pooled: int  # how many features at the head's end are means over the site's EVs
    has_messages: bool
    reveal: bool
    has_setpoint: bool
    hour_steps: int
    blank: Floats32  # [station, feature] the parts that never change
    runs: Integers  # [run + 1] where each row of stations with one tariff and set of limits begins
    moment: Records  # MOMENT [1]
    tallies: Records  # TALLY [limit]
    outlook: Records  # OUTLOOK [limit, step]
    cheaper: Integers  # see `AtPort`
    rewrites: bool = False  # whether it is handed the rows that it wrote in the last step


def writer_for(features: Features, site: Site, form: int = STATIONS) -> Writer:
    """A new `Writer`."""
    stations, head_size, port_size = site.arrays.stations, len(features.head), len(features.port)
    blank = np.zeros((len(stations), features.size), np.float32)
    for block in features.blocks:
        for name, feature in block.functions.items() if block.scope == "station" else ():
            blank[:, features.names.index(name)] = feature(stations)
    blank[site.port_station, head_size + site.port_slot * port_size] = 1.0
    changes = (np.diff(site.limit_sets) != 0) | (np.diff(stations["tariff"]) != 0)
    hour_steps, moment = max(1, round(1 / site.step_hours)), np.zeros(1, MOMENT)
    moment["time_cos"], moment["limit_kw"] = 1.0, site.arrays.transformers["max_kw"].sum()
    hears = any(block.is_message or block.scope == "limit" for block in features.blocks)
    ahead = OUTLOOK_HOURS * hour_steps + 1 if form == STATIONS else paper.HORIZON_STEPS
    return Writer(
        form=form,
        columns=tuple(map(features.column_of, BLOCKS)),
        head_size=head_size,
        port_size=port_size,
        pooled=len(features.pooled),
        has_messages=hears and form == STATIONS,
        reveal=features.reveal,
        has_setpoint=site.has_setpoint,
        hour_steps=hour_steps,
        blank=blank,
        runs=np.flatnonzero(np.r_[True, changes, True]),
        moment=moment,
        tallies=np.zeros(len(site.limits), TALLY),
        outlook=np.zeros((len(site.limits), ahead), OUTLOOK),
        cheaper=np.zeros(STAY_HOURS * hour_steps + 1, np.int64),
    )


def blocks_of(scope: str) -> Any:
    """Code that writes the scope's blocks, those that are on, into rows `first` to `end`."""
    blocks = {k: block for k, block in enumerate(BLOCKS) if block.scope == scope}
    line = "if columns[{0}] >= 0: fill_rows(out, first, end, columns[{0}] + shift, block_{0}(at))"
    values = {f"block_{k}": tupled(block.functions.values(), "at") for k, block in blocks.items()}
    arguments = "at, columns, out, first, end, shift"
    return unrolled(arguments, map(line.format, blocks), fill_rows=fill_rows, **values)


_write_site, _write_tariff, _write_limit, _write_port = map(
    blocks_of, ("site", "tariff", "limit", "port")
)


@inner
def write_ports(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    writer: Writer,
    out: Floats32,
) -> None:
    """Start `out[station, feature]` afresh with each port's part, and tally the EVs by limit."""
    for tally in writer.tallies:
        tally.plugged = tally.plugged_kw = tally.wanting_kw = 0.0
        tally.steady_kw = tally.urgent_kw = 0.0
    if not (writer.rewrites and t):
        copy_numbers(out, writer.blank, out.size)
    ports, cheaper, tariff, counted = seen_as(state.ports[env], KNOWN_PORT), writer.cheaper, -1, 0
    for k in range(state.awake_count[env]):
        s = state.awake[env, k]
        # It has only just woken, so it has no EV yet, and its ports are not in the cache.
        if state.wakes_at[env, s] == t > 0:
            continue
        station = site.stations[s]
        if station.tariff != tariff:
            tariff, counted = station.tariff, 0
        prices = episodes.prices[env, natural(tariff)]
        for slot in range(station.ports):
            port = ports[natural(station.first_port + slot)]
            if port.plugged:
                stay = natural(min(port.departure - t, len(cheaper) - 1)) if writer.reveal else 0
                # EVs on one tariff share the count.
                so_far, later = cheaper[natural(counted)], part(prices, t, t + stay)
                price_now = prices[t].charge
                for ahead in range(natural(counted), stay):
                    so_far += later[ahead].charge < price_now
                    cheaper[ahead + 1] = so_far
                counted = max(counted, stay)
                demand = _demand(port, t, site.step_hours) if writer.reveal else (0.0, 0.0, 0.0)
                at = AtPort(port, station, t, site.step_hours, prices, stay, cheaper, *demand)
                _write_port(at, writer.columns, out, s, s + 1, slot * writer.port_size)
                _report(at, loadings_at(site, station), writer.tallies)
            elif writer.rewrites:
                exists = writer.head_size + slot * writer.port_size
                for column in range(exists + 1, exists + writer.port_size):
                    out[s, natural(column)] = 0.0


@inner
def _demand(port: Record, t: int, step_hours: float) -> tuple[float, float, float]:
    left_hours, need_kwh = (port.departure - t) * step_hours, target_kwh(port) - port.energy_kwh
    steady_kw = min(need_kwh / (port.charge_efficiency * left_hours), port.max_charge_kw)
    return need_kwh, max(left_hours - hours_to_target(port), -1e6), steady_kw


@inner
def _report(at: AtPort, loadings: Records, tallies: Records) -> None:
    port, rated_kw, steady_kw, urgent_kw = at.port, at.station.port_kw, 0.0, 0.0
    if at.need_kwh > 0:
        steady_kw = at.steady_kw
        urgent_kw = port.max_charge_kw * min(max(1 - at.laxity_hours / at.step_hours, 0.0), 1.0)
    wanting_kw = rated_kw if port.energy_kwh < port.full_kwh else 0.0
    for loading in loadings:
        tally, passing = tallies[natural(loading.limit)], loading.share
        tally.plugged += 1
        tally.plugged_kw += passing * rated_kw
        tally.wanting_kw += passing * wanting_kw
        tally.steady_kw += passing * steady_kw
        tally.urgent_kw += passing * urgent_kw


@inner
def survey(
    site: SiteArrays, episodes: Episodes, state: State, env: int, t: int, writer: Writer
) -> None:
    """Fill in the site's MOMENT and, for messages, each limit's outlook."""
    moment, clock_s = writer.moment[0], episodes.wall_clock_s[env, t]
    # The envs of a batch mostly share their time of day.
    if (clock_s - moment.clock_s) % 86_400:
        angle = clock_s % 86_400 * (2 * math.pi / 86_400)
        moment.time_sin, moment.time_cos = math.sin(angle), math.cos(angle)
    moment.clock_s, moment.left_hours = clock_s, (site.steps - t) * site.step_hours
    moment.setpoint_kw, moment.last_error_kw = episodes.setpoint_kw[env, t], 0.0
    moment.last_power_kw = state.log[t - 1, env].ev_power_kw if t > 0 else 0.0
    if writer.has_setpoint and t > 0:
        moment.last_error_kw = episodes.setpoint_kw[env, t - 1] - moment.last_power_kw
    moment.rated_ev_kw = moment.wanting_kw = moment.room_kw = 0.0
    moment.plugged_kw, moment.base_kw, moment.peak_kw = 0.0, 0.0, state.peaks[env].standing_kw
    if len(episodes.carbon_g_per_kwh):
        carbon, steps, later = (
            episodes.carbon_g_per_kwh[env],
            OUTLOOK_HOURS * writer.hour_steps,
            0.0,
        )
        for ahead in range(1, steps + 1):
            later += carbon[min(t + ahead, len(carbon) - 1)]
        moment.carbon_g_per_kwh, moment.later_carbon_g_per_kwh = carbon[t], later / steps
    for limit in range(len(site.limits) if writer.has_messages else 0):
        fill_outlook(site, episodes, env, limit, t, _outlook_of(writer, limit))
        if limit < len(site.transformers):
            moment.rated_ev_kw += site.limits[limit].rated_ev_kw
            moment.wanting_kw += writer.tallies[limit].wanting_kw
            moment.room_kw += writer.outlook[limit, 0].most_kw
            moment.plugged_kw += writer.tallies[limit].plugged_kw
            moment.base_kw += writer.outlook[limit, 0].base_kw


@inlined
def _outlook_of(writer: Writer, limit: int) -> Records:
    """With no EV there, what is stated per EV is zero anyway."""
    steps = 1 + (writer.tallies[limit].plugged > 0) * (writer.outlook.shape[1] - 1)
    outlook: Records = part(writer.outlook[limit], 0, steps)
    return outlook


@inner
def write_heads(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    writer: Writer,
    out: Floats32,
) -> None:
    """Write all that comes before the ports, after `write_ports` and `survey`."""
    moment, columns, hour_steps = writer.moment[0], writer.columns, natural(writer.hour_steps)
    _write_site(moment, columns, out, 0, len(out), 0)
    for run in range(len(writer.runs) - 1):
        first, end = writer.runs[run], writer.runs[run + 1]
        station = site.stations[natural(first)]
        prices = episodes.prices[env, natural(station.tariff)]
        _write_tariff(AtTariff(prices, t, hour_steps), columns, out, first, end, 0)
        if writer.has_messages:
            k = _tightest(loadings_at(site, station), writer)
            outlook, flow = _outlook_of(writer, k), state.flows[env, k]
            at = AtLimit(site.limits[k], writer.tallies[k], flow, outlook, hour_steps, moment)
            _write_limit(at, columns, out, first, end, 0)
    if writer.pooled:
        _write_pooled(site, state.ports.shape[1], writer, out)


@inner
def write_as_in_paper(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    writer: Writer,
    out: Floats32,
) -> None:
    """Write the paper's observation to `out[0]`, after `survey`."""
    moment, ports = writer.moment[0], seen_as(state.ports[env], KNOWN_PORT)
    if writer.form == PAPER_TRACKING:
        paper.write_tracking(moment, ports, t, out[0])
    else:
        outlook = writer.outlook[: len(site.transformers)]
        for w in range(len(outlook)):
            fill_outlook(site, episodes, env, w, t, outlook[w])
        paper.write_profit(
            moment, ports, episodes.prices[env, 0], outlook, t, writer.reveal, out[0]
        )


@inner
def _tightest(loadings: Records, writer: Writer) -> int:
    """The limit with the least room per EV."""
    tightest, least = loadings[0].limit, math.inf
    for k in range(len(loadings) if len(loadings) > 1 else 0):
        limit = loadings[k].limit
        room = writer.outlook[limit, 0].most_kw / (writer.tallies[limit].plugged_kw + 1e-9)
        if room < least:
            tightest, least = limit, room
    return natural(tightest)


@inner
def _write_pooled(site: SiteArrays, ports: int, writer: Writer, out: Floats32) -> None:
    """The share of the ports in use, and then each later port feature's mean over the EVs."""
    plugged = 0.0
    for k in range(1, writer.port_size):
        total = 0.0
        for s in range(len(out)):
            for slot in range(site.stations[s].ports):
                total += np.float64(out[s, writer.head_size + slot * writer.port_size + k])
        plugged = total if k == 1 else plugged
        mean = share(total, ports if k == 1 else plugged)
        fill_rows(out, 0, len(out), writer.head_size - writer.pooled + k - 1, (mean,))
