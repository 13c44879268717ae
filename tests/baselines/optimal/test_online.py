"""The optimisers that see only the view."""

import numpy as np
import pytest

import ev2marl
from tests.baselines.optimal.sites import planned_kw, played, result
from tests.builders import awkward, scenario, session, station, transformer

ONLINE = ["selfish", "coordinated", "mpc", "robust_mpc"]
NO_RESERVE = ["policy.reserve_share=0"]


def two_evs():
    """Both want the one cheap step, which has room for one. The second has no other."""
    return scenario(
        charge_price=[0.3, 0.1, 0.2, 0.4],
        discharge_price=[0.0] * 4,
        transformers=[transformer(max_kw=10)],
        stations=[station("a"), station("b")],
        sessions=[
            session("a", desired_kwh=50),
            session("b", arrival=1, departure=2, desired_kwh=50),
        ],
    )


@pytest.mark.parametrize("name", ONLINE)
def test_one_ev_trades_when_the_spread_covers_losses_and_wear(name):
    ev = session(desired_kwh=40, charge_efficiency=0.8)
    prices = [0.1, 0.5, 0.3, 0.32]
    task = {"name": "profit", "throughput_per_kwh": 0.05}
    case = scenario(charge_price=prices, discharge_price=prices, sessions=[ev], task=task)
    assert planned_kw(case, name) == pytest.approx([10, -10, 2.5, 0], abs=1e-5)


def test_selfish_stations_overload_and_send_nothing():
    row = result(two_evs(), "selfish")
    assert [row.overload_kwh, row.profit, row.messages] == pytest.approx([10, -2, 0], abs=1e-5)


@pytest.mark.parametrize("name", ["coordinated", "mpc"])
def test_the_ev_that_can_wait_gives_way(name):
    actions, _ = played(two_evs(), name, NO_RESERVE)
    assert actions == pytest.approx(np.array([[0, 0], [0, 1], [1, 0], [0, 0]]), abs=1e-5)


def test_messages_are_a_signal_and_a_profile_for_each_plan():
    assert result(scenario(), "coordinated").messages == 2
    assert result(two_evs(), "coordinated", NO_RESERVE).messages >= 6


@pytest.mark.parametrize("name", ["coordinated", "mpc"])
def test_a_parked_ev_covers_a_load_above_the_limit(name):
    grid = transformer(max_kw=10, load_kw=[0, 14, 0, 0], load_forecast_kw=[0] * 4)
    row = result(scenario(transformers=[grid], sessions=[session(desired_kwh=40)]), name)
    assert [row.overload_kwh, row.unmet_kwh] == pytest.approx([0, 0], abs=1e-4)


def test_deadlines_beyond_the_horizon_are_kept_within_the_transformer():
    # Prices fall all day, and 18 of the 24 quarter hours are needed at the transformer's limit.
    case = scenario(
        24,
        step_minutes=15,
        charge_price=np.linspace(0.5, 0.1, 24).tolist(),
        transformers=[transformer(max_kw=10)],
        stations=[station("a"), station("b")],
        sessions=[session("a", departure=24, desired_kwh=65), session("b", departure=21)],
    )
    row = result(case, "mpc", ["policy.horizon_steps=2", *NO_RESERVE])
    assert [row.overload_kwh, row.unmet_kwh] == pytest.approx([0, 0], abs=1e-4)


def test_the_reserve_leaves_room_for_a_later_arrival():
    case = two_evs().replace(sessions=[session("a", departure=2, desired_kwh=50)])
    assert planned_kw(case, "mpc", NO_RESERVE)[:2] == pytest.approx([0, 10], abs=1e-5)
    assert planned_kw(case, "mpc", ["policy.reserve_share=0.5"])[:2] == pytest.approx([5, 5])


@pytest.mark.parametrize("name", ONLINE)
def test_the_unrevealed_future_does_not_change_an_action(name):
    env = ev2marl.flat_env("workplace", ["topology.stations=6", "steps=56"])
    env.reset(seed=0)
    now, newcomer = 30, session("station_0", arrival=30, departure=56, desired_kwh=90)
    earlier = [ev for ev in env.scenario.sessions if ev.station != "station_0"]
    day = env.scenario.replace(sessions=earlier)
    grid = day.transformers[0]
    event = {"announced": now, "start": now + 1, "end": 56, "reduction_kw": 8}
    other = grid.replace(
        load_kw=grid.load_kw[:now] + tuple(kw + 3 for kw in grid.load_kw[now:]),
        pv_kw=grid.pv_kw[:now] + (0.0,) * 56,
        demand_response=[*grid.demand_response, event],
    )
    actions, _ = played(day, name)
    changed, _ = played(day.replace(transformers=[other], sessions=[*earlier, newcomer]), name)
    assert actions[:now].any()
    assert np.array_equal(actions[:now], changed[:now])
    assert not np.array_equal(actions[now:], changed[now:])


def test_mpc_tracks_where_the_task_reveals():
    case = scenario(setpoint_kw=[8, 5, 2, 6])
    assert result(case, "mpc", ["reveal=true"]).tracking_error_kw2 < 0.01
    with pytest.raises(ev2marl.InputError, match="reveal=true"):
        result(case, "mpc")


@pytest.mark.parametrize("name", ["selfish", "coordinated"])
def test_stations_refuse_tracking(name):
    with pytest.raises(ev2marl.InputError, match="task=profit"):
        result(scenario(setpoint_kw=[1] * 4), name, ["reveal=true"])


@pytest.mark.parametrize("name", ["coordinated", "mpc"])
@pytest.mark.parametrize("seed", range(6))
def test_they_never_overload_more_than_idling_on_awkward_sites(name, seed):
    case = awkward(seed)
    row = result(case, name)
    assert row.fallback == ""
    assert row.overload_kwh <= result(case, "idle").overload_kwh + 1e-3
