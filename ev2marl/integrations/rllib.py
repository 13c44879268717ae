"""`batch_env` as a multi-agent env of RLlib."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import torch
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.columns import Columns
from ray.rllib.env.multi_agent_env import MultiAgentEnv
from ray.tune.registry import ENV_CREATOR, _global_registry, register_env

from ev2marl.baselines import Policy
from ev2marl.baselines.learned.network import stretched
from ev2marl.baselines.observing import per_agent
from ev2marl.config.overrides import quoted
from ev2marl.core.layout import Floats32
from ev2marl.envs import callers
from ev2marl.envs.seeding import UsedSeeds
from ev2marl.envs.setup import Case
from ev2marl.envs.spaces import numbers
from ev2marl.integrations.batch import TrainingBatch, by_site
from ev2marl.support.errors import InputError

_PREFIX = "ev2marl-"
ByAgent = dict[str, Any]


def rllib_env(
    case: Case = "workplace",
    overrides: Sequence[str] | None = None,
    *,
    num_envs: int = 1,
    **options: Any,
) -> str:
    """Registers a `MultiAgentEnv`, and gives its name for `config.environment(...)`.

    It plays training days unless `split` is set. `env_config={"overrides": [...]}` adds overrides,
    as for evaluation. Each copy holds `num_envs` sites; with several, agents are `SITE/STATION`.
    `case` may name a benchmark task. `options` are `batch_env`'s `threads`, `observation`,
    `reward` and `metrics`.
    """
    make = partial(_made, case, quoted(overrides or ()), options | {"num_envs": num_envs})
    make({})  # so that bad settings are refused here, and not in a runner
    # A checkpoint holds the name, so the same call must give the same one in a later process.
    name = _PREFIX + hashlib.sha256(cloudpickle.dumps(make.args)).hexdigest()[:12]
    register_env(name, make)
    return name


def rllib_callback() -> type[RLlibCallback]:
    """For `config.callbacks(...)`: logs the days' mean metrics under `env_runners/metrics`."""
    return _Metrics


class RllibEnv(MultiAgentEnv):
    """See `rllib_env`. RLlib's seed and the runner's index together choose the days."""

    def __init__(self, batch: TrainingBatch, runner: int) -> None:
        self.batch_env = self._playing = batch
        self._once, self._first_seed = UsedSeeds(runner), batch.settings.seed
        sites = [f"{k}/" for k in range(batch.num_envs)] if batch.num_envs > 1 else [""]
        self._names = [site + station for site in sites for station in batch.possible_agents]
        self.possible_agents, self.agents = list(self._names), list(self._names)
        self.observation_spaces = dict.fromkeys(self._names, batch.agent_observation_space)
        self.action_spaces = dict.fromkeys(self._names, batch.agent_action_space)
        super().__init__()  # type: ignore[no-untyped-call]

    def reset(  # type: ignore[override]
        self, *, seed: int | None = None, options: Any = None
    ) -> tuple[ByAgent, ByAgent]:
        if callers.called_by("ray.rllib.utils.pre_checks."):
            # RLlib checks every copy with one seed, from which all would then carry on.
            self._playing = copy.deepcopy(self.batch_env)
        else:
            if seed is None and self._first_seed is not None:
                seed = self._first_seed + callers.place_in_vector()
            # RLlib passes its seed again whenever it samples whole episodes.
            self._playing, self._first_seed, seed = self.batch_env, None, self._once(seed)
        return self._by_agent(self._playing.reset(seed)[0]), {}

    def step(self, action_dict: Any) -> tuple[Any, Any, Any, Any, Any]:
        batch, stations = self._playing, len(self._playing.possible_agents)
        for name in sorted(action_dict.keys() ^ set(self._names), key=str):
            raise InputError(f"Every agent needs one action, but {name!r} is missing or unknown.")
        shape = (len(self._names), batch.site.widest)
        actions = numbers([action_dict[name] for name in self._names], shape, "The actions")
        seen, paid, terminated, _, info = batch.step(actions.reshape(batch.num_envs, stations, -1))
        sites = by_site(info["metrics"]) if terminated[0] else []
        infos = {
            name: {"metrics": sites[k // stations]} if sites else {}
            for k, name in enumerate(self._names)
        }
        return (
            self._by_agent(seen),
            dict(zip(self._names, paid.ravel().tolist(), strict=True)),
            dict.fromkeys([*self._names, "__all__"], bool(terminated[0])),
            dict.fromkeys([*self._names, "__all__"], False),
            infos,
        )

    def _by_agent(self, observations: Floats32) -> ByAgent:
        return dict(zip(self._names, observations.reshape(len(self._names), -1), strict=True))


def _made(case: Case, overrides: list[str], options: Any, context: Mapping[str, Any]) -> RllibEnv:
    for key in context.keys() - {"overrides"}:
        raise InputError(f"env_config takes only overrides, not {key!r}. Pass it to rllib_env.")
    batch = TrainingBatch(case, [*overrides, *quoted(context.get("overrides", ()))], **options)
    return RllibEnv(batch, getattr(context, "worker_index", None) or 0)


class _Metrics(RLlibCallback):
    def on_episode_end(self, *, episode: Any, metrics_logger: Any = None, **_: Any) -> None:
        sites = [info["metrics"] for info in episode.get_infos(-1).values()]
        for name in sites[0]:
            mean = float(np.mean([site[name] for site in sites]))
            metrics_logger.log_value(("metrics", name), mean, reduce="mean")


def rllib_policy(algorithm: Any) -> Policy:
    """The one module that all stations share, as a policy for `evaluate` and `benchmark`."""
    config = algorithm.config
    if not str(config.env).startswith(_PREFIX):
        raise InputError(f"The algorithm's env is {config.env!r}, not one from rllib_env.")
    module, *others = map(algorithm.get_module, config.policies)
    connects = config._env_to_module_connector or config._module_to_env_connector
    if others or module.is_stateful() or connects:
        raise InputError(
            "rllib_policy takes one shared module, with no memory or connectors of your own. "
            "For others, pass per_agent a function that calls them."
        )
    make = _global_registry.get(ENV_CREATOR, config.env)  # type: ignore[no-untyped-call]
    batch = make(config.env_config).batch_env
    actor = _Actor(module, batch, config.normalize_actions)
    return per_agent(actor, observe=batch.task.observe, observation=batch.observation)


class _Actor:
    """A module's most likely actions, for rows with any leading axes."""

    batched, name = True, "rllib"

    def __init__(self, module: Any, batch: TrainingBatch, normalised: bool) -> None:
        self._module, self._features = module, batch.agent_observation_space.shape[0]
        self.trained_features = batch.features
        self._lowest = batch.site.arrays.lowest_action if normalised else None

    def __call__(self, observations: Floats32) -> Any:
        module, features = self._module, observations.shape[-1]
        if features != self._features:
            raise InputError(
                f"It was trained on {self._features} values a station, not {features}."
            )
        rows = torch.tensor(observations.reshape(-1, features)).to(next(module.parameters()))
        with torch.no_grad():
            logits = module.forward_inference({Columns.OBS: rows})[Columns.ACTION_DIST_INPUTS]
        chosen = module.get_inference_action_dist_cls().from_logits(logits).to_deterministic()
        actions = chosen.sample().numpy(force=True).reshape(*observations.shape[:-1], -1)
        return actions if self._lowest is None else stretched(actions, self._lowest)
