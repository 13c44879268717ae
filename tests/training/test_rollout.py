import numpy as np
import pytest

from ev2marl.envs import results
from ev2marl.envs.setup import set_up
from ev2marl.training.rollout import Rollout, Step, advantages, against_other_plays


def play(case, overrides, output, extra_unmet_per_kwh=0.0, central_critic=False):
    rollout = Rollout(set_up(case, overrides), 6, central_critic, extra_unmet_per_kwh)
    steps = rollout.play(0, lambda rows: np.full(len(rows), output, np.float32))
    return rollout, steps


def paid_once(steps):
    """The sum of rewards, counting each trajectory once in a step."""
    return sum(s.rewards[np.unique(s.trajectories, return_index=True)[1]].sum() for s in steps)


@pytest.mark.parametrize("credit", ["local", "team"])
def test_shaping_shifts_the_return_of_every_policy_alike(credit):
    shifts = []
    for output in (-0.4, 0.0, 0.25, 1.0):
        rollout, steps = play("workplace", [f"credit={credit}", "grid=none"], output, 3.0)
        metrics = results.metrics(rollout.simulation)
        shifts.append(paid_once(steps) - (metrics["reward"] - 3 * metrics["unmet_kwh"]).sum())
    assert abs(shifts[0]) > 1
    assert shifts == pytest.approx([shifts[0]] * 4)


def test_each_stay_is_one_trajectory():
    rollout, steps = play("public", ["topology.ports=2"], 0.5)
    stays = rollout.simulation.episodes.sessions
    assert sum(len(step.rewards) for step in steps) == (stays["departure"] - stays["arrival"]).sum()
    assert sum((~step.continues).sum() for step in steps) == len(stays)


def test_only_the_critic_reads_what_the_task_hides():
    local, local_steps = play("paper_tracking", [], 0.0)
    central, central_steps = play("paper_tracking", [], 0.0, central_critic=True)
    assert "soc" not in central.input_names
    assert central.actor_inputs == local.actor_inputs == local_steps[30].inputs.shape[1]
    rows = central_steps[30].inputs
    assert rows[:, central.actor_inputs :].any()
    np.testing.assert_array_equal(rows[:, : central.actor_inputs], local_steps[30].inputs)


def step(trajectories, continues, rewards):
    return Step(np.array(trajectories, int), np.array(continues, bool), None, np.array(rewards))


def test_advantages_stop_where_a_stay_ends():
    # Port 0 has one EV for two steps. Port 1 has a new EV in the second.
    steps = [
        step([0, 1], [True, False], [1, 2]),
        step([0, 1], [False] * 2, [4, 8]),
        step([], [], []),
    ]
    gains, returns = advantages(steps, np.array([1.0, 1.0, 2.0, 2.0]), gamma=0.5, gae_lambda=0.25)
    assert list(returns) == [1 + 0.5 * (2 + 0.25 * (4 - 2)), 2, 4, 8]
    assert list(gains) == [1.25, 1, 2, 6]


def test_a_team_pools_its_values():
    steps = [step([0], [True], [1]), step([0, 0], [False] * 2, [10, 10])]
    gains, returns = advantages(steps, np.array([0.0, 2.0, 6.0]), gamma=1.0, gae_lambda=0.0)
    assert list(returns) == [1 + 4, 10, 10]
    assert list(gains) == [5, 6, 6]


def test_plays_of_a_day_are_compared_row_by_row():
    rollout = Rollout(set_up("workplace"), 6, False, 0.0)
    random = np.random.default_rng(0)
    steps = rollout.play([7, 8] * 3, lambda rows: random.uniform(-1, 1, len(rows)))
    rows = np.concatenate([step.inputs for step in steps])
    fixed, chosen = (rows[:, rollout.input_names.index(name)] for name in ("time_left", "soc"))
    assert against_other_plays(steps, fixed, 3) == pytest.approx(0 * fixed, abs=1e-6)
    assert np.abs(against_other_plays(steps, chosen, 3)).max() > 0.1
    assert against_other_plays(steps, fixed, 1) is fixed
