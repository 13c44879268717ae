"""A policy that brings the safety layer with it."""

from typing import Any

from ev2marl.baselines.policy import Policy
from ev2marl.config import compose, settings_of
from ev2marl.core.layout import Floats
from ev2marl.core.site import Site
from ev2marl.envs.spaces import StationActions
from ev2marl.safety import SafetyLayer
from ev2marl.scenario import Scenario, Task
from ev2marl.tasks.view import View


class Safe(Policy):
    """`policy` with its actions repaired, as under `safety=true`, wherever it is run.

    `reserve` is the `safety_reserve` that it was made for; by default, that key's default.
    """

    def __init__(self, policy: Policy, reserve: float | None = None) -> None:
        self.policy = policy
        self.reserve = settings_of(compose()).safety_reserve if reserve is None else reserve
        self.needs_reveal, self.clairvoyant = policy.needs_reveal, policy.clairvoyant
        self.observe = policy.observe

    def objection(self, site: Site, task: Task) -> str | None:
        return self.policy.objection(site, task)

    def reset(self, seed: int) -> None:
        self.policy.reset(seed)

    def foresee(self, scenario: Scenario) -> None:
        self.policy.foresee(scenario)

    def act(self, view: View) -> Floats:
        actions = StationActions(view.site).from_any(self.policy.act(view))
        return SafetyLayer(view.site, view.task.reveals, self.reserve).for_view(view, actions)

    def report(self) -> dict[str, Any]:
        return self.policy.report()
