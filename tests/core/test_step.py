"""Hand-worked steps. Unless a test says otherwise, 1 A is 1 kW and a step is one hour."""

import math

import numpy as np
import pytest
from pytest import approx

import ev2marl
from tests.builders import powers, run, scenario, session, station, transformer


def test_an_action_is_a_share_of_the_port_current_and_is_clipped():
    assert powers(scenario(), [0.5, 3, -0.2, -3]) == approx([5, 10, -2, -10])


def test_negative_actions_do_nothing_without_v2g():
    site = scenario(stations=[station(max_discharge_a=0, port_max_discharge_a=0)])
    assert powers(site, [-1]) == [0]


def test_an_ev_is_there_from_arrival_until_before_departure():
    assert powers(scenario(sessions=[session(arrival=1, departure=3)]), [1] * 4) == [0, 10, 10, 0]


@pytest.mark.parametrize("ports", [1, 2])
def test_a_station_wakes_for_each_ev_and_shows_nothing_between(ports):
    stays = [session(arrival=2, departure=3), session(port=ports - 1, arrival=7, departure=9)]
    env = ev2marl.parallel_env(scenario(12, stations=[station(ports=ports)], sessions=stays))
    env.reset()
    profits = []
    while env.agents:
        env.step({"a": [1] * ports})
        profits.append(env.reward_terms()["profit"][0])
    assert profits == [0, 0, -2, 0, 0, 0, 0, -2, -2, 0, 0, 0]


def test_a_port_can_change_evs_between_two_steps():
    stays = [session(arrival=2, max_ac_kw=3), session(departure=2)]
    env = run(scenario(sessions=stays), [1] * 4)
    assert env.history()["ev_power_kw"].tolist() == [10, 10, 3, 3]
    assert env.sessions()["departure_kwh"].tolist() == [46, 60]


@pytest.mark.parametrize(
    ("kind", "station_phases", "ev_phases", "expected_kw"),
    [
        ("ac", 3, 3, 10 * 0.4 * math.sqrt(3)),
        ("ac", 3, 1, 10 * 0.4 / math.sqrt(3)),
        ("ac", 1, 3, 4),
        ("dc", 3, 1, 4),
    ],
)
def test_power_follows_from_current_voltage_and_phases(
    kind, station_phases, ev_phases, expected_kw
):
    site = scenario(
        stations=[station(kind=kind, voltage_v=400, phases=station_phases)],
        sessions=[session(phases=ev_phases, max_dc_kw=50)],
    )
    assert powers(site, [1]) == approx([expected_kw])


@pytest.mark.parametrize(("kind", "expected_kw"), [("ac", 3), ("dc", 7)])
def test_the_evs_own_limits_cap_the_power(kind, expected_kw):
    ev = session(max_ac_kw=3, max_dc_kw=7, max_discharge_kw=2)
    site = scenario(stations=[station(kind=kind)], sessions=[ev])
    assert powers(site, [1, -1]) == approx([expected_kw, -2])


def test_ports_share_the_station_limit_in_proportion_and_each_way_apart():
    site = scenario(
        stations=[station(ports=4, max_charge_a=9, max_discharge_a=4)],
        sessions=[session(port=p) for p in range(3)],
    )
    # The empty fourth port asks for nothing.
    assert run(site, [[1, 0.5, -1, 1]]).view().power_kw == approx([6, 3, -4, 0])


def test_a_full_ev_still_takes_its_share_of_the_station_current():
    site = scenario(
        stations=[station(ports=2)], sessions=[session(arrival_kwh=100), session(port=1)]
    )
    assert powers(site, [1]) == approx([5])


def test_currents_below_the_minimum_become_zero_after_scaling():
    limits = {"port_min_charge_a": 6, "port_min_discharge_a": 3}
    site = scenario(stations=[station(ports=2, **limits)], sessions=[session(), session(port=1)])
    actions = [[0.59, 0], np.float32([0.6, -0.3]) * np.float32(0.9999999), [1, 1], [0, -0.29]]
    assert powers(site, actions) == approx([0, 3, 0, 0], abs=1e-5)


