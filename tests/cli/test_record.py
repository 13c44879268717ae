import numpy as np
import pandas as pd
import pytest

import ev2marl
from ev2marl.cli.main import main
from ev2marl.evaluation import recording

minari = pytest.importorskip("minari")
SMALL = ["case=public", "topology.stations=3", "steps=48"]


@pytest.fixture(autouse=True)
def in_minaris_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


@pytest.mark.parametrize("policy", ["oracle", "pretrained"])
def test_the_recovered_env_repeats_each_recorded_episode(policy, tmp_path):
    main(["record", f"policy={policy}", "episodes=3", "out=days-v2", *SMALL])
    assert list(minari.list_local_datasets()) == ["days-v2"]
    data = minari.load_dataset(str(tmp_path / "days-v2"))
    assert (data.total_episodes, data.total_steps, data.spec.version) == (3, 3 * 48, 2)
    env, rewards = data.recover_environment(), []
    for episode, about in zip(data, data.storage.get_episode_metadata(range(3)), strict=True):
        assert all(map(env.action_space.contains, episode.actions))
        seen = [env.reset(seed=int(about["seed"]))[0]]
        steps = [env.step(action) for action in episode.actions]
        np.testing.assert_array_equal(seen + [step[0] for step in steps], episode.observations)
        assert [step[1] for step in steps] == episode.rewards.tolist()
        assert [step[2] for step in steps] == episode.terminations.tolist()
        rewards.append(about["reward"])
    compared = ev2marl.evaluate("public", [policy], 3, overrides=[*SMALL, "split=train"])
    assert rewards == pytest.approx(compared["reward"][:3].tolist(), abs=0.01)
    assert all(pd.Timestamp(start).week % 5 for start in compared["start"])


def test_a_stopped_run_resumes_and_a_finished_one_is_kept(tmp_path, monkeypatch, capsys):
    def episode(env, policy, seed):
        played.append(seed)
        if len(played) == 3:
            raise KeyboardInterrupt
        return whole(env, policy, seed)

    played, whole = [], recording._episode
    line = ["record", "policy=random", "episodes=4", "out=days", *SMALL]
    with monkeypatch.context() as patch:
        patch.setattr(recording, "_episode", episode)
        with pytest.raises(SystemExit):
            main(line)
        main(line)
    assert len(played) == 5 and not (tmp_path / "days" / "unfinished").exists()
    first = [episode.rewards.tolist() for episode in minari.load_dataset("days")]
    with pytest.raises(SystemExit):
        main(line)
    assert "overwrite=true" in capsys.readouterr().err
    main([*line, "overwrite=true", "workers=2"])
    assert [episode.rewards.tolist() for episode in minari.load_dataset("days")] == first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "policy=mpc"),
        (["policy=[afap,idle]"], "one policy"),
        (["policy=afp"], "Did you mean 'afap'"),
        (["policy=afap", "replay=days"], "does not take replay"),
        (["policy=afap", "episodes=0"], "episodes"),
        (["policy=afap", "-m"], "no option -m"),
        (["policy=afap", "out=.", "overwrite=true"], "no Minari data set"),
    ],
)
def test_bad_arguments_are_named(arguments, message, tmp_path, capsys):
    (tmp_path / "data").mkdir()
    with pytest.raises(SystemExit):
        main(["record", *arguments])
    assert message in capsys.readouterr().err


def test_a_start_needs_no_split(tmp_path):
    main(
        ["record", "policy=afap", "episodes=1", "start=2023-02-01", "out=day", *SMALL]
    )  # a test week
    assert minari.load_dataset(str(tmp_path / "day")).total_episodes == 1
