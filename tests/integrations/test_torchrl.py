"""`torchrl_env` within TorchRL."""

import numpy as np
import pytest

from ev2marl import InputError
from ev2marl.integrations import torchrl_env
from tests.integrations.sites import SMALL, distinct, plain, soc_and_price, uneven

torch = pytest.importorskip("torch")
envs = pytest.importorskip("torchrl.envs")


@pytest.mark.parametrize(
    ("case", "overrides", "options"),
    [
        ("workplace", SMALL, {"num_envs": 3}),
        ("tracking", [*SMALL, "observe=local"], {"state": False}),
        ("public", SMALL, {"num_envs": 2, "levels": 3}),
        ("workplace", SMALL, {"num_envs": 2, "observation": soc_and_price}),
    ],
)
def test_the_specs_hold_through_an_episodes_end(case, overrides, options):
    env = torchrl_env(case, overrides, **options)
    envs.check_env_specs(env)
    steps = env.rollout(8, break_when_any_done=False)
    assert all(env.observation_spec.is_in(step["next"]) for step in steps.unbind(1))
    assert steps["next", "done"][0, :, 0].tolist() == [t == 5 for t in range(8)]
    assert ("state" in steps) == options.get("state", True)


@pytest.mark.parametrize("functions", [{}, {"observation": soc_and_price}])
def test_it_plays_the_training_days_of_batch_env(functions):
    functions = functions | {"metrics": {"most_kw": lambda day: day.history["ev_power_kw"].max()}}
    env, same = torchrl_env("workplace", SMALL, num_envs=3, **functions), plain(3, **functions)
    env.set_seed(7)
    steps = env.rollout(6)
    seen, _ = same.reset(seed=7)
    for step in steps.unbind(1):
        assert np.array_equal(step["agents", "observation"], seen)
        assert np.array_equal(step["state"], same.state())
        seen, paid, _, _, info = same.step(step["agents", "action"].numpy())
        assert step["next", "agents", "reward"][..., 0].numpy() == pytest.approx(paid)
    means = {name: values.mean() for name, values in info["metrics"].items()}
    assert means["sessions"] > 0
    assert env.mean_metrics(steps) == pytest.approx(means, rel=1e-5)
    assert env.mean_metrics(steps[:, :5]) == {}


def test_a_collector_gets_new_days_that_its_seed_repeats():
    from torchrl.collectors import Collector

    def firsts():
        env = torchrl_env("workplace", SMALL, num_envs=2)
        collector = Collector(env, None, frames_per_batch=12, total_frames=36)
        collector.set_seed(3)
        collector.reset()
        return [day.numpy().copy() for batch in collector for day in batch["state"][:, 0]]

    days = firsts()
    assert distinct(days) == 6
    assert np.array_equal(days, firsts())


def test_the_mask_shows_the_ports_that_hold_an_ev():
    masks = torchrl_env(uneven()).rollout(4)["agents", "mask"][0].flatten(1).int().tolist()
    assert masks == [[1, 0, 0, 0], [1, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]]


def test_a_discrete_action_gives_each_port_its_level():
    env = torchrl_env(uneven(), levels=[0, 0.5])
    assert env.choices.tolist() == [[0, 0], [0, 0.5], [0.5, 0], [0.5, 0.5]]

    def play(*choices):
        def policy(tensordict):
            return tensordict.set(("agents", "action"), torch.tensor([choices]))

        return env.mean_metrics(env.rollout(4, policy))["energy_charged_kwh"]

    assert [play(2, 2), play(0, 1)] == [2 * 5, 3 * 5]
    with pytest.raises(InputError, match="from 0 to 3"):
        play(0, -1)


def test_what_a_batch_cannot_do_is_refused():
    env = torchrl_env("workplace", SMALL, num_envs=2)
    first = env.reset()
    with pytest.raises(InputError, match="'action'"):
        env.step(first)
    with pytest.raises(InputError, match="share one clock"):
        env.reset(first.set("_reset", torch.tensor([[True], [False]])))
    with pytest.raises(InputError, match="fewer levels"):
        torchrl_env("workplace", ["topology.ports=8"], levels=5)


def test_a_sites_battery_is_always_in_the_mask():
    env = torchrl_env("campus", ["steps=4"])
    batteries = [each.kind == "battery" for each in env.batch_env.site.stations]
    assert any(batteries)
    assert env.rollout(4)["agents", "mask"][0, :, batteries, 0].all()
