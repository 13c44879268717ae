"""What `observe=queue` tells each port."""

import math

import numpy as np
import pytest

import ev2marl
from ev2marl.observations.queue.blocks import POWER_SCALE, STEPS_SCALE, amount
from ev2marl.wrappers import UnreliableMessages
from tests.builders import awkward, random_actions, scenario, session, station, transformer

QUEUE = ["observe=queue", "reveal=true"]


def told(day, overrides=QUEUE):
    """A function that gives each station's feature in kW or kWh, as ports have 10 kW."""
    env = ev2marl.parallel_env(day, overrides)
    rows = np.array(list(env.reset(seed=0)[0].values()), float)
    return lambda name, scale=POWER_SCALE: (
        10 * amount(rows[:, env.features.names.index(f"port0_{name}")], scale)
    )


def three_in_a_queue():
    """`c` has no step to spare, `a` has one and `b` two. Steps 1 and 2 are the cheaper ones."""
    return scenario(
        charge_price=[0.2, 0.1, 0.1, 0.3],
        transformers=[transformer(max_kw=15, min_kw=-12)],
        stations=[station(name) for name in "abc"],
        sessions=[
            session("a", desired_kwh=60),
            session("b", desired_kwh=46),
            session("c", desired_kwh=55, departure=2),
        ],
    )


def test_sums_over_the_queue_by_hand():
    read = told(three_in_a_queue())
    assert read("take_now") == pytest.approx([10, 6, 10], abs=1e-3)
    assert read("draw_room") == pytest.approx([5, -5, 15], abs=1e-3)
    assert read("need_before", STEPS_SCALE) == pytest.approx([15, 35, 0], abs=1e-3)
    assert read("need_after", STEPS_SCALE) == pytest.approx([6, 0, 26], abs=1e-3)
    assert read("must_now") == pytest.approx([0, 0, 5], abs=1e-3)
    # `a` and `b` can each give 10 kW and still finish; `b`, the last, is the first to.
    assert read("feed_room") == pytest.approx([2, 12, -8], abs=1e-3)
    # 41 kWh are needed, and the two cheaper steps have room for 30.
    assert read("cheaper_excess", STEPS_SCALE) == pytest.approx([11] * 3, abs=1e-3)
    # With all steps: 5 are due now, 15 by step 2 against 15, 25 by 3 against 30, and 41 against 45.
    assert read("excess", STEPS_SCALE) == pytest.approx([-4, -4, 5], abs=1e-3)


def test_sums_count_the_taper():
    tapering = session("a", arrival_kwh=90, desired_kwh=98, max_ac_kw=10, transition_soc=0.8)
    day = scenario(
        transformers=[transformer(max_kw=15)],
        stations=[station("a"), station("b")],
        sessions=[tapering, session("b", desired_kwh=41)],
    )
    # The 10 kWh that it lacks of full shrink by e every two hours.
    assert told(day)("draw_room")[1] == pytest.approx(15 - 10 * (1 - math.exp(-0.5)), abs=1e-3)


def first_rows(day, overrides, steps):
    env = ev2marl.parallel_env(day, overrides)
    seen = [env.reset(seed=0)[0]]
    seen += [env.step({agent: [0.1] for agent in env.agents})[0] for _ in range(steps)]
    return np.array([list(rows.values()) for rows in seen])


@pytest.mark.parametrize("name", ["profit", "tracking"])
def test_without_reveal_it_leaks_nothing_hidden(name):
    def day(later_kw, **hidden):
        return scenario(
            6,
            setpoint_kw=[5, 6, 7, later_kw, later_kw, later_kw],
            stations=[station("a"), station("b")],
            sessions=[session("a", **hidden), session("b", departure=5)],
            task={"name": name},
        )

    one = day(8)
    other = day(2, arrival_kwh=20, desired_kwh=70, capacity_kwh=80, departure=6, transition_soc=0.9)
    hidden = [first_rows(each, ["observe=queue", "reveal=false"], 2) for each in (one, other)]
    np.testing.assert_array_equal(*hidden)
    assert not np.array_equal(first_rows(one, QUEUE, 0), first_rows(other, QUEUE, 0))


def test_it_knows_no_later_ev_and_no_true_later_load():
    def day(load_kw, sessions):
        loaded = transformer(max_kw=20, load_kw=[1, 1, load_kw, load_kw], load_forecast_kw=[1] * 4)
        stations = [station("a"), station("b")]
        return scenario(transformers=[loaded], stations=stations, sessions=[session(), *sessions])

    one, other = day(1, []), day(15, [session("b", arrival=2)])
    np.testing.assert_array_equal(first_rows(one, QUEUE, 1), first_rows(other, QUEUE, 1))
    assert not np.array_equal(first_rows(one, QUEUE, 2), first_rows(other, QUEUE, 2))


@pytest.mark.parametrize("observe", ["local", "broadcast", "global"])
@pytest.mark.parametrize("seed", range(6))
def test_every_env_and_view_gives_the_same_rows(seed, observe):
    day, rng = awkward(seed, setpoint=seed % 3 == 0), np.random.default_rng(seed)
    env, other = (ev2marl.parallel_env(day, [f"observe={o}"]) for o in ("queue", observe))
    batch, flat = ev2marl.batch_env(day, QUEUE[:1], num_envs=2), ev2marl.flat_env(day, QUEUE[:1])
    seen, batched, flattened = env.reset(seed=0)[0], batch.reset(seed=0)[0], flat.reset(seed=0)[0]
    other.reset(seed=0)
    while env.agents:
        rows, site = np.array(list(seen.values())), batch.site
        assert np.abs(rows).max() <= 1
        np.testing.assert_array_equal(rows, batched[1])
        np.testing.assert_array_equal(rows, other.view().queue_observations)
        np.testing.assert_array_equal(rows.take(env.features.distinct(site)), flattened)
        actions = random_actions(env, rng)
        padded = np.array(list(actions.values()))
        seen, batched = env.step(actions)[0], batch.step(np.array([padded] * 2))[0]
        flattened = flat.step(padded[site.port_station, site.port_slot])[0]
        other.step(actions)


def test_its_size_does_not_grow_with_the_site():
    small, large = (
        ev2marl.parallel_env("workplace", ["observe=queue", f"topology.stations={count}"]).features
        for count in (2, 200)
    )
    assert small.names == large.names
    assert set(ev2marl.parallel_env("workplace").features.names) < set(small.names)


def test_a_lost_message_keeps_the_place_stale_and_the_port_current():
    env = UnreliableMessages(ev2marl.parallel_env(three_in_a_queue(), QUEUE), drop=1.0)
    first = env.reset(seed=0)[0]["a"]
    heard = env.step({"a": [0.5], "b": [0.6], "c": [1.0]})[0]["a"]
    changed = {
        name for name, is_new in zip(env.features.names, first != heard, strict=True) if is_new
    }
    assert "port0_spare_steps" in changed
    assert not changed & {"port0_draw_room", "port0_excess", "port0_need_before", "headroom_per_ev"}
    assert not np.array_equal(env.view().observations[0], heard)
