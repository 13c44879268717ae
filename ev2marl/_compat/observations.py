"""`tasks.observations`, which writes the first release's features by their places."""

import math

from ev2marl._compat.core import known_reduction_kw
from ev2marl._compat.intrinsics import copy_into, spread
from ev2marl._compat.sight import (
    MESSAGE_AT,
    MESSAGE_SIZE,
    POOLED_AT,
    PRICES_AT,
    SITE_AT,
    STATION_AT,
    STAY_HOURS,
    Sight,
)
from ev2marl._compat.sight import RATING_SCALE_KW as RATING_SCALE_KW
from ev2marl._compat.sight import TALLY as TALLY
from ev2marl._compat.sight import sight_of as sight_of
from ev2marl.compiler.intrinsics import natural
from ev2marl.compiler.jit import inner
from ev2marl.core.battery import hours_to_target, target_kwh
from ev2marl.core.layout import Episodes, Floats32, Record, Records
from ev2marl.core.site import SiteArrays
from ev2marl.core.state import State

# The quantity at which a feature with no natural bound reads one half.
PRICE_SCALE = 0.2
PRICE_GAP_SCALE = 0.03
ENERGY_SCALE_KWH = 20.0
TIME_SCALE_HOURS = 4.0
LAXITY_SCALE_HOURS = 1.0
PER_PORT_SCALE = 0.25


@inner
def _soft(value: float, scale: float) -> float:
    """Squeezes any value into (-1, 1) and keeps the order."""
    return value / (scale + abs(value))


@inner
def _share(value: float, whole: float) -> float:
    return max(-1.0, min(value / whole, 1.0)) if whole > 0 else 0.0


@inner
def observe_site(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    sight: Sight,
    out: Floats32,
) -> None:
    """Fill `out[station, feature]` with what each agent sees before step `t`."""
    observe_ports(site, episodes, state, env, t, sight, out)
    announce(site, episodes, state, env, t, sight, out)
    hand_out(site, episodes, env, t, sight, out)


@inner
def observe_ports(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    sight: Sight,
    out: Floats32,
) -> None:
    """Write each port's block, and tally the EVs by transformer."""
    for w in range(len(sight.tallies)):
        tally = sight.tallies[w]
        tally.plugged = tally.plugged_kw = tally.wanting_kw = 0.0
        tally.steady_kw = tally.urgent_kw = 0.0
    copy_into(out, sight.blank, out.size)
    tariff, counted = -1, 0
    for k in range(state.awake_count[env]):
        s = state.awake[env, natural(k)]
        station, row = site.stations[s], out[s]
        if station.tariff != tariff:
            tariff, counted = station.tariff, 0
        for slot in range(station.ports):
            port = state.ports[env, natural(station.first_port + slot)]
            if not port.plugged:
                continue
            at = natural(sight.heads.shape[1] + slot * sight.port_features)
            tally = sight.tallies[natural(station.transformer)]
            _write_port(port, station, t, site.step_hours, tally, row, at)
            if sight.reveal:
                _write_revealed(port, station, t, site.step_hours, tally, row, at)
                prices = episodes.prices[env, natural(tariff)]
                counted = _write_stay_prices(prices, t, port.departure, counted, sight, row, at)


@inner
def announce(
    site: SiteArrays,
    episodes: Episodes,
    state: State,
    env: int,
    t: int,
    sight: Sight,
    out: Floats32,
) -> None:
    """Work out the clock, each transformer's message and any site-wide features."""
    head_size = sight.heads.shape[1]
    _write_clock(episodes.wall_clock_s[env, t], (site.steps - t) * site.step_hours, sight)
    if head_size > MESSAGE_AT:
        _write_messages(site, episodes, state, env, t, sight)
    if head_size > SITE_AT:
        _write_pooled(site, state, env, t, sight, out)


