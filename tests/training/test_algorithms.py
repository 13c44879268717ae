"""Every algorithm through training, export and evaluation."""

import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl.baselines.learned.actors import Actors
from ev2marl.baselines.learned.folder import packed
from ev2marl.baselines.learned.inputs import PortInputs
from ev2marl.baselines.learned.pooling import pools_of
from ev2marl.training.job import make_job
from ev2marl.training.libraries import open_trainer
from ev2marl.training.options import SB3_NAMES

torch = pytest.importorskip("torch")

SITE = ["topology.stations=3", "topology.ports=2", "steps=48", "behaviour.arrival_rate=3"]
# A barely trained policy asks for less than any minimum current.
SITE += ["topology.port_min_charge_a=0", "topology.port_min_discharge_a=0"]
EPISODE = 3 * 48
PPO = [f"algo.batch_agent_steps={4 * EPISODE}", "algo.minibatch_rows=32", "algo.epochs=2"]
RLLIB = {
    "mappo": PPO,
    "ippo": [*PPO, "algo.levels=9", "credit=team"],
    "pooled_ppo": PPO,
    "independent_ppo": PPO,
    "central_ppo": PPO,
    "central_sac": ["algo.warm_up_rows=80", "algo.minibatch_rows=16", "algo.hidden=[16,16]"],
}
OFF_POLICY = ["algo.arguments.buffer_size=1000", "+algo.arguments.learning_starts=190"]
ROLLOUT = ["+algo.arguments.n_steps=128", "+algo.arguments.batch_size=64"]
SB3 = dict.fromkeys(SB3_NAMES, OFF_POLICY) | {
    "a2c": [],
    "ars": ["+algo.arguments.n_delta=2"],
    "ppo": ROLLOUT,
    "trpo": ROLLOUT,
}


def evaluated(out, overrides, episodes=3):
    folder = out / "policy"
    table = ev2marl.evaluate(
        "workplace", [str(folder)], episodes, 0, [*overrides, "split=validation", "workers=1"]
    )
    return table[table["policy"] == str(folder)]


def train_resume_and_evaluate(run, folder, overrides):
    overrides = [*SITE, *overrides, "validation.episodes=3", "validation.times=1"]
    first = run(folder, *overrides, "agent_steps=1").training.agent_steps
    card = run(folder, *overrides, f"agent_steps={first + 1}")

    progress = pd.read_csv(folder / "progress.csv")
    assert list(progress["agent_steps"]) == [0, first, card.training.agent_steps]
    assert first < card.training.agent_steps
    assert progress["reward"].nunique() > 1
    reward = evaluated(folder, SITE)["reward"].mean()
    assert reward == pytest.approx(card.scores["validation"]["reward"], rel=1e-4)
    assert reward == pytest.approx(progress["reward"].max(), rel=1e-4)


@pytest.mark.parametrize("algo", RLLIB)
def test_rllib_trains_resumes_and_scores_as_its_card_says(local_ray, run, tmp_path, algo):
    train_resume_and_evaluate(run, tmp_path, [f"algo={algo}", *RLLIB[algo]])


@pytest.mark.parametrize("algo", ["ars", "ppo", "td3"])
def test_sb3_trains_resumes_and_scores_as_its_card_says(run, tmp_path, algo):
    pytest.importorskip("sb3_contrib")
    train_resume_and_evaluate(run, tmp_path, [f"algo=sb3_{algo}", *SB3[algo]])


def midday(case):
    """An env whose ports differ, and its observations."""
    env = ev2marl.batch_env(case, SITE, num_envs=1)
    env.reset(seed=3)
    for _ in range(24):
        env.step(np.full((1, 3, 2), 0.2))
    view = env.view(0)
    assert view.plugged.sum() > 1
    return view


def numpy_actions(trainer, view):
    observed = view.flat_observation if trainer.design.scope == "site" else view.observations
    actors = Actors(trainer.design, trainer.networks(), view.site, view.task)
    return actors(observed[np.newaxis], view.plugged[np.newaxis])[0]


def rllib_outputs(trainer, rows, places=()):
    module, scaling = trainer.algorithm.get_module(), trainer._scaling
    # What only the critic reads must make no difference.
    padded = np.pad(rows, [(0, 0), (0, len(scaling.mean) - rows.shape[1])], constant_values=7)
    batch = {"obs": torch.from_numpy(scaling(padded)), "places": torch.tensor(places)}
    logits = module.forward_inference(batch)
    if trainer.design.squash == "levels":
        return logits["action_dist_inputs"].argmax(dim=-1).numpy() / 4 - 1
    mean, log_std = logits["action_dist_inputs"].chunk(2, dim=-1)
    # The mean of narrow samples, since RLlib's own deterministic SAC forgets to squash.
    narrow = torch.cat([mean, torch.full_like(log_std, -20)], dim=-1).expand(20_000, -1, -1)
    chosen = module.get_exploration_action_dist_cls().from_logits(narrow).sample()
    return chosen.double().mean(dim=0).numpy(force=True).clip(-1, 1)


