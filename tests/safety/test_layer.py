import numpy as np
import pytest
from pytest import approx

import ev2marl
from ev2marl.baselines.heuristics import Idle
from ev2marl.baselines.safe import Safe
from tests.builders import awkward, powers, run, scenario, session, station, transformer

SAFE = ["safety=true", "safety_reserve=0"]


def pair(feed, first=None, second=None, steps=4):
    stays = [session(**first or {}), session("b", **second or {})]
    stations = [station(), station("b")]
    return scenario(steps, transformers=[transformer(**feed)], stations=stations, sessions=stays)


def test_an_idle_ev_is_charged_at_the_last_moment_and_the_change_is_reported():
    env = run(scenario(sessions=[session(desired_kwh=55)]), [0] * 4, SAFE)
    assert env.history()["ev_power_kw"].tolist() == approx([0, 0, 5, 10])
    assert env.metrics()["safety_changed_kwh"] == approx(15)
    assert env.metrics()["safety_changed_share"] == 0.5


def test_evs_that_could_each_wait_start_early_when_they_share_a_transformer():
    env = run(pair({"max_kw": 12}), [0] * 4, SAFE)
    assert env.history()["ev_power_kw"].tolist() == approx([4, 12, 12, 12], abs=1e-3)
    assert env.metrics()["unmet_kwh"] == approx(0, abs=1e-3)


def test_evs_that_share_a_station_start_early_too():
    day = scenario(
        5, stations=[station(ports=2)], sessions=[session(port=p, departure=5) for p in (0, 1)]
    )
    assert powers(day, [0] * 5, SAFE) == approx([0, 10, 10, 10, 10], abs=1e-3)


def test_the_reserve_keeps_part_of_later_headroom_free():
    overrides = ["safety=true", "safety_reserve=0.5"]
    assert powers(pair({"max_kw": 20}), [0], overrides) == approx([10], abs=1e-3)


def test_the_most_urgent_ev_keeps_its_power_when_room_is_short():
    env = run(pair({"max_kw": 13}, second={"desired_kwh": 75}), [1], SAFE)
    assert env.view().power_kw == approx([3, 10])


def test_the_transformer_comes_before_a_deadline():
    day = scenario(transformers=[transformer(max_kw=3)])
    assert powers(day, [1] * 4, SAFE) == approx([3] * 4)


def test_export_is_curbed_and_surplus_pv_and_excess_load_are_covered():
    feed = transformer(max_kw=20, min_kw=-4, pv_kw=[0, 9, 0, 0], load_kw=[0, 0, 23, 0])
    day = scenario(transformers=[feed], sessions=[session(desired_kwh=20)])
    assert powers(day, [-1, 0, 0], SAFE) == approx([-4, 5, -3])


@pytest.mark.parametrize("reveal", ["true", "false"])
def test_safe_actions_are_left_alone(reveal):
    actions = [[0.7, -0.3], [0.5, 0.9], [0.8, 0.7], [0, 0.7]]
    day = pair({"max_kw": 15})
    env = run(day, actions, [*SAFE, f"reveal={reveal}"])
    assert env.history().equals(run(day, actions).history())
    assert env.metrics()["safety_changed_kwh"] == env.metrics()["safety_changed_share"] == 0


def test_it_uses_nothing_that_the_task_hides():
    hidden = [*SAFE, "reveal=false"]
    relaxed, urgent = pair({"max_kw": 13}), pair({"max_kw": 13}, second={"desired_kwh": 99})
    for day in (relaxed, urgent):
        assert run(day, [0, 1], hidden).view().given_kwh == approx([10, 3])


def test_it_acts_on_an_event_only_once_it_is_announced():
    event = {"announced": 1, "start": 3, "end": 4, "reduction_kw": 10}
    day = scenario(transformers=[transformer(max_kw=10, demand_response=[event])])
    assert powers(day, [0] * 4, SAFE) == approx([0, 10, 10, 0], abs=1e-3)


@pytest.mark.parametrize("reveal", ["true", "false"])
@pytest.mark.parametrize("seed", range(40))
def test_evs_never_add_to_a_steps_overload(seed, reveal):
    day, rng = awkward(seed), np.random.default_rng(seed)
    actions = rng.uniform(-1, 1, (day.steps, sum(s.ports for s in day.stations)))
    overload_kwh = run(day, actions, ["safety=true", f"reveal={reveal}"]).history()["overload_kwh"]
    assert (overload_kwh <= run(day, 0 * actions).history()["overload_kwh"] + 1e-3).all()


def test_random_actions_become_acceptable_at_the_workplace():
    unsafe = ev2marl.evaluate("workplace", ["afap"], 50)
    safe = ev2marl.evaluate("workplace", ["random"], 50, overrides=["safety=true"])
    assert safe["satisfaction"].mean() >= 0.99
    assert safe["overload_kwh"].mean() <= 0.05 * unsafe["overload_kwh"].mean()


def test_a_policy_can_bring_the_layer_with_it():
    day, policy = pair({"max_kw": 12}), Safe(Idle(), reserve=0.0)
    env = run(day, [])
    for _ in range(4):
        env.step(policy.act(env.view()))
    assert env.history().equals(run(day, [0] * 4, SAFE).history())
    table = ev2marl.evaluate(day, {"mine": policy, "idle": "idle"}).set_index("policy")
    assert table["safety"].to_dict() == {"mine": True, "idle": False, "random+safety": True}
    assert table["profit"]["mine"] == env.metrics()["profit"]
