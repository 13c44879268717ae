"""A batch's shortcuts give just what the plain way does."""

import numpy as np
import pytest

import ev2marl
from tests.builders import awkward


def played(case, overrides, **options):
    """All that two short episodes show, with a caller who spoils whatever can be spoilt."""
    env, rng = ev2marl.batch_env(case, overrides, num_envs=5, **options), np.random.default_rng(0)
    shown = []
    for seed in (0, 7):
        seen, info = env.reset(seed=seed)
        while not info:
            shown.append(seen.tolist())
            if seen.flags.writeable:
                seen[:] = np.nan
            shown += [env.state().tolist(), env.view().observations.tolist()]
            assert env.state().tolist() == shown[-2]
            seen, paid, _, _, info = env.step(
                rng.uniform(-1, 1, (*seen.shape[:2], env.site.widest))
            )
            shown.append(paid.tolist())
        shown += [seen.tolist(), {name: v.tolist() for name, v in info["metrics"].items()}]
    return shown


@pytest.mark.parametrize("observe", ["local", "broadcast", "queue", "global"])
@pytest.mark.parametrize("seed", range(4))
def test_reused_observations_equal_fresh_ones(seed, observe):
    day, overrides = awkward(seed), [f"observe={observe}"]
    assert played(day, overrides, copy=False) == played(day, overrides)


def test_reused_observations_cannot_be_edited():
    seen = ev2marl.batch_env("workplace", copy=False).reset(seed=0)[0]
    with pytest.raises(ValueError, match="read-only"):
        seen[0] = 0


@pytest.mark.parametrize("case", ["campus", "feeder"])
def test_threads_share_the_safety_layer_with_the_same_results(case):
    overrides = ["safety=true", "steps=30"]
    assert played(case, overrides, threads=2, copy=False) == played(case, overrides)


def test_a_refused_action_changes_nothing_behind_the_safety_layer():
    env = ev2marl.batch_env("workplace", ["safety=true"], num_envs=4, threads=2)
    env.reset(seed=0)
    actions, before = np.ones((4, 20, 1)), env.state()
    actions[3, 0] = np.nan
    with pytest.raises(ev2marl.InputError, match="in env 3"):
        env.step(actions)
    assert env.view().step == 0
    assert (env.state() == before).all()