@pytest.mark.parametrize("algo", RLLIB)
@pytest.mark.parametrize("case", ["workplace", "paper_tracking"])
def test_numpy_acts_as_rllib_does_and_a_seed_repeats(local_ray, case, algo):
    job, view = make_job([f"case={case}", f"algo={algo}", *SITE, *RLLIB[algo]]), midday(case)
    with open_trainer(job) as trainer:
        untrained = packed(trainer.networks())
        trainer.step(0.0)
        actions, weights = numpy_actions(trainer, view), packed(trainer.networks())
        if trainer.design.scope == "site":
            outputs = rllib_outputs(trainer, view.flat_observation[np.newaxis])
        elif trainer.design.scope == "station":
            outputs = rllib_outputs(trainer, view.observations, [0, 1, 2])
        else:
            features = ev2marl.parallel_env(case, SITE).features
            pick = PortInputs.named(view.site, features, trainer.design.inputs)
            ports = np.flatnonzero(view.plugged)
            rows = pick(view.observations[np.newaxis], 0 * ports, ports)
            outputs, pools = np.zeros(6), pools_of(view.site, 0 * ports, ports)
            outputs[ports] = rllib_outputs(trainer, rows, pools).ravel()
    expected = outputs.ravel() if case == "workplace" else (outputs.ravel() + 1) / 2
    assert weights != untrained
    assert np.abs(outputs.ravel()[view.plugged]).max() > 1e-3
    np.testing.assert_allclose(actions[view.plugged], expected[view.plugged], atol=3e-4)
    if case == "workplace":
        with open_trainer(job) as again:
            again.step(0.0)
            assert packed(again.networks()) == weights


@pytest.mark.parametrize("algo", SB3)
def test_numpy_acts_as_sb3_does(algo):
    pytest.importorskip("sb3_contrib")
    view = midday("paper_tracking")
    with open_trainer(
        make_job(["case=paper_tracking", f"algo=sb3_{algo}", *SITE, *SB3[algo]])
    ) as t:
        t.step(0.0)
        outputs, _ = t.model.predict(t._scales.inputs(view.flat_observation), deterministic=True)
        assert np.ptp(outputs) > 1e-3
        np.testing.assert_allclose(numpy_actions(t, view), (outputs + 1) / 2, atol=1e-4)


@pytest.mark.parametrize(
    ("argument", "message"),
    [("nonsense=1", "nonsense"), ("policy_kwargs={net_arch:[8],squash_output:true}", "PPO")],
)
def test_sb3_explains_bad_arguments(run, tmp_path, small, argument, message):
    pytest.importorskip("sb3_contrib")
    with pytest.raises(ev2marl.InputError, match=message):
        run(tmp_path, *small, "algo=sb3_ppo", f"+algo.arguments.{argument}")


def test_a_short_seeded_run_halves_afaps_error(local_ray, run, tmp_path):
    overrides = ["agent_steps=1000000", "algo.batch_agent_steps=40000", "validation.times=1"]
    run(tmp_path, "case=paper_tracking", *overrides)
    table = ev2marl.evaluate(
        "paper_tracking", {"afap": "afap", "ours": tmp_path / "policy"}, episodes=20
    )
    error = table.groupby("policy")["tracking_error_kw2"].mean()
    assert error["ours"] < error["afap"] / 2
    learning = pd.read_csv(tmp_path / "progress.csv")["tracking_error_kw2"]
    assert learning.iloc[-1] < learning.iloc[0] / 2


def test_stations_of_a_group_share_weights(local_ray, run, tmp_path, small):
    overrides = [*small, "topology.transformers=2", "algo=independent_ppo", *PPO, "agent_steps=1"]
    card = run(tmp_path, *overrides, "algo.groups=transformer")
    site = ev2marl.batch_env("workplace", ["topology.stations=4", "topology.transformers=2"]).site
    assert len(card.design.groups) == 2
    for group in card.design.groups:
        assert len({s.transformer for s in site.stations if s.name in group}) == 1
    with pytest.raises(ev2marl.InputError, match=f"name '{site.agents[1]}' once"):
        run(tmp_path / "other", *overrides, f"algo.groups=[[{site.agents[0]}]]")


OWN_OBSERVATION = """
import numpy as np
import ev2marl

@ev2marl.batched
def observe(view):
    assert view.plugged.ndim == 2
    return np.stack([view.soc, view.plugged * view.hour[:, None] / 24], axis=-1)
"""


