"""The PettingZoo env, in which each station is an agent."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ev2marl.core.layout import Floats, Floats32, Integers
from ev2marl.envs.graph import Sharing, station_edges
from ev2marl.envs.setup import Case, set_up
from ev2marl.envs.single import RENDER_FPS, RENDER_MODES, SingleSite, checked_render_mode
from ev2marl.envs.spaces import Observer, StationActions, action_space
from ev2marl.observations.features import Features
from ev2marl.support.errors import InputError, suggest
from ev2marl.tasks.custom import MetricFunction, ObservationFunction, RewardFunction

Infos = dict[str, dict[str, Any]]


class ParallelChargingEnv(SingleSite, ParallelEnv):  # type: ignore[misc]
    """A charging site in which each station is an agent.

    An action is a `Box` with one value per port: the share of the port's maximum current, in
    [0, 1], or [-1, 1] with V2G. An observation is a `Box` in [-1, 1] whose entries are named in
    `features.names`. All agents have the same spaces, padded to the widest station. Rewards follow
    the `task` and `credit` settings. Episodes end by `terminated`; the last infos hold `metrics`.

    Args:
        case: a case's name, a composed config, a `Scenario`, or the path of a scenario file.
        overrides: Hydra overrides, such as `["topology.stations=50"]`.
        render_mode: `human` for a live window, or what `render` gives: `rgb_array` or `ansi`.
        observation: your own function from a `View` to an array [station, feature].
        reward: your own function from an `Outcome` to each station's share of the reward.
        metrics: your own functions from an `Episode` to a number, by name.
    """

    metadata = {  # noqa: RUF012
        "name": "ev2marl_charging_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self,
        case: Case = "workplace",
        overrides: Sequence[str] | None = None,
        *,
        render_mode: str | None = None,
        observation: ObservationFunction | None = None,
        reward: RewardFunction | None = None,
        metrics: Mapping[str, MetricFunction] | None = None,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        setup = set_up(case, overrides, observation=observation, reward=reward, metrics=metrics)
        self._observe = Observer(setup, 1, flat=False)
        self._simulation = simulation = self._observe.simulation
        site = simulation.site
        self.possible_agents = list(site.agents)
        self.agents: list[str] = []
        self.features = None if setup.observation else simulation.features
        self._actions = StationActions(site)
        self._nobody = dict.fromkeys(site.agents, False)
        # Made on demand, as a Box takes longer to build than a station takes to simulate.
        self._spaces: dict[str, tuple[Box, Box]] = {}
        self._state_features = Features.of(site, simulation.task, observe="broadcast")
        self._state_cells = self._state_features.distinct(site)
        self.state_space = Box(-1.0, 1.0, self._state_cells.shape, np.float32)

    def observation_space(self, agent: str) -> Box:
        """The space of `agent`'s observations."""
        return self._spaces_of(agent)[0]

    def action_space(self, agent: str) -> Box:
        """The space of `agent`'s actions."""
        return self._spaces_of(agent)[1]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats32], Infos]:
        """Start the episode of `seed`, or else the one after the last."""
        self._simulation.reset(seed)
        if self.render_mode == "human":
            self.render()
        self.agents = list(agents := self._simulation.site.agents)
        return dict(zip(agents, self._observe()[0], strict=True)), {a: {} for a in agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Floats32], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Run one step with an action from every agent."""
        simulation = self._simulation
        if not self.agents:
            simulation.require_running()
        rewards = simulation.step(self._actions.from_dict(actions))
        if self.render_mode == "human":
            self.render()
        agents = simulation.site.agents
        if simulation.done:
            self.agents = []
            metrics = self.metrics()
            infos: Infos = {agent: {"metrics": dict(metrics)} for agent in agents}
            terminated = dict.fromkeys(agents, True)
        else:
            infos, terminated = {agent: {} for agent in agents}, self._nobody.copy()
        # A copy has its keys in place, so it need not grow.
        observed: dict[str, Any] = self._nobody.copy()
        paid: dict[str, Any] = self._nobody.copy()
        observed.update(zip(agents, self._observe()[0]))  # noqa: B905
        paid.update(zip(agents, rewards.tolist()[0]))  # noqa: B905
        return observed, paid, terminated, self._nobody.copy(), infos

    def state(self) -> Floats32:
        """The whole site for a central critic: all that the task reveals, each value once."""
        return self._simulation.observe(self._state_features).take(self._state_cells)

    def edges(self, sharing: Sharing = None) -> Integers:
        """[2, edge]: stations that share a `limit` or a `line`, by place in `possible_agents`."""
        return station_edges(self._simulation.site, sharing)

    def reward_terms(self) -> dict[str, Floats]:
        """Each term of the last step's team reward, as shares over `possible_agents`."""
        return {name: shares[0] for name, shares in self._simulation.reward_terms().items()}

    def _spaces_of(self, agent: str) -> tuple[Box, Box]:
        if agent not in self._spaces:
            site = self._simulation.site
            if agent not in self._nobody:
                raise InputError(f"There is no agent {agent!r}. {suggest(str(agent), site.agents)}")
            self._spaces[agent] = self._observe.space(), action_space(site, site.widest)
        return self._spaces[agent]
