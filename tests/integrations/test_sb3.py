"""`sb3_env` within Stable-Baselines3."""

import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl.integrations import sb3_callback, sb3_env
from tests.integrations.sites import SMALL, distinct, plain, rewards_of, uneven

sb3 = pytest.importorskip("stable_baselines3")


def test_stations_are_the_sub_envs_of_batch_envs_training_days():
    env, same, random = sb3_env("workplace", SMALL, num_envs=2), plain(2), np.random.default_rng(0)
    env.seed(5)
    assert np.array_equal(env.reset(), np.concatenate(same.reset(seed=5)[0]))
    for _ in range(2):
        returns = np.zeros(6)
        for t in range(6):
            actions = random.uniform(-1, 1, (6, 1))
            seen, paid, done, infos = env.step(actions)
            last, rewards, _, _, info = same.step(actions.reshape(2, 3, 1))
            assert paid == pytest.approx(rewards.ravel())
            assert done.tolist() == [t == 5] * 6
            returns += rewards.ravel()
        assert np.array_equal(seen, np.concatenate(same.reset()[0]))
        assert np.array_equal([i["terminal_observation"] for i in infos], np.concatenate(last))
        assert [i["episode"]["r"] for i in infos] == pytest.approx(returns)
        assert [i["metrics"]["profit"] for i in infos] == [*info["metrics"]["profit"].repeat(3)]


def test_a_whole_site_is_a_flat_env():
    env = sb3_env("workplace", SMALL, num_envs=2, central=True)
    same = ev2marl.flat_env("workplace", [*SMALL, "split=train"])
    env.seed(5)
    assert np.array_equal(env.reset()[1], same.reset(seed=6)[0])
    for _ in range(6):
        _, paid, _, infos = env.step(np.ones((2, 3)))
        _, reward, _, _, info = same.step(np.ones(3))
        assert paid[1] == pytest.approx(reward)
    assert infos[1]["metrics"] == info["metrics"]


@pytest.mark.parametrize("central", [False, True])
def test_a_seeded_ppo_repeats_logs_metrics_and_can_be_scored(central, tmp_path):
    from stable_baselines3.common.logger import configure

    def trained(seed):
        env = sb3_env("workplace", SMALL, num_envs=2, central=central)
        model = sb3.PPO("MlpPolicy", env, n_steps=6, batch_size=12, n_epochs=1, seed=seed)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        model.learn(2 * 6 * env.num_envs, callback=sb3_callback())
        model.logger.close()
        return model

    assert distinct(trained(seed).policy.parameters_to_vector() for seed in (0, 0)) == 1
    model = trained(1)
    first = pd.read_csv(tmp_path / "progress.csv").iloc[0]
    team_return = first["rollout/ep_rew_mean"] * (1 if central else 3)
    assert first["metrics/reward"] == pytest.approx(team_return)
    rewards_of((ev2marl.central if central else ev2marl.per_agent)(model), "workplace", SMALL)


def test_the_librarys_own_evaluation_agrees_with_ours():
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(sb3_env(uneven()), norm_obs=False)
    model = sb3.SAC("MlpPolicy", env, learning_starts=4, batch_size=4, buffer_size=64, seed=0)
    returns, _ = evaluate_policy(model.learn(16), env, 2, return_episode_rewards=True)
    ours = rewards_of(ev2marl.per_agent(model), uneven())["reward"].item()
    assert sum(returns) == pytest.approx(ours, rel=1e-5)


def test_a_misshapen_action_is_refused():
    env = sb3_env(uneven())
    env.reset()
    with pytest.raises(ev2marl.InputError, match=r"shape \(2, 2\)"):
        env.step(np.ones(4))


def test_a_model_is_refused_where_equally_many_features_mean_other_things():
    env = sb3.common.vec_env.VecNormalize(sb3_env("workplace", ["task.peak_per_kw=1"]))
    model = sb3.PPO("MlpPolicy", env)
    with pytest.raises(ev2marl.InputError, match="'standing_peak' where this site shows 'lowest_v"):
        ev2marl.evaluate("feeder", [ev2marl.per_agent(model)], episodes=1)