@inner
def hand_out(
    site: SiteArrays, episodes: Episodes, env: int, t: int, sight: Sight, out: Floats32
) -> None:
    """Give each station its prices and what was announced."""
    first, head_size, tariff = sight.heads[0], sight.heads.shape[1], -1
    for run in range(len(sight.runs) - 1):
        start, end = sight.runs[run], sight.runs[run + 1]
        station = site.stations[natural(start)]
        if station.tariff != tariff:
            tariff = natural(station.tariff)
            _write_prices(episodes.prices[env, tariff], t, natural(sight.hour_steps), first)
        spread(out, start, end, first, 0, STATION_AT)
        if head_size > MESSAGE_AT:
            head = sight.heads[natural(station.transformer)]
            spread(out, start, end, head, MESSAGE_AT, MESSAGE_SIZE)
    for s in range(len(site.stations) if head_size > SITE_AT else 0):
        copy_into(out[s, SITE_AT:], first[SITE_AT:], head_size - SITE_AT)


@inner
def _write_port(
    port: Record, station: Record, t: int, hours: float, tally: Record, row: Floats32, at: int
) -> None:
    full = port.energy_kwh >= port.full_kwh
    row[at + 1] = 1.0
    row[at + 2] = full
    row[at + 3] = _soft(port.given_kwh, ENERGY_SCALE_KWH)
    row[at + 4] = _soft((t - port.arrival) * hours, TIME_SCALE_HOURS)
    row[at + 5] = _share(port.power_kw, station.port_kw)
    tally.plugged += 1
    tally.plugged_kw += station.port_kw
    if not full:
        tally.wanting_kw += station.port_kw


@inner
def _write_revealed(
    port: Record, station: Record, t: int, hours: float, tally: Record, row: Floats32, at: int
) -> None:
    goal_kwh, left_hours = target_kwh(port), (port.departure - t) * hours
    need_kwh = goal_kwh - port.energy_kwh
    laxity_hours = max(left_hours - hours_to_target(port), -1e6)
    steady_kw = min(need_kwh / (port.charge_efficiency * left_hours), port.max_charge_kw)
    row[at + 6] = port.energy_kwh / port.capacity_kwh
    row[at + 7] = _soft(need_kwh, ENERGY_SCALE_KWH)
    row[at + 8] = _soft(left_hours, TIME_SCALE_HOURS)
    row[at + 9] = _soft(laxity_hours, LAXITY_SCALE_HOURS)
    row[at + 10] = _share(steady_kw, port.kw_per_a * station.port_max_charge_a)
    row[at + 11] = _share(port.max_charge_kw, station.port_kw)
    row[at + 12] = _share(port.max_discharge_kw, station.port_kw)
    if need_kwh > 0:
        tally.steady_kw += steady_kw
        tally.urgent_kw += port.max_charge_kw * min(max(1 - laxity_hours / hours, 0.0), 1.0)


@inner
def _mean_price(prices: Records, start: int, end: int) -> float:
    end = natural(min(end, len(prices) - 1))
    mean: float = (prices[end].charge_sum_before - prices[start].charge_sum_before) / (end - start)
    return mean


@inner
def _write_stay_prices(
    prices: Records, t: int, departure: int, counted: int, sight: Sight, row: Floats32, at: int
) -> int:
    """EVs on one tariff share `sight.cheaper`, `counted` so far. Gives how far that is now."""
    stay = natural(min(departure - t, STAY_HOURS * sight.hour_steps))
    now, cheaper = prices[t].charge, sight.cheaper[natural(counted)]
    for ahead in range(counted, stay):
        cheaper += prices[natural(t + ahead)].charge < now
        sight.cheaper[natural(ahead + 1)] = cheaper
    row[at + 13] = _soft(now - _mean_price(prices, t, t + stay), PRICE_GAP_SCALE)
    row[at + 14] = sight.cheaper[stay] / stay
    return max(counted, stay)


