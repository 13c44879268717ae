"""The site as an RLlib multi-agent env."""

from typing import Any

import numpy as np
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from ev2marl.training.scaled import ScaledSimulation

ByAgent = dict[Any, Any]


class StationsEnv(MultiAgentEnv):
    """`parallel_env`, scaled. `config` holds `setup` and `scales`.

    Agents are the stations' numbers: RLlib keeps them in sets, where names have no fixed order.
    """

    def __init__(self, config: Any) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        runner = getattr(config, "worker_index", None) or 0
        self._site = site = ScaledSimulation(config["setup"], config["scales"], False, runner)
        self.possible_agents = list(range(len(site.simulation.site.agents)))
        self.agents = self.possible_agents.copy()
        self.observation_spaces = dict.fromkeys(self.agents, site.observation_space)
        self.action_spaces = dict.fromkeys(self.agents, site.action_space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        super().reset(seed=seed)
        return dict(enumerate(self._site.reset(seed))), {}

    def step(self, action_dict: ByAgent) -> Any:
        simulation = self._site.simulation
        padded = np.stack([action_dict[agent] for agent in self.possible_agents])
        seen, paid = self._site.step(
            padded[simulation.site.port_station, simulation.site.port_slot]
        )
        ended, truncated = {"__all__": simulation.done}, {"__all__": False}
        return dict(enumerate(seen)), dict(enumerate(paid.tolist())), ended, truncated, {}
