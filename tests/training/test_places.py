"""Learners whose rows belong to pools or to groups."""

import numpy as np
import pytest

import ev2marl
from ev2marl.baselines.learned.folder import packed
from ev2marl.envs import results
from ev2marl.envs.setup import set_up
from ev2marl.training.job import make_job
from ev2marl.training.libraries import open_trainer
from ev2marl.training.rollout import Rollout, StationRollout

torch = pytest.importorskip("torch")


@pytest.mark.parametrize("minibatch_rows", [2, 50])
def test_the_pooled_learner_sees_what_the_runner_saw(local_ray, small, minibatch_rows):
    sizes = ["algo.batch_agent_steps=1500", f"algo.minibatch_rows={minibatch_rows}"]
    job = make_job([*small, "topology.transformers=2", "algo=pooled_ppo", *sizes, "algo.epochs=1"])
    with open_trainer(job) as trainer:
        learner = trainer.algorithm.learner_group._learner
        errors, sampled = [], len(trainer.algorithm.env_runner.sample_rows(0, 0.0))

        def compare(batch):
            rows = batch["default_policy"]
            outputs = learner.module["default_policy"].forward_train(rows)["action_dist_inputs"]
            errors.append((outputs - rows["action_dist_inputs"])[rows["loss_mask"]].detach())
            return {}, {}, {}

        learner._update = compare
        trainer.step(0.0)
    assert len(errors) > 5
    assert len(torch.cat(errors)) == sampled
    assert torch.cat(errors).abs().max() < 1e-7


def test_a_groups_rows_move_only_its_own_weights(local_ray, small):
    with open_trainer(make_job([*small, "algo=independent_ppo"])) as trainer:
        module = trainer.algorithm.get_module()
        rows = torch.randn(3, len(trainer.design.inputs), generator=torch.manual_seed(0))
        batch = {"obs": rows, "places": torch.tensor([2, 0, 2])}
        outputs = module.actor(rows, batch["places"])
        (outputs + module.compute_values(batch)[:, None])[[0, 2]].sum().backward()
        for weights in module.parameters():
            assert weights.grad.flatten(1).any(dim=1).tolist() == [False, False, True, False]


def test_a_pooled_network_needs_two_hidden_layers():
    with pytest.raises(ev2marl.InputError, match="before the pooling"):
        make_job(["algo=pooled_ppo", "algo.hidden=[8]"])


def test_one_port_stations_are_paid_as_ports_are():
    setup = set_up("public", ["topology.ports=1"])
    by_port, by_station = (
        rollout.play(0, lambda rows: np.full(len(rows), 0.5, np.float32))
        for rollout in (Rollout(setup, 3, False, 0.0), StationRollout(setup, 3))
    )
    for port, station in zip(by_port, by_station, strict=True):
        for ours, theirs in zip(port, station, strict=True):
            np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("credit", ["local", "team"])
def test_stations_of_several_ports_are_paid_all_of_the_reward(credit):
    shifts, site = [], ["topology=mixed", "grid=none", f"credit={credit}"]
    for output in (0.0, 1.0):
        rollout = StationRollout(set_up("workplace", site), 3)
        stations, ports = len(rollout.simulation.site.agents), rollout.simulation.site.widest
        steps = rollout.play(0, lambda rows: np.full((len(rows), ports), output))  # noqa: B023
        paid = sum(step.rewards.sum() for step in steps) / (stations if credit == "team" else 1)
        shifts.append(paid - results.metrics(rollout.simulation)["reward"].sum())
    assert abs(shifts[0]) > 1
    assert shifts[0] == pytest.approx(shifts[1])


@pytest.mark.parametrize("algo", ["pooled_ppo", "independent_ppo"])
def test_a_resumed_run_ends_as_an_unbroken_one(local_ray, tmp_path, small, algo):
    job = make_job([*small, f"algo={algo}", "algo.batch_agent_steps=800"])
    with open_trainer(job) as unbroken:
        done = unbroken.step(0.0)
        unbroken.save(tmp_path)
        unbroken.step(0.5)
        weights = packed(unbroken.networks())
    with open_trainer(job, done) as resumed:
        resumed.restore(tmp_path)
        resumed.step(0.5)
        assert packed(resumed.networks()) == weights