@pytest.mark.parametrize("algo", ["mappo", "pooled_ppo", "independent_ppo", "central_ppo"])
def test_a_users_own_observation(local_ray, run, tmp_path, small, monkeypatch, algo):
    (tmp_path / "own_sight.py").write_text(OWN_OBSERVATION)
    monkeypatch.syspath_prepend(tmp_path)
    site, own = small[:3], "observation=own_sight.observe"
    card = run(tmp_path, *small, own, f"algo={algo}", *PPO, "agent_steps=1")
    reward = evaluated(tmp_path, [*site, own], episodes=4)["reward"].mean()
    assert reward == pytest.approx(card.scores["validation"]["reward"], rel=1e-4)
    with pytest.raises(ev2marl.InputError, match=f"Set {own}"):
        evaluated(tmp_path, site)


def test_a_policy_trained_in_the_safety_layer_brings_it(local_ray, run, tmp_path, small):
    card = run(tmp_path, *small, *PPO, "agent_steps=1", "safety=true", "safety_reserve=0.6")
    assert (card.safety, card.safety_reserve) == (True, 0.6)
    ours = evaluated(tmp_path, small[:3], episodes=4)
    assert ours["safety"].all()
    assert ours["reward"].mean() == pytest.approx(card.scores["validation"]["reward"], rel=1e-4)


@pytest.mark.parametrize("wrapped", [True, False])
def test_whole_episodes_of_plain_rllib_are_new_training_days(
    local_ray, monkeypatch, recwarn, wrapped
):
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner

    from experiments import plain_rllib

    if not wrapped:
        monkeypatch.setattr(plain_rllib, "SeedOnce", lambda env, worker: env)
    config = plain_rllib.make_config("workplace", ["topology.stations=2", "steps=4"])
    runner = MultiAgentEnvRunner(config.env_runners(batch_mode="complete_episodes"))
    firsts = [runner.sample(num_episodes=1)[0].get_observations(0)["station_0"] for _ in range(5)]
    assert (
        runner.env.envs[0].unwrapped.par_env.unwrapped._simulation.setup.settings.split == "train"
    )
    assert len(np.unique(firsts, axis=0)) == (5 if wrapped else 1)
    assert sum("wrappers.SeedOnce" in str(said.message) for said in recwarn) == (not wrapped)


def test_the_example_of_plain_rllib(local_ray, tmp_path, monkeypatch, capsys):
    from experiments import plain_rllib

    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))
    plain_rllib.main(["--iterations", "1"])
    assert float(capsys.readouterr().out.split()[-1]) < 0


@pytest.mark.parametrize("algo", ["mappo", "pooled_ppo"])
def test_with_the_queue_it_starts_from_the_rule_and_trains_through_the_guard(
    local_ray, run, tmp_path, algo
):
    train_resume_and_evaluate(run, tmp_path, [f"algo={algo}", "observe=queue", *PPO])
    progress = pd.read_csv(tmp_path / "progress.csv")
    rule = ev2marl.evaluate("workplace", ["local_rule"], 3, 0, [*SITE, "split=validation"])
    assert progress["reward"][0] == pytest.approx(rule["reward"].mean(), rel=0.02)
    assert progress["overload_kwh"].max() < 1e-4
    assert '"version": 2' in (tmp_path / "policy" / "card.json").read_text()


def test_the_guard_needs_the_queue(local_ray, run, tmp_path, small):
    with pytest.raises(ev2marl.InputError, match="observe=queue"):
        run(tmp_path, *small, "algo.guard=true")


def test_evolution_resumes_exactly_and_needs_the_queue(run, tmp_path):
    overrides = ["algo=es", "observe=queue", f"algo.batch_agent_steps={8 * EPISODE}"]
    train_resume_and_evaluate(run, tmp_path / "resumed", overrides)
    with open_trainer(make_job([*SITE, *overrides])) as first:
        first.step(0.0)
        first.save(tmp_path)
        with open_trainer(make_job([*SITE, *overrides])) as second:
            second.restore(tmp_path)
            assert first.step(0.5) == second.step(0.5) == 8 * EPISODE
            assert packed(first.networks()) == packed(second.networks())
    with pytest.warns(ev2marl.DataWarning, match="credit has no effect"):
        make_job([*overrides, "credit=difference"])
    with pytest.raises(ev2marl.InputError, match="observe=queue"):
        run(tmp_path / "deaf", *SITE, "algo=es", "agent_steps=1")


def test_evolution_lowers_the_rules_tracking_error(run, tmp_path):
    checks = ["validation.episodes=50", "validation.times=1"]
    algo = ["algo=es", "algo.noise=0.08", "algo.learning_rate=0.005", "agent_steps=1e7"]
    run(tmp_path, "case=paper_tracking", "observe=queue", *algo, *checks)
    before, after = pd.read_csv(tmp_path / "progress.csv")["tracking_error_kw2"]
    assert after < 0.95 * before
