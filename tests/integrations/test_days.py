"""Which days adapters play, and what happens without their libraries."""

import subprocess
import sys

import pytest

import ev2marl
from ev2marl import InputError
from ev2marl.config import settings_of
from ev2marl.config.suite import TASKS
from ev2marl.generate.splits import split_of
from ev2marl.integrations.days import for_training, for_validation
from tests.builders import ROOT
from tests.integrations.sites import SMALL, uneven


def splits(arguments):
    env = ev2marl.batch_env(*arguments, num_envs=24)
    env.reset(seed=0)
    return {split_of(env.scenario(k).start.date()) for k in range(24)}


@pytest.mark.parametrize("composed", [False, True])
@pytest.mark.parametrize(("own", "trained"), [([], "train"), (["split=test"], "test")])
def test_training_days_are_the_default_and_evaluation_never_follows(composed, own, trained):
    given = ("workplace", SMALL + own)
    given = (ev2marl.compose(*given), None) if composed else given
    assert splits(for_training(*given)) == {trained}
    assert splits(for_validation(*given)) == {"validation"}


@pytest.mark.parametrize("days", [for_training, for_validation])
def test_a_fixed_day_stays(days, tmp_path):
    assert splits(days("workplace", [*SMALL, "start=2023-02-01T06:00"])) == {"test"}
    uneven().save(tmp_path / "day.json")
    for case in (uneven(), tmp_path / "day.json"):
        assert ev2marl.batch_env(*days(case, None)).possible_agents == ["a", "b"]


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_the_name_of_a_benchmark_task_gives_that_task(task):
    expected = ev2marl.compose(task.case, [*task.overrides, "split=train"])
    assert settings_of(ev2marl.compose(*for_training(task.name, None))) == settings_of(expected)


def test_a_slip_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'large'"):
        for_training("larg", None)


def test_without_the_libraries_each_call_names_its_extra():
    program = """
import sys
sys.modules.update(dict.fromkeys(["torch", "torchrl", "benchmarl", "ray", "stable_baselines3"]))
import ev2marl
from ev2marl.integrations import *
for make in (torchrl_env, benchmarl_task, sb3_env, ev2marl.integrations.rllib_env):
    try:
        make("workplace")
    except ev2marl.InputError as error:
        print(str(error).split()[-1])
"""
    said = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert said.split() == ['".[torchrl]"', '".[benchmarl]"', '".[sb3]"', '".[train]"']
