"""`rllib_env` within RLlib."""

import pytest

from ev2marl import InputError
from ev2marl.integrations import rllib_callback, rllib_env, rllib_policy
from ev2marl.support.cluster import ray_session
from tests.integrations.sites import SMALL, distinct, rewards_of, soc_and_price

pytest.importorskip("ray")


@pytest.fixture(scope="module", autouse=True)
def local_ray():
    with ray_session():
        yield


def config_of(name):
    from ray.rllib.algorithms.ppo import PPOConfig

    return (
        PPOConfig()
        .environment(name)
        .env_runners(num_env_runners=0)
        .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
        .rl_module(model_config={"fcnet_hiddens": [8]})
    )


def runner_of(config, index=0):
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    return MultiAgentEnvRunner(config, worker_index=index)


@pytest.mark.filterwarnings("error::ev2marl.DataWarning")
@pytest.mark.parametrize(
    ("sampled", "seed", "key"),
    [
        ({"num_episodes": 2}, 41, []),  # the first runner then has the seed of RLlib's checks
        ({"num_timesteps": 12}, 0, []),
        ({"num_timesteps": 12}, None, []),
        ({"num_episodes": 2}, None, ["seed=1"]),
    ],
)
def test_every_copy_of_every_runner_has_new_days_in_every_mode(sampled, seed, key):
    config = config_of(rllib_env("workplace", SMALL + key)).debugging(seed=seed)
    config.env_runners(num_envs_per_env_runner=2)
    agent = "station_0"

    def days():
        runners = [runner_of(config, index) for index in (1, 2)]
        episodes = [e for r in runners for _ in range(2) for e in r.sample(**sampled) if e.is_done]
        # Neither depends on the actions.
        return [
            (*day.get_observations(0)[agent], day.get_infos(-1)[agent]["metrics"]["need_kwh"])
            for day in episodes
        ]

    first = days()
    assert len(set(first)) == len(first) == 8
    assert (first == days()) == (seed is not None or bool(key))


def test_several_sites_are_one_batch():
    runner = runner_of(config_of(rllib_env("workplace", SMALL, num_envs=2)).debugging(seed=0))
    (episode,) = runner.sample(num_episodes=1)
    metrics = runner.env.envs[0].unwrapped.batch_env.metrics()
    for site, reward in enumerate(metrics["reward"]):
        agents = [episode.agent_episodes[f"{site}/station_{k}"] for k in range(3)]
        assert sum(agent.get_return() for agent in agents) == pytest.approx(reward)
        assert agents[0].get_infos(-1)["metrics"]["reward"] == reward
    assert distinct(metrics["reward"]) == 2


def test_ppo_logs_metrics_and_its_policy_earns_what_rllib_saw(tmp_path, monkeypatch):
    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))
    name = rllib_env("tracking", [*SMALL, "reveal=true"], observation=soc_and_price)
    config = config_of(name).callbacks(rllib_callback()).debugging(seed=0)
    config.training(train_batch_size_per_learner=12, minibatch_size=12, num_epochs=1)
    config.evaluation(
        evaluation_interval=1,
        evaluation_duration=1,
        evaluation_config={"env_config": {"overrides": ["split=validation"]}, "explore": False},
    )
    algorithm = config.build_algo()
    results = algorithm.train()
    trained, judged = results["env_runners"], results["evaluation"]["env_runners"]
    assert trained["metrics"]["reward"] == pytest.approx(trained["episode_return_mean"])
    runners = (algorithm.env_runner, algorithm.eval_env_runner)
    batches = [runner.env.envs[0].unwrapped.batch_env for runner in runners]
    assert [batch.settings.split for batch in batches] == ["train", "validation"]
    ours = rewards_of(rllib_policy(algorithm), batches[1].scenario(0))["reward"].item()
    assert ours == pytest.approx(judged["metrics"]["reward"], rel=1e-5)
    algorithm.stop()


def test_a_name_belongs_to_one_call_and_bad_settings_are_refused():
    from ray.tune.registry import ENV_CREATOR, _global_registry

    names = [rllib_env("workplace", SMALL, num_envs=count) for count in (1, 1, 2)]
    assert names[0] == names[1] != names[2]
    with pytest.raises(InputError, match="stationz"):
        rllib_env("workplace", ["topology.stationz=3"])
    with pytest.raises(InputError, match="only overrides"):
        _global_registry.get(ENV_CREATOR, names[0])({"case": "public"})
