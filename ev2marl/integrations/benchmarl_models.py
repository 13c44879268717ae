"""A BenchMARL model on a site's own graph, and a trained experiment as a policy."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from benchmarl.experiment import Experiment
from benchmarl.models import Gnn, GnnConfig, MlpConfig
from tensordict import TensorDict
from torchrl.envs import ExplorationType, set_exploration_type

from ev2marl.baselines import Policy
from ev2marl.baselines.observing import per_agent
from ev2marl.core.layout import Floats32, Integers
from ev2marl.envs.graph import Sharing
from ev2marl.integrations.benchmarl_tasks import ChargingTask
from ev2marl.integrations.torchrl import GROUP, shares_of
from ev2marl.support.errors import InputError


def benchmarl_graph(
    task: ChargingTask, gnn_class: Any = None, *, sharing: Sharing = None, **gnn_kwargs: Any
) -> GnnConfig:
    """BenchMARL's `GnnConfig` on the task's `edges(sharing)`, alone or as a layer of a sequence.

    `gnn_class` is a convolution of PyTorch Geometric; by default, `SAGEConv`.
    """
    from torch_geometric.nn import SAGEConv

    batch = task.get_env_fun(1, True, None, "cpu")().batch_env
    return SiteGnnConfig(
        topology="empty",
        self_loops=False,
        gnn_class=gnn_class or SAGEConv,
        gnn_kwargs=gnn_kwargs,
        edges=batch.edges(sharing),
        stations=len(batch.possible_agents),
    )


class SiteGnn(Gnn):  # type: ignore[misc]
    """BenchMARL's graph model, which by itself knows only full, empty and spatial graphs."""

    def __init__(self, edges: Integers, stations: int, **options: Any) -> None:
        super().__init__(**options)
        if stations != self.n_agents:
            raise InputError(
                f"This graph has {stations} stations, and the task has {self.n_agents}. "
                "Make it from the same task."
            )
        self.edge_index: torch.Tensor = torch.cat(
            [self.edge_index, torch.as_tensor(edges, device=self.device)], dim=1
        )


@dataclass
class SiteGnnConfig(GnnConfig):  # type: ignore[misc]
    """See `benchmarl_graph`."""

    edges: Integers | None = None
    stations: int = 0

    @staticmethod
    def associated_class() -> type[SiteGnn]:
        return SiteGnn


def benchmarl_policy(experiment: Experiment) -> Policy:
    """The experiment's actors as a policy for `evaluate` and `benchmark`. It never explores.

    One perceptron that all stations share plays any number of stations. Other models play the
    number that they were trained on.
    """
    task, env = experiment.task, experiment.test_env
    if not isinstance(task, ChargingTask):
        raise InputError(f"The experiment's task is {task!r:.60}, not one from benchmarl_task.")
    if task.get_env_transforms(env):
        raise InputError(
            "The task transforms its env, and a policy would miss that. Pass per_agent a function "
            "that applies the transforms and calls experiment.policy."
        )
    batch = env.batch_env
    return per_agent(_Actors(experiment), observe=batch.task.observe, observation=batch.observation)


class _Actors:
    """From observations [day, station, feature] to actions, with any memory between steps."""

    batched = True

    def __init__(self, experiment: Experiment) -> None:
        self.name = f"benchmarl_{experiment.algorithm_name}"
        self._policy, self._choices = experiment.policy, experiment.test_env.choices
        self.trained_features = experiment.test_env.batch_env.features
        self._device = experiment.config.train_device
        group = experiment.test_env.full_observation_spec_unbatched[GROUP]
        self._stations, self._features = group["observation"].shape
        self._blank = group.zero().exclude("observation", "mask")
        self._rows_are_apart = experiment.config.share_policy_params and isinstance(
            experiment.model_config, MlpConfig
        )
        self._memory: Any = None

    def reset(self, seed: Any) -> None:
        self._memory = None

    def __call__(self, observations: Floats32) -> Any:
        days, stations, features = observations.shape
        if features != self._features or not (stations == self._stations or self._rows_are_apart):
            raise InputError(
                f"It was trained on {self._stations} stations that observe {self._features} "
                f"values, and here {stations} observe {features}."
            )
        sites = -(-days * stations // self._stations)
        # Repeats the first rows to fill the last site.
        rows = np.resize(observations, (sites, self._stations, features))
        actions = self._act(torch.from_numpy(rows))
        return actions.reshape(-1, actions.shape[-1])[: days * stations].reshape(days, stations, -1)

    def _act(self, observations: torch.Tensor) -> Any:
        sites, first = len(observations), self._memory is None
        group = self._blank.expand(sites, self._stations).clone() if first else self._memory
        given = {GROUP: group.set("observation", observations)}
        given["is_init"] = torch.full((sites, 1), first)
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            result = self._policy(TensorDict(given, [sites]).to(self._device))
        self._memory = result.get(("next", GROUP), None)
        return shares_of(result[GROUP, "action"], self._choices)
