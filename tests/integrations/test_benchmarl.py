"""The tasks within BenchMARL's own experiments."""

import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.config.suite import TASKS
from ev2marl.generate.splits import split_of
from ev2marl.integrations import (
    benchmarl_callback,
    benchmarl_graph,
    benchmarl_policy,
    benchmarl_task,
)
from tests.builders import scenario, session, station, transformer
from tests.integrations.sites import SMALL, rewards_of, soc_and_price

torch = pytest.importorskip("torch")
benchmarl = pytest.importorskip("benchmarl")


def small_model(kind="Mlp"):
    model = getattr(benchmarl.models, f"{kind}Config").get_from_yaml()
    model.num_cells, model.mlp_num_cells, model.hidden_size = [8], [8], 8
    return model


@pytest.fixture
def experiment(tmp_path):
    def make(task, algorithm="Mappo", model=None, seed=0, **changes):
        config = benchmarl.experiment.ExperimentConfig.get_from_yaml()
        config.max_n_frames, config.loggers, config.save_folder = 48, ["csv"], str(tmp_path)
        config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 4
        config.on_policy_collected_frames_per_batch = config.evaluation_interval = 24
        config.off_policy_collected_frames_per_batch = config.off_policy_train_batch_size = 24
        config.on_policy_n_minibatch_iters = config.off_policy_n_optimizer_steps = 1
        config.on_policy_minibatch_size, config.off_policy_memory_size = 24, 48
        config.evaluation_episodes, config.lr = 3, 0.01
        vars(config).update(changes)
        algorithm = getattr(benchmarl.algorithms, f"{algorithm}Config").get_from_yaml()
        return benchmarl.experiment.Experiment(
            task,
            algorithm,
            model or small_model(),
            seed,
            config,
            small_model(),
            [benchmarl_callback()],
        )

    return make


def logged(run, name):
    return pd.read_csv(next(run.folder_name.rglob(f"{name}.csv")), header=None)[1].tolist()


def days_of(env):
    return [env.batch_env.scenario(k) for k in range(env.batch_size[0])]


@pytest.mark.parametrize(
    ("algorithm", "model"),
    [("Mappo", "Mlp"), ("Masac", "Mlp"), ("Mappo", "graph"), ("Qmix", "Mlp"), ("Ippo", "Gru")],
)
def test_it_trains_and_its_policy_earns_what_benchmarl_logged(experiment, algorithm, model):
    functions = {"observation": soc_and_price} if algorithm == "Masac" else {}
    task = benchmarl_task("workplace", SMALL, **functions)
    run = experiment(
        task, algorithm, benchmarl_graph(task) if model == "graph" else small_model(model)
    )
    before = [weights.clone() for weights in run.policy.parameters()]
    trained_on = run.collector.env
    run.run()
    assert not all(map(torch.equal, before, run.policy.parameters()))
    assert {split_of(day.start.date()) for day in days_of(run.test_env)} == {"validation"}
    assert {split_of(day.start.date()) for day in days_of(trained_on)} == {"train"}

    # BenchMARL's returns are means over the three stations.
    for phase in ("collection", "eval"):
        returns = 3 * np.array(logged(run, f"{phase}_reward_episode_reward_mean"))
        assert logged(run, f"{phase}_metrics_reward") == pytest.approx(returns, rel=1e-4)
    policy = benchmarl_policy(run)
    rewards = [rewards_of(policy, day)["reward"].item() for day in days_of(run.test_env)]
    assert np.mean(rewards) == pytest.approx(logged(run, "eval_metrics_reward")[-1], rel=1e-4)


def test_a_task_keeps_its_splits_when_reused_and_seeds_share_no_day(experiment):
    task = benchmarl_task("workplace", SMALL)
    task.get_env_fun(1, True, 0, "cpu")
    days = []
    for seed in (0, 1, 0):
        run = experiment(task, seed=seed)
        assert run.test_env.batch_env.settings.split == "validation"
        assert run.collector.env.batch_env.settings.split == "train"
        days.append([day.model_dump_json() for day in days_of(run.collector.env)])
    assert days[0] == days[2]
    assert len({*days[0], *days[1]}) == 8


def test_a_checkpoint_gives_the_same_policy(experiment):
    run = experiment(benchmarl_task("workplace", SMALL), checkpoint_at_end=True)
    run.run()
    again = type(run).reload_from_file(str(next(run.folder_name.rglob("*.pt"))))
    first, second = (rewards_of(benchmarl_policy(r), "workplace", SMALL) for r in (run, again))
    assert first["reward"].tolist() == second["reward"].tolist()


@pytest.mark.parametrize("name", [task.name for task in TASKS])
def test_every_benchmark_task_steps_within_its_specs(name):
    from torchrl.envs import check_env_specs

    task = benchmarl_task(name)
    assert task.name == name
    check_env_specs(task.get_env_fun(2, True, 0, "cpu")())


def test_the_graph_carries_news_only_between_neighbours(experiment):
    stations = [station("a"), station("b"), station("c", transformer="u")]
    parts = {"transformers": [transformer(), transformer("u")], "sessions": [session(departure=6)]}
    task = benchmarl_task(scenario(6, stations=stations, **parts))
    run = experiment(task, model=benchmarl_graph(task))
    step = run.test_env.reset()
    before = run.policy(step.clone())["agents", "loc"]
    step["agents", "observation"][:, 0] += 0.5
    changed = run.policy(step)["agents", "loc"] != before
    assert changed[0, :, 0].tolist() == [True, True, False]
    with pytest.raises(InputError, match="graph has 3 stations"):
        experiment(benchmarl_task("workplace"), model=benchmarl_graph(task))


def test_only_a_shared_perceptron_plays_another_size(experiment):
    task, larger = benchmarl_task("workplace", SMALL), [*SMALL, "topology.stations=7"]
    env = ev2marl.flat_env("workplace", larger)
    env.reset(seed=0)
    env.step(np.ones(7))
    view, policy = env.view(), benchmarl_policy(experiment(task))
    alone = [policy.own(np.tile(row, (1, 3, 1)))[0, 0, 0] for row in view.observations]
    assert policy.act(view) == pytest.approx(alone, abs=1e-6)
    with pytest.raises(InputError, match="trained on 3 stations"):
        benchmarl_policy(experiment(task, share_policy_params=False)).act(view)
