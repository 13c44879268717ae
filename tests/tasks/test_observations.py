import math

import numpy as np
import pytest
from pytest import approx

import ev2marl
from ev2marl import InputError
from tests.builders import awkward, random_actions, run, scenario, session, station, transformer


def seen(day, overrides=(), steps=0, action=0.0):
    """The first agent's observation by name, after some steps."""
    env = ev2marl.parallel_env(day, overrides)
    observations, _ = env.reset()
    for _ in range(steps):
        observations = env.step({agent: [action] for agent in env.agents})[0]
    return dict(zip(env.features.names, observations["a"].tolist(), strict=True))


def everything_seen(day, overrides, steps):
    """Every observation that any view gives over the first steps."""
    values = []
    for layout in ("paper", "stations"):
        flat = ev2marl.flat_env(day, [*overrides, f"flat_observation={layout}"])
        values += flat.reset()[0].tolist()
        for _ in range(steps):
            values += flat.step(np.full(flat.action_space.shape, 0.2))[0].tolist()
        view = flat.view()
        values += [*view.ports.tolist(), view.room(30).most_kw.tolist(), view.observations.tolist()]
    env = ev2marl.parallel_env(day, overrides)
    env.reset()
    return [*values, env.state().tolist()]


def test_hand_worked_features():
    day = scenario(
        8,
        start="2023-06-03T05:00:00+02:00",
        charge_price=[0.5, 0.2, 0.26, 0.14, 0.2, 0.2, 0.2, 0.2],
        transformers=[transformer(max_kw=20, min_kw=0, load_kw=[0, 15, 18, 16, 14, 12, 0, 0])],
        stations=[station(), station("b")],
        sessions=[session(departure=5, desired_kwh=65, max_discharge_kw=4)],
    )
    expected = {
        "time_sin": 1,
        "weekend": 1,
        "episode_left": 7 / 24,
        "charge_price": 0.5,
        "price_next_1h": 0.06 / 0.09,
        "price_1h_to_3h": -0.5,
        "port_rating": 10 / 32,
        "headroom_per_port": 0.5,
        "headroom_per_ev": 0.5,
        "least_headroom_1h": 0.2,
        "mean_headroom_4h": 0.5,
        "occupancy": 0.5,
        "last_power_per_ev": 0.5,
        "steady_demand_per_ev": 0.5,
        "urgent_demand_per_ev": 0,
        "port0_energy_given": 5 / 25,
        "port0_time_parked": 1 / 5,
        "port0_last_power": 0.5,
        "port0_soc": 0.45,
        "port0_need": 0.5,
        "port0_time_left": 0.5,
        "port0_laxity": 2 / 3,
        "port0_steady_action": 0.5,
        "port0_most_discharge": 0.4,
        "port0_price_against_stay": 0,
        "port0_cheaper_share_of_stay": 0.25,
    }
    features = seen(day, steps=1, action=0.5)
    assert {name: features[name] for name in expected} == approx(expected, abs=1e-6)


@pytest.mark.parametrize("observe", ["local", "broadcast", "global"])
@pytest.mark.parametrize("task", ["tracking", "profit"])
def test_hidden_values_change_no_observation(observe, task):
    def day(**battery):
        return scenario(6, setpoint_kw=[5] * 6, sessions=[session(**battery)])

    other = day(arrival_kwh=8, desired_kwh=77, capacity_kwh=80, departure=6, min_kwh=1)
    hidden = [f"task={task}", f"observe={observe}", "reveal=false"]
    assert everything_seen(day(), hidden, 3) == everything_seen(other, hidden, 3)
    shown = [*hidden, "reveal=true"]
    assert everything_seen(day(), shown, 3) != everything_seen(other, shown, 3)


def test_the_future_changes_no_observation_until_it_is_announced():
    def day(load_kw, events, later):
        known = {"load_forecast_kw": [1] * 8, "demand_response": events}
        feed = transformer(max_kw=9, load_kw=[1, 1, 1, *load_kw], **known)
        return scenario(8, transformers=[feed], sessions=[session(), *later])

    told = {"announced": 0, "start": 4, "end": 6, "reduction_kw": 2}
    untold = {"announced": 3, "start": 5, "end": 7, "reduction_kw": 4}
    plain = day([1] * 5, [told], [])
    eventful = day([1, 7, 7, 7, 7], [told, untold], [session(arrival=5, departure=7)])
    overrides = ["observe=global"]
    assert everything_seen(plain, overrides, 2) == everything_seen(eventful, overrides, 2)
    assert run(eventful, [0] * 2).view().room(6).most_kw[0].tolist() == [8, 8, 6, 6, 8, 8]
    assert run(eventful, [0] * 3).view().room(6).most_kw[0].tolist() == [8, 6, 2, 4, 8, 8]


