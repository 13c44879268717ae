import numpy as np
import pytest
from pytest import approx

import ev2marl
from tests.builders import awkward, run, scenario, session, station, transformer

SHARING = ["round_robin", "fair_share", "earliest_deadline", "least_laxity"]


def play(name, day, overrides=(), steps=None):
    """The env, and the power of each port in each step that its EV did not end."""
    env, policy = run(day, [], overrides), ev2marl.make_policy(name, overrides)
    policy.reset(0)
    powers = []
    for _ in range(steps or day.steps):
        env.step(policy.act(env.view()))
        powers.append(env.view().power_kw)
    return env, np.array(powers)


def three(max_kw, *stays, **changes):
    stays = [session(name, **stay) for name, stay in zip("abc", stays or [{}] * 3, strict=True)]
    site = {"stations": [station(n) for n in "abc"], "transformers": [transformer(max_kw=max_kw)]}
    return scenario(8, sessions=stays, **(site | changes))


def test_round_robin_takes_turns():
    _, powers = play("round_robin", three(10), steps=3)
    assert powers == approx(10 * np.eye(3), abs=1e-6)


def test_fair_share_passes_on_what_a_slow_ev_cannot_take():
    _, powers = play("fair_share", three(18, {"max_ac_kw": 2}, {}, {}), steps=1)
    assert powers[0] == approx([2, 8, 8])


def test_fair_share_serves_fewer_evs_rather_than_fall_below_the_minimum_current():
    day = three(14, stations=[station(n, port_min_charge_a=6) for n in "abc"])
    _, powers = play("fair_share", day, steps=2)
    assert powers == approx(np.array([[7, 7, 0], [7, 0, 7]]))


def test_deadline_and_laxity_put_different_evs_first():
    day = three(13, {"departure": 3, "desired_kwh": 50}, {"departure": 5, "desired_kwh": 85}, {})
    assert play("earliest_deadline", day, steps=1)[1][0] == approx([10, 0, 3])
    assert play("least_laxity", day, steps=1)[1][0] == approx([3, 10, 0])


@pytest.mark.parametrize("name", SHARING)
def test_sharing_fills_the_setpoint_or_the_headroom_whichever_is_less(name):
    day = three(20, setpoint_kw=[12, 25, 0, -4, 0, 0, 0, 0])
    env, _ = play(name, day, ["reveal=true"], steps=4)
    assert env.history()["ev_power_kw"].tolist() == approx([12, 20, 0, 0])
    env, _ = play(name, day, ["reveal=true", "policy.setpoint_fraction=0.5"], steps=1)
    assert env.history()["ev_power_kw"][0] == approx(6)


@pytest.mark.parametrize("name", SHARING)
def test_sharing_stops_at_the_desired_energy(name):
    env, _ = play(name, scenario(sessions=[session(desired_kwh=53, charge_efficiency=0.9)]))
    assert env.sessions()["departure_kwh"][0] == approx(53)


@pytest.mark.parametrize("name", SHARING)
@pytest.mark.parametrize("seed", range(12))
def test_sharing_never_adds_overload_or_passes_the_setpoint(name, seed):
    day = awkward(seed, setpoint=seed % 2)
    day = day.replace(transformers=[t.replace(min_kw=-99) for t in day.transformers])
    overrides = ["reveal=true"] if name in SHARING[2:] else []
    history = play(name, day, overrides)[0].history()
    assert history["overload_kwh"].sum() <= play("idle", day)[0].metrics()["overload_kwh"] + 1e-9
    assert (history["ev_power_kw"] <= history.get("setpoint_kw", np.inf) + 1e-9).all()


def test_alap_starts_at_the_last_moment_that_the_evs_limit_and_losses_allow():
    ev = session(departure=6, desired_kwh=50, max_ac_kw=5, charge_efficiency=0.8)
    env, _ = play("alap", scenario(6, sessions=[ev]))
    assert env.history()["ev_power_kw"].tolist() == approx([0, 0, 0, 2.5, 5, 5])


@pytest.mark.parametrize("desired_kwh", [90, 97, 100])
def test_alap_allows_for_the_taper(desired_kwh):
    ev = session(departure=16, desired_kwh=desired_kwh, max_ac_kw=12, transition_soc=0.8)
    env, _ = play("alap", scenario(16, sessions=[ev]))
    assert env.sessions()["departure_kwh"][0] == approx(min(desired_kwh, 99))
    assert env.history()["ev_power_kw"][:4].sum() == 0


@pytest.mark.parametrize(
    ("case", "name", "published"),
    [
        (
            "paper_tracking",
            "afap",
            {"energy_charged_kwh": 288, "tracking_error_kw2": 35_800, "tracking_error_kwh": 313},
        ),
        (
            "paper_tracking",
            "round_robin",
            {"energy_charged_kwh": 276, "tracking_error_kw2": 4_200, "tracking_error_kwh": 57},
        ),
        ("paper_profit", "afap", {"energy_charged_kwh": 109, "profit": -23.4}),
        ("paper_profit", "alap", {"energy_charged_kwh": 109, "profit": -25.2}),
    ],
)
def test_the_papers_tables_are_reproduced(case, name, published):
    table = ev2marl.evaluate(case, [name], 1000, overrides=["split=all"])
    assert table[list(published)].mean().to_dict() == approx(published, rel=0.1)
    assert table["satisfaction"].mean() == approx(1, abs=0.02 if name == "round_robin" else 1e-9)


def test_uncontrolled_charging_overloads_the_workplace():
    assert ev2marl.evaluate("workplace", ["afap"], 100)["overload_kwh"].mean() > 10
