import sys
from datetime import UTC, datetime

import pytest

from ev2marl import DataWarning, InputError
from ev2marl.config.compose import options
from ev2marl.envs.simulation import Simulation
from ev2marl.training.job import make_job
from ev2marl.training.options import ALGORITHMS

pytest.importorskip("ray")


def test_every_algorithm_has_a_described_file_that_loads():
    pytest.importorskip("sb3_contrib")
    assert set(options("algo")) == set(ALGORITHMS)
    for name, description in options("algo").items():
        assert description
        assert make_job([f"algo={name}"]).algo.name == name


def test_training_and_validation_use_their_own_weeks():
    def weeks(setup):
        simulation = Simulation(setup, 200)
        simulation.reset(0)
        starts = (datetime.fromtimestamp(int(s), UTC) for s in simulation.episodes.start_s)
        return {start.isocalendar().week % 5 for start in starts}

    job, on_all = make_job([]), make_job(["split=all"])
    assert weeks(job.setup) == {2, 3, 4}
    assert weeks(on_all.setup) == {0, 1, 2, 3, 4}
    assert weeks(job.validation_setup) == weeks(on_all.validation_setup) == {1}


def test_a_fixed_day_is_not_called_held_out():
    with pytest.warns(DataWarning, match="days that it trains on"):
        assert make_job(["start=2024-06-03"]).options.validation.split == "all"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["algo=mapo"], "Did you mean 'mappo'"),
        (["algo.name=central_sac"], "unknown key"),
        (["algo.hidden=[]"], "hidden"),
        (["algo.gamma=2"], "gamma"),
        (["minutes=0"], "minutes"),
        (["agent_steps=0"], "agent_steps"),
        (["agent_steps=2.5"], "agent_steps"),
        (["agent_steps=true"], "agent_steps"),
        (["validation.split=later"], "validation.split"),
        (["episodes=100"], "minutes or agent_steps"),
        (["replay=day.scenario.json"], "replay"),
        (["algo=sb3_ppo", "workers=2"], "one process"),
    ],
)
def test_bad_settings_are_named(overrides, message):
    with pytest.raises(InputError, match=message):
        make_job(overrides)


def test_a_budget_may_be_written_with_an_exponent():
    assert make_job(["agent_steps=5e9"]).options.agent_steps == 5_000_000_000


@pytest.mark.parametrize(
    ("algo", "module", "extra"), [("mappo", "ray", "train"), ("sb3_tqc", "sb3_contrib", "sb3")]
)
def test_a_missing_extra_names_its_install_command(monkeypatch, algo, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        make_job([f"algo={algo}"])
