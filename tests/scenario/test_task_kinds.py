"""What is declared of each task agrees with its cost terms and with the report's columns."""

from typing import get_args

import pytest

from ev2marl.baselines import BUILT_IN
from ev2marl.report.columns import COLUMNS
from ev2marl.scenario import Task
from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.tasks.terms import TASKS, Profit, Tracking, Unmet, has_term, terms_of


def test_every_task_is_declared():
    assert set(TASK_KINDS) == set(TASKS) == set(get_args(Task.model_fields["name"].annotation))


@pytest.mark.parametrize("name", TASK_KINDS)
def test_a_declaration_fits_its_terms(name):
    kind, task = TASK_KINDS[name], Task(name=name)
    assert kind.needs_setpoint == has_term(task, Tracking)
    assert kind.rewards_money == has_term(task, Profit)
    assert kind.serves_drivers == has_term(task, Unmet)
    (goal,) = (term for term in terms_of(task) if term.metric == kind.goal)
    assert goal.weight(task) * kind.goal_sign > 0
    assert {kind.goal, kind.drawn_goal, *kind.curves} <= set(COLUMNS)
    assert kind.gap_rule in BUILT_IN
