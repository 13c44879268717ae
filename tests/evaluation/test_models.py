"""Functions of observations, and other libraries' models, as policies."""

import numpy as np
import pytest

import ev2marl
from ev2marl import InputError

SMALL = ["topology.stations=3", "split=test"]


def by_row(rows):
    return np.sin(7 * rows.sum(axis=-1, keepdims=True) + [0, 1])


def soc_and_hour(view):
    return np.stack([view.soc, view.hour + 0 * view.soc], axis=-1)


def reward_in(env, seed, act):
    observations, done = env.reset(seed=seed)[0], False
    while not np.all(done):
        observations, _, done, _, info = env.step(act(observations))
    return np.asarray(info["metrics"]["reward"]).item()


def only_row(case, policy, overrides=SMALL, **functions):
    return ev2marl.evaluate(case, [policy], 1, overrides=overrides, **functions).iloc[0]


@pytest.mark.parametrize("observe", ["local", "queue"])
def test_per_agent_scores_as_its_function_does_in_an_env(observe):
    overrides = [*SMALL, f"observe={observe}"]
    row = only_row("public", ev2marl.per_agent(by_row), overrides)
    assert row["reward"] == reward_in(ev2marl.batch_env("public", overrides), row["seed"], by_row)
    assert (row["policy"], row["central"]) == ("by_row", False)


def test_it_brings_the_queue_and_refuses_another_observe():
    brought = only_row("public", ev2marl.per_agent(by_row, observe="queue"))
    given = only_row("public", ev2marl.per_agent(by_row), [*SMALL, "observe=queue"])
    assert brought["reward"] == given["reward"]
    with pytest.raises(InputError, match="made for observe=local, not broadcast"):
        only_row("public", ev2marl.per_agent(by_row, observe="local"))


@pytest.mark.parametrize("case", ["workplace", "paper_profit"])
def test_central_scores_as_its_function_does_in_the_flat_env(case):
    def act(flat):
        return np.sin(flat.sum() + np.arange(3))

    row = only_row(case, ev2marl.central(act))
    assert row["reward"] == reward_in(ev2marl.flat_env(case, SMALL), row["seed"], act)
    assert row["central"]


def test_both_follow_the_runs_own_observation(caplog):
    def act(rows):
        return rows[..., 1:] / 24 - rows[..., :1]

    row = only_row("workplace", ev2marl.per_agent(act), observation=soc_and_hour)
    env = ev2marl.batch_env("workplace", SMALL, observation=soc_and_hour)
    assert row["reward"] == reward_in(env, row["seed"], act)
    flat = ev2marl.central(lambda seen: act(seen.reshape(3, 2))[:, 0])
    named = [*SMALL, "observation=tests.evaluation.test_models.soc_and_hour"]
    assert only_row("workplace", flat, named)["reward"] == row["reward"]
    assert "no effect" not in caplog.text
    only_row("workplace", "afap", observation=soc_and_hour)
    assert "soc_and_hour has no effect" in caplog.text


def test_stable_baselines3_models_and_torch_modules_are_taken_as_they_are():
    sb3, torch = pytest.importorskip("stable_baselines3"), pytest.importorskip("torch")
    env = ev2marl.flat_env("workplace", SMALL)
    model = sb3.PPO("MlpPolicy", env, seed=0)
    model.policy.action_net.weight.data *= 100
    row = only_row("workplace", ev2marl.central(model))
    by_hand = reward_in(env, row["seed"], lambda seen: model.predict(seen, deterministic=True)[0])
    assert row["reward"] == pytest.approx(by_hand) and row["energy_charged_kwh"] > 0
    with pytest.raises(InputError, match="per_agent or central"):
        only_row("workplace", ev2marl.per_agent(model))
    with pytest.raises(InputError, match=r"ev2marl\.per_agent\(model\)"):
        only_row("workplace", model)

    module = torch.nn.Linear(ev2marl.batch_env("workplace", SMALL).features.size, 1)
    module.weight.data[:], module.bias.data[:] = 0, 1
    afap = only_row("workplace", "afap")
    assert only_row("workplace", ev2marl.per_agent(module))["reward"] == afap["reward"]
    with pytest.raises(InputError, match=r"ev2marl\.per_agent\(f\)"):
        only_row("workplace", module)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (by_row, r"by_row is no policy.*per_agent\(f\)"),
        (lambda rows: np.asarray(rows)[:, :1], r"per_agent\(f\)"),
        ("ppo.zip", r"per_agent\(PPO.load\('ppo.zip'\)\)"),
        ("runs/ppo.zip", r"policies=\[mine.policy\]"),
    ],
)
def test_what_is_not_yet_a_policy_ends_the_run_and_says_what_to_do(policy, message):
    with pytest.raises(InputError, match=message):
        ev2marl.evaluate("workplace", ["afap", policy], 2, overrides=SMALL)


def test_a_slip_in_a_function_of_the_view_is_not_taken_for_that():
    with pytest.raises(RuntimeError, match="no attribute 'socc'"):
        only_row("workplace", lambda view: view.socc)


def test_a_result_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"shape \(3, 1\), but has \(3, 2\)"):
        only_row("workplace", ev2marl.per_agent(by_row))