def test_power_below_the_evs_minimum_becomes_zero():
    site = scenario(sessions=[session(min_ac_kw=4, min_discharge_kw=2)])
    assert powers(site, [0.39, 0.4, -0.19, -0.2]) == approx([0, 4, 0, -2])


def test_losses_lie_between_the_grid_and_the_battery():
    ev = session(departure=2, charge_efficiency=0.9, discharge_efficiency=0.8)
    env = run(scenario(sessions=[ev]), [1, -1])
    assert env.history()["ev_power_kw"].tolist() == approx([10, -10])
    assert env.sessions()["departure_kwh"][0] == approx(40 + 9 - 12.5)


def test_a_battery_takes_only_what_fits():
    site = scenario(sessions=[session(arrival_kwh=96, charge_efficiency=0.8)])
    assert powers(site, [1, 1]) == approx([5, 0])


def test_discharge_stops_at_the_floor_and_an_ev_below_it_gains_nothing():
    ev = session(arrival_kwh=14, discharge_efficiency=0.5)
    assert powers(scenario(sessions=[ev]), [-1, -1]) == approx([-2, 0])
    env = run(scenario(sessions=[session(arrival_kwh=4)]), [-1] * 4)
    assert env.sessions()["departure_kwh"][0] == 4


def test_at_the_evs_own_limit_the_taper_is_the_papers_exponential():
    ev = session(arrival_kwh=80, max_ac_kw=10, transition_soc=0.8)
    assert powers(scenario(sessions=[ev]), [1]) == approx([20 * (1 - math.exp(-10 / 20))])


@pytest.mark.parametrize("step_minutes", [1, 20, 240])
@pytest.mark.parametrize("action", [0.3, 1.0])
def test_the_taper_matches_a_fine_integration_at_any_step_length(step_minutes, action):
    energy_kwh = 30.0
    for _ in range(4 * 36_000):
        accepted_kw = 12 * (1 - energy_kwh / 45) / (1 - 0.7)
        energy_kwh += 0.9 * min(10 * action, accepted_kw) / 36_000
    steps = 240 // step_minutes
    battery = {"arrival_kwh": 30, "capacity_kwh": 45, "desired_kwh": 40, "transition_soc": 0.7}
    ev = session(departure=steps, max_ac_kw=12, charge_efficiency=0.9, **battery)
    env = run(scenario(steps, step_minutes=step_minutes, sessions=[ev]), [action] * steps)
    assert env.sessions()["departure_kwh"][0] == approx(energy_kwh, abs=1e-3)


@pytest.mark.parametrize(("transition_soc", "full"), [(0.8, True), (1, False)])
def test_a_tapering_battery_counts_as_full_within_one_percent(transition_soc, full):
    site = scenario(sessions=[session(arrival_kwh=99.1, transition_soc=transition_soc)])
    assert run(site, []).view().full[0] == full


def test_overload_counts_both_sides_and_every_event():
    events = [
        {"announced": 1, "start": 1, "end": 3, "reduction_kw": 3},
        {"announced": 0, "start": 2, "end": 3, "reduction_kw": 2},
    ]
    feed = transformer(
        max_kw=12, min_kw=-5, load_kw=[4, 0, 0, 0], pv_kw=[0, 0, 0, 2], demand_response=events
    )
    env = run(scenario(step_minutes=30, transformers=[feed]), [1, 1, 1, -1])
    assert env.history()["overload_kwh"].tolist() == approx([1, 0.5, 1.5, 3.5])


def test_one_transformers_room_does_not_help_another():
    site = scenario(transformers=[transformer(max_kw=6), transformer("spare")])
    assert run(site, [1]).metrics()["overload_kwh"] == approx(4)