@pytest.mark.parametrize(
    ("observe", "sees_neighbour", "sees_far_station"),
    [("local", False, False), ("broadcast", True, False), ("global", True, True)],
)
def test_each_level_sees_further(observe, sees_neighbour, sees_far_station):
    def features(*others):
        day = scenario(
            transformers=[transformer(), transformer("far")],
            stations=[station(), station("b"), station("c", transformer="far")],
            sessions=[session(), *(session(name, arrival_kwh=11) for name in others)],
        )
        return seen(day, [f"observe={observe}"])

    assert (features("b") != features()) == sees_neighbour
    assert (features("c") != features()) == sees_far_station


def test_a_site_twice_the_size_looks_the_same_to_a_station():
    def day(names):
        feed = transformer(max_kw=7 * len(names), min_kw=-len(names), load_kw=[len(names)] * 4)
        return scenario(
            setpoint_kw=[3 * len(names)] * 4,
            transformers=[feed],
            stations=[station(name) for name in names],
            sessions=[session(name) for name in names[::2]],
        )

    overrides = ["observe=global", "reveal=true"]
    assert seen(day("ab"), overrides, 2, 0.4) == approx(seen(day("abcd"), overrides, 2, 0.4))


@pytest.mark.parametrize("seed", range(20))
def test_observations_stay_in_their_spaces_on_awkward_sites(seed):
    env = ev2marl.parallel_env(awkward(seed, seed % 2), ["observe=global", "reveal=true"])
    rng, (observations, _) = np.random.default_rng(seed), env.reset()
    while env.agents:
        observations = env.step(random_actions(env, rng))[0]
        assert all(env.observation_space(a).contains(o) for a, o in observations.items())
        assert env.state_space.contains(env.state())


def test_the_papers_tracking_observation():
    stays = [session(charge_efficiency=0.5), session("b", arrival=1, arrival_kwh=100)]
    day = scenario(setpoint_kw=[1, 2, 3, 4], stations=[station(n) for n in "abc"], sessions=stays)
    observation = run(day, [0.4]).step([0.6, 0, 0])[0]
    assert observation.tolist() == [2, 3, 6, 0.5, 5, 2, 1, 0, 1, 0, 0, 0]


def test_the_papers_profit_observation():
    event = {"announced": 1, "start": 2, "end": 3, "reduction_kw": 7}
    feed = transformer(
        load_kw=[5] * 4, load_forecast_kw=[6] * 4, pv_kw=[1] * 4, demand_response=[event]
    )
    day = scenario(charge_price=[1, 2, 3, 4], transformers=[feed])
    observation = run(day, []).step([1])[0].tolist()
    assert observation == [1, 10, 2, 3, *[4] * 18, 4, *[5] * 19, 0, 7, *[0] * 18, 0.5, 3]


def test_the_clock_follows_the_sites_zone_across_a_clock_change():
    day = scenario(start="2023-03-26T00:00:00+01:00", timezone="Europe/Amsterdam")
    assert [run(day, [0] * t).view().hour for t in range(4)] == [0, 1, 3, 4]
    assert seen(day, steps=2)["time_sin"] == approx(math.sin(math.pi / 4))


def test_a_view_refuses_what_is_hidden_and_does_not_change_later():
    env = run(scenario(setpoint_kw=[5] * 4), [1])
    view = env.view()
    for name in ("soc", "energy_kwh", "desired_kwh", "departure"):
        with pytest.raises(InputError, match="reveal=true"):
            getattr(view, name)
    env.step([1])
    assert (view.step, view.given_kwh[0], view.setpoint_kw) == (1, 10, 5)


def test_actions_for_inverts_the_physics():
    limits = {"voltage_v": 400, "phases": 3, "port_min_charge_a": 6}
    stays = [session(), session("b", phases=1), session("c", max_ac_kw=3), session("d")]
    env = run(scenario(stations=[station(n, **limits) for n in "abcd"], sessions=stays), [])
    env.step(env.view().actions_for([-5, 2, 3, 4]))
    assert env.view().power_kw == approx([-5, 2, 3, 0])
