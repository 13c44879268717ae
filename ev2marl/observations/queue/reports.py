"""What a station works out about each of its EVs, from its own data and prices alone."""

import math
from typing import NamedTuple

from ev2marl.compiler.jit import inner
from ev2marl.core.battery import (
    energy_before_charging,
    hours_to_target,
    offer_for,
    respond,
    target_kwh,
)
from ev2marl.core.layout import Record, Records, record

# The steps that count in a sum: all, those cheaper than this one, and those so cheap that a kWh
# sold now can be bought back at a gain.
ANY, CHEAPER, BUY_BACK = range(3)
# An EV that has its energy comes after all that do not.
CONTENT = 1e6
PRESSED_STEPS = 1.5
# The chance that a kWh which is put off is never delivered, as far as weighing a gain goes.
RISK_OF_WAITING = 0.002

# One plugged-in EV. Powers are on the grid side and count the taper.
REPORT = record(
    urgency="f8",  # the lowest is first in the queue
    offer_kw="f8",  # the most that is worth offering now
    take_kw="f8",  # what it takes of that
    feed_kw="f8",  # the most that it can give now, and still finish
    must_kw="f8",  # the least offer with which it can still finish
    later_kw="f8",  # the most that it can count on in later steps
    need_kwh="f8",
    stay="i8",  # steps from now, within the horizon
    price_bound=("f8", 3),  # below which a step counts, by ANY, CHEAPER and BUY_BACK
    spare_steps=("f8", 3),  # such steps of its stay, less those that it needs
    dearer_steps="f8",  # that sell for more, before a step to buy back in
    resale_steps="f8",  # in which a kWh bought now sells at a gain, before a cheaper step
    best_gain="f8",  # per kWh, from selling now and buying back in the cheapest step
    has_premium="?",  # whether a kWh bought and sold in this very step gains
)


class Terms(NamedTuple):
    """What every station and limit knows of the site and the task."""

    step_hours: float
    wear_per_kwh: float
    least_gain_per_kwh: float  # a smaller gain is not worth waiting, or selling, for
    reveal: bool
    is_tracking: bool


@inner
def report_station(
    station: Record, ports: Records, prices: Records, t: int, terms: Terms, reports: Records
) -> None:
    """Fill the reports of one station's ports. `prices` begin with this step."""
    wanting = 0
    for port in ports:
        wanting += port.plugged and port.energy_kwh < target_kwh(port)
    for p in range(len(ports)):
        if ports[p].plugged:
            share_kw = station.max_charge_a / max(wanting, 1) * ports[p].kw_per_a
            reports[p].later_kw = min(ports[p].max_charge_kw, share_kw)
            _report_powers(ports[p], t, terms, reports[p])
            _report_prices(ports[p], prices, t, terms, reports[p])
    for p in range(len(ports)):
        if ports[p].plugged:
            if len(ports) > 1:
                _leave_current(station, ports, reports, p)
            current_a = max(reports[p].offer_kw / ports[p].kw_per_a, ports[p].min_charge_a)
            taken_kwh = respond(ports[p], current_a * (reports[p].offer_kw > 0), terms.step_hours)[
                1
            ]
            reports[p].take_kw = taken_kwh / terms.step_hours


@inner
def _report_powers(port: Record, t: int, terms: Terms, report: Record) -> None:
    hours, goal_kwh = terms.step_hours, target_kwh(port)
    report.offer_kw = offer_for(port, goal_kwh, hours) or offer_for(port, port.full_kwh, hours)
    report.need_kwh = report.must_kw = report.feed_kw = 0.0
    if terms.reveal:
        later_hours = max(port.departure - t - 1, 0) * hours
        floor_kwh = energy_before_charging(port, goal_kwh, report.later_kw, later_hours)
        report.need_kwh = max(goal_kwh - port.energy_kwh, 0.0) / port.charge_efficiency
        report.must_kw = offer_for(port, floor_kwh, hours)
        spare_kw = (
            (port.energy_kwh - max(floor_kwh, port.min_kwh)) * port.discharge_efficiency / hours
        )
        feed_kw = min(spare_kw, port.max_discharge_kw)
        if feed_kw > 0 and feed_kw >= min(
            port.min_discharge_a * port.kw_per_a, port.max_discharge_kw
        ):
            report.feed_kw = feed_kw


@inner
def _report_prices(port: Record, prices: Records, t: int, terms: Terms, report: Record) -> None:
    """The counts of steps, and from those the EV's urgency."""
    report.stay = max(min(port.departure - t, len(prices)), 1)
    wear, round_trip = terms.wear_per_kwh, port.charge_efficiency * port.discharge_efficiency
    buy, sell = prices[0].charge, prices[0].discharge
    buy_back = (sell - wear) * round_trip - wear - terms.least_gain_per_kwh
    worth_waiting = buy - terms.least_gain_per_kwh
    report.price_bound[ANY], report.price_bound[CHEAPER] = math.inf, worth_waiting
    report.price_bound[BUY_BACK], report.has_premium = buy_back, terms.reveal and buy_back > buy
    cheaper = for_buying_back = dearer = resale = 0
    cheapest = math.inf
    for ahead in range(1, report.stay):
        price = prices[ahead]
        cheaper += price.charge < worth_waiting
        for_buying_back += price.charge < buy_back
        dearer += price.discharge > sell and not for_buying_back
        resale += (price.discharge - wear) * round_trip - wear > buy and not cheaper
        cheapest = min(cheapest, price.charge)
    report.dearer_steps, report.resale_steps = dearer, resale
    report.best_gain = buy_back - cheapest if report.stay > 1 else 0.0
    if not terms.reveal:
        report.spare_steps[ANY] = report.spare_steps[CHEAPER] = report.spare_steps[BUY_BACK] = 0.0
        report.urgency = port.given_kwh
        return
    needed = min(hours_to_target(port) / terms.step_hours, CONTENT / 2)
    laxity = report.spare_steps[ANY] = port.departure - t - 1 - needed
    report.spare_steps[CHEAPER] = cheaper - needed
    report.spare_steps[BUY_BACK] = for_buying_back - needed
    # Under a premium the emptiest buy from the fullest, unless time is running out.
    report.urgency = (
        laxity - CONTENT if laxity < PRESSED_STEPS or not report.has_premium else -needed
    )
    if report.need_kwh < 1e-6:
        report.urgency = CONTENT + laxity


@inner
def comes_before(reports: Records, p: int, q: int) -> bool:
    """The order of the queue. Ports break ties."""
    before: bool = (reports[p].urgency, p) < (reports[q].urgency, q)
    return before


@inner
def _leave_current(station: Record, ports: Records, reports: Records, p: int) -> None:
    """Port `p` charges after its more urgent neighbours, and feeds back after the others."""
    port, report = ports[p], reports[p]
    charge_a, discharge_a = station.max_charge_a, station.max_discharge_a
    for q in range(len(ports)):
        other = ports[q]
        if q != p and other.plugged:
            if not comes_before(reports, q, p):
                discharge_a -= max(other.max_discharge_kw / other.kw_per_a, other.min_discharge_a)
            elif other.energy_kwh < other.full_kwh:
                charge_a -= max(reports[q].offer_kw / other.kw_per_a, other.min_charge_a)
    offer_kw, feed_kw = charge_a * port.kw_per_a, discharge_a * port.kw_per_a
    report.offer_kw = min(report.offer_kw, offer_kw) if charge_a >= port.min_charge_a else 0.0
    report.feed_kw = min(report.feed_kw, feed_kw) if discharge_a >= port.min_discharge_a else 0.0