@inner
def _write_clock(wall_clock_s: int, left_hours: float, sight: Sight) -> None:
    row, in_day_s = sight.heads[0], wall_clock_s % 86_400
    # The envs of a batch mostly share their time of day.
    if in_day_s != sight.written_s[0]:
        sight.written_s[0] = in_day_s
        row[0] = math.sin(in_day_s * (2 * math.pi / 86_400))
        row[1] = math.cos(in_day_s * (2 * math.pi / 86_400))
    row[2] = (wall_clock_s // 86_400 + 3) % 7 >= 5  # 1970 began on a Thursday
    row[3] = min(left_hours / 24, 1.0)


@inner
def _write_prices(prices: Records, t: int, hour_steps: int, row: Floats32) -> None:
    now = prices[t].charge
    row[PRICES_AT] = _soft(now, PRICE_SCALE)
    row[PRICES_AT + 1] = _soft(prices[t].discharge, PRICE_SCALE)
    start = t + 1
    for k, hours in enumerate((1, 3, 6)):
        end = t + 1 + hours * hour_steps
        row[PRICES_AT + 2 + k] = _soft(_mean_price(prices, start, end) - now, PRICE_GAP_SCALE)
        start = end


@inner
def _write_messages(
    site: SiteArrays, episodes: Episodes, state: State, env: int, t: int, sight: Sight
) -> None:
    rated_kw = wanting_kw = 0.0
    for w in range(len(site.transformers)):
        rated_kw += site.transformers[w].rated_ev_kw
        wanting_kw += sight.tallies[w].wanting_kw
    setpoint_kw = episodes.setpoint_kw[env, t]
    error_kw = 0.0
    if sight.has_setpoint and t > 0:
        error_kw = episodes.setpoint_kw[env, t - 1] - state.log[t - 1, env].ev_power_kw

    for w in range(len(site.transformers)):
        transformer, tally = site.transformers[w], sight.tallies[w]
        message, flow = sight.heads[w, MESSAGE_AT:], state.flows[env, w]
        grid = episodes.grid[env, w, t]
        base_kw = grid.load_kw - grid.pv_kw
        reduction_kw = known_reduction_kw(grid, episodes, env, w, t, t)
        tally.room_kw = transformer.max_kw - reduction_kw - base_kw
        least_kw, sum_kw = math.inf, 0.0
        # With no EV there, what is stated per EV is zero anyway. Series run 6 hours past the end.
        for ahead in range(1, 4 * natural(sight.hour_steps) + 1 if tally.plugged else 0):
            later = episodes.grid[env, w, t + ahead]
            later_base_kw = later.load_forecast_kw - later.pv_forecast_kw
            later_reduction_kw = known_reduction_kw(later, episodes, env, w, t, t + ahead)
            room_kw = transformer.max_kw - later_reduction_kw - later_base_kw
            sum_kw += room_kw
            if ahead <= sight.hour_steps:
                least_kw = min(least_kw, room_kw)
        message[0] = _soft(tally.room_kw, PER_PORT_SCALE * transformer.rated_ev_kw + 1e-9)
        message[1] = _share(tally.room_kw, tally.plugged_kw)
        message[2] = _share(base_kw - transformer.min_kw, tally.plugged_kw)
        message[3] = _share(least_kw, tally.plugged_kw)
        message[4] = _share(sum_kw / (4 * sight.hour_steps), tally.plugged_kw)
        message[5] = _share(tally.plugged, transformer.ports)
        message[6] = _share(flow.drawn_kw - flow.fed_kw, tally.plugged_kw)
        message[7] = _share(tally.steady_kw, tally.plugged_kw)
        message[8] = _share(tally.urgent_kw, tally.plugged_kw)
        message[9] = _soft(setpoint_kw, PER_PORT_SCALE * rated_kw + 1e-9)
        message[10] = _share(setpoint_kw, wanting_kw)
        message[11] = _share(error_kw, wanting_kw)


@inner
def _write_pooled(
    site: SiteArrays, state: State, env: int, t: int, sight: Sight, out: Floats32
) -> None:
    """The whole site's headroom and power, and the mean of each port feature over its EVs."""
    head_size, first = sight.heads.shape[1], sight.heads[0]
    scale_kw, room_kw, plugged = 1e-9, 0.0, 0.0
    for w in range(len(site.transformers)):
        scale_kw += PER_PORT_SCALE * site.transformers[w].rated_ev_kw
        room_kw += sight.tallies[w].room_kw
        plugged += sight.tallies[w].plugged
    first[SITE_AT] = _soft(room_kw, scale_kw)
    first[SITE_AT + 1] = _soft(state.log[t - 1, env].ev_power_kw if t > 0 else 0.0, scale_kw)
    for k in range(1, sight.port_features):
        total = 0.0
        for s in range(len(site.stations)):
            for slot in range(site.stations[s].ports):
                total += out[s, head_size + slot * sight.port_features + k]
        first[POOLED_AT + k - 1] = _share(total, plugged if k > 1 else state.ports.shape[1])
