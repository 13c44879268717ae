"""Two days that differ only in what is not yet known look alike, to everyone, until it is."""

import functools

import numpy as np
import pytest

import ev2marl
from ev2marl import View
from ev2marl.baselines import BUILT_IN
from ev2marl.scenario import Station
from tests.builders import awkward, random_actions

SEEDS = range(3)
BLIND = [name for name in BUILT_IN if name != "oracle"]


@functools.cache
def unsure(seed):
    """An awkward day with all that an operator faces."""
    day, rng = awkward(seed), np.random.default_rng(seed)
    steps = day.steps

    def forecasts(owner):
        keys = [key for key in ("charge_price", "discharge_price") if getattr(owner, key)]
        return {f"{key}_forecast": rng.uniform(-0.2, 0.5, steps).tolist() for key in keys}

    cells = {"capacity_kwh": 20, "max_kw": 8, "start_kwh": 10, "charge_efficiency": 0.9}
    battery = Station(name="battery", transformer="t0", kind="battery", battery=cells)
    fading = {"load_error_correlation": 0.6, "pv_error_correlation": 0.9}
    return day.replace(
        **forecasts(day),
        price_releases=[{"announced": 2, "start": 4}, {"announced": 4, "start": 5}],
        carbon_g_per_kwh=rng.uniform(0, 500, steps).tolist(),
        stations=[battery, *(each.replace(**forecasts(each)) for each in day.stations)],
        transformers=[w.replace(pv_forecast_kw=w.load_kw, **fading) for w in day.transformers],
        sessions=[
            stay.replace(stated_departure=stay.arrival + int(rng.integers(1, 12)))
            for stay in day.sessions
        ],
        task=day.task.replace(peak_per_kw=1, peak_so_far_kw=10, carbon_per_kg=0.1),
    )


def leaves_earlier(day):
    k, stay = max(enumerate(day.sessions), key=lambda item: item[1].departure - item[1].arrival)
    sessions = list(day.sessions)
    sessions[k] = stay.replace(departure=stay.departure - 1)
    return day.replace(sessions=sessions), stay.departure - 1


def other_prices(day, release):
    start, announced = day.price_releases[release].start, day.price_releases[release].announced

    def changed(owner):
        series = {key: getattr(owner, key) for key in ("charge_price", "discharge_price")}
        return {k: [*v[:start], *(p + 0.3 for p in v[start:])] for k, v in series.items() if v}

    stations = [each.replace(**changed(each)) for each in day.stations]
    return day.replace(**changed(day), stations=stations), announced


def other_grid(day, key):
    def changed(values):
        return [*values[:4], *(value + 7 for value in values[4:])]

    feeds = [w.replace(**{key: changed(getattr(w, key))}) for w in day.transformers]
    return day.replace(transformers=feeds), 4


SURPRISES = {
    "departure": leaves_earlier,
    "next prices": functools.partial(other_prices, release=0),
    "later prices": functools.partial(other_prices, release=1),
    "load": functools.partial(other_grid, key="load_kw"),
    "pv": functools.partial(other_grid, key="pv_kw"),
}


def all_of(view):
    """Every public property of a view, and every method that looks ahead."""
    names = [name for name in dir(View) if not name.startswith("_")]
    values = [getattr(view, n) for n in names if n not in ("as_batch", "require_reveal")]
    values = [value(30) if callable(value) else value for value in values]
    return repr([np.asarray(value).tolist() for value in [*values, view.ports, view.observations]])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("surprise", SURPRISES)
@pytest.mark.parametrize(
    "overrides", [["observe=global", "flat_observation=paper"], ["observe=queue", "safety=true"]]
)
def test_observations_and_views_show_it_just_when_it_is_known(seed, surprise, overrides):
    other, known_at = SURPRISES[surprise](unsure(seed))
    shown = []
    for day in (unsure(seed), other):
        env, rng = ev2marl.batch_env(day, overrides, num_envs=1), np.random.default_rng(seed)
        seen, each_step = env.reset(seed=0)[0], []
        for _ in range(known_at + 1):
            each_step.append((seen.tolist(), env.state().tolist(), all_of(env.view())))
            seen = env.step(rng.uniform(-1, 1, (*seen.shape[:2], env.site.widest)))[0]
        shown.append(each_step)
    assert shown[0][:known_at] == shown[1][:known_at]
    assert shown[0][known_at] != shown[1][known_at]


def actions_until(step, name, day):
    env, policy, taken = ev2marl.flat_env(day), ev2marl.make_policy(name), []
    env.reset(seed=0)
    policy.reset(0)
    for _ in range(step):
        taken.append(np.asarray(policy.act(env.view())).tolist())
        env.step(taken[-1])
    return taken


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", BLIND)
def test_no_built_in_policy_acts_on_it_before(name, seed):
    day = unsure(seed)
    others = {surprise: change(day) for surprise, change in SURPRISES.items()}
    usual = actions_until(max(known_at for _, known_at in others.values()), name, day)
    for surprise, (other, known_at) in others.items():
        assert actions_until(known_at, name, other) == usual[:known_at], surprise


@pytest.mark.parametrize("seed", SEEDS)
def test_reward_shares_add_up_under_every_term(seed):
    env, rng = ev2marl.parallel_env(unsure(seed)), np.random.default_rng(seed)
    env.reset()
    paid = []
    while env.agents:
        paid.append(sum(env.step(random_actions(env, rng))[1].values()))
        assert sum(shares.sum() for shares in env.reward_terms().values()) == pytest.approx(
            paid[-1]
        )
    assert {"peak", "carbon", "battery_shortfall"} <= set(env.reward_terms())
    assert paid == pytest.approx(env.history()["reward"].tolist())
    highest_kw = env.history()["site_power_kw"].max()
    assert env.metrics()["peak_rise_kw"] == pytest.approx(max(highest_kw - 10, 0))
