"""Each algorithm of RLlib as a `Trainer`."""

import logging
import math
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import ray
from gymnasium.spaces import Box, Discrete, flatdim
from ray.rllib.algorithms.ppo import PPO, PPOConfig
from ray.rllib.algorithms.sac import SAC
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils.metrics import ENV_RUNNER_RESULTS, NUM_ENV_STEPS_SAMPLED

from ev2marl.baselines.learned.network import Network
from ev2marl.baselines.stations.rule import constants_to_advise
from ev2marl.support.errors import InputError
from ev2marl.training.job import Job
from ev2marl.training.module import ActorCritic, GroupedActorCritic, PooledActorCritic
from ev2marl.training.options import IndependentPpo, PooledPpo, Ppo, Sac, SharedPpo
from ev2marl.training.port_ppo import (
    SCHEDULE_END,
    PooledPPO,
    PooledRunner,
    PortPPO,
    PortRunner,
    StationRunner,
)
from ev2marl.training.rollout import Rollout, StationRollout
from ev2marl.training.scaled import CentralEnv, measure_scales
from ev2marl.training.scaling import Scaling, exported, folded, probe_envs
from ev2marl.training.stations import groups_of
from ev2marl.training.trainer import Trainer, design_for

MOST_ENVS_PER_RUNNER = 32
SAC_ENVS = 4
SAC_ROWS_PER_STEP = 100
SAC_FIRST_ENTROPY_WEIGHT = 0.01


def rllib_trainer(job: Job, seed: int, most_runners: int) -> "RllibTrainer":
    """The trainer of the job's algorithm. Ray must be running."""
    algo = job.algo
    if isinstance(algo, SharedPpo):
        return SharedTrainer(job, algo, most_runners)
    if isinstance(algo, IndependentPpo):
        return IndependentTrainer(job, algo, seed, most_runners)
    if isinstance(algo, Ppo):
        return CentralPpoTrainer(job, algo, seed, most_runners)
    assert isinstance(algo, Sac)
    return CentralSacTrainer(job, algo, seed, most_runners)


class RllibTrainer(Trainer):
    """Subclasses give it an RLlib config. The learner always runs in this process."""

    module_ids: tuple[str, ...] = (DEFAULT_MODULE_ID,)

    def __init__(self, job: Job, config: Any, scaling: Scaling, seed: int) -> None:
        self._site, self._scaling = job.setup.source.site, scaling

        class Tidy(config.algo_class):  # type: ignore[misc]
            def _setup_logdir(self) -> None:
                # RLlib would leave an empty folder in ~/ray_results.
                self._logdir = tempfile.gettempdir()

        logging.getLogger("ray.rllib").setLevel(logging.ERROR)
        config.debugging(seed=seed, log_level="ERROR", log_sys_usage=False)
        config.env_runners(sample_timeout_s=None).environment(disable_env_checking=True)
        config.fault_tolerance(restart_failed_env_runners=False)
        self.algorithm = Tidy(config=config)
        if config.num_env_runners:
            nodes = self.algorithm.env_runner_group.foreach_env_runner(
                lambda _: ray.get_runtime_context().get_node_id(), local_env_runner=False
            )
            print(f"Runners: {len(nodes)}. Nodes: {len(set(nodes))}.", file=sys.stderr)

    def step(self, budget_spent: float) -> int:
        sampled = self.algorithm.train()[ENV_RUNNER_RESULTS][NUM_ENV_STEPS_SAMPLED]
        return int(sampled) * len(self._site.agents)

    def networks(self) -> list[Network]:
        modules = map(self.algorithm.get_module, self.module_ids)
        return [
            exported(
                self._actor_of(module), self._scaling, self.design, flatdim(module.action_space)
            )
            for module in modules
        ]

    def save(self, folder: Path) -> None:
        (folder / "state.pkl").write_bytes(pickle.dumps(self._state()))

    def restore(self, folder: Path) -> None:
        self._set_state(pickle.loads((folder / "state.pkl").read_bytes()))

    def close(self) -> None:
        self.algorithm.stop()

    def _actor_of(self, module: Any) -> list[Any]:
        return [module.actor]

    def _state(self) -> dict[str, Any]:
        return dict(self.algorithm.get_state())

    def _set_state(self, state: dict[str, Any]) -> None:
        self.algorithm.set_state(state)


class _ArrayTrainer(RllibTrainer):
    """PPO on the runners of `port_ppo`."""

    _batch_agent_steps: int

    def _share_out(self, job: Job, algo: Ppo, plays: int, most_runners: int) -> tuple[int, int]:
        """How many remote runners play a batch, and how many envs each has."""
        site = job.setup.source.site
        runners, days = _shares(job.episodes_in(algo.batch_agent_steps // plays), most_runners)
        self._batch_agent_steps = max(runners, 1) * days * plays * len(site.agents) * site.steps
        return runners, days * plays

    def step(self, budget_spent: float) -> int:
        self.algorithm.budget_spent = budget_spent
        self.algorithm.train()
        return self._batch_agent_steps


class SharedTrainer(_ArrayTrainer):
    """`ippo`, `mappo` and `pooled_ppo`."""

    def __init__(self, job: Job, algo: SharedPpo, most_runners: int) -> None:
        setup, pooled = job.setup, isinstance(algo, PooledPpo)
        runners, envs = self._share_out(job, algo, algo.plays_per_day, most_runners)
        has_queue = setup.source.task.observe == "queue" and setup.observation is None
        if algo.guard and not has_queue:
            raise InputError("algo.guard=true reads the built-in observation with observe=queue.")
        guarded = has_queue and algo.guard is not False
        options = (algo.name != "ippo", algo.extra_unmet_per_kwh, guarded)
        probe = Rollout(setup, probe_envs(setup.source.site), *options)
        scaling, self.shaping = _scaling_of(probe, outputs=1), probe.shaping
        squash = "levels" if algo.levels else "clip"
        advises = (
            {"rule": constants_to_advise(job.setup.source.site)._asdict(), "lowest_action": -1}
            if guarded
            else {}
        )
        self.design = design_for(
            job, "port", inputs=probe.input_names, squash=squash, pooled=pooled, **advises
        )

        config = _ppo_config(PooledPPO if pooled else PortPPO, algo)
        config.training(lr=[[0, algo.learning_rate], [SCHEDULE_END, 0.0]])
        config.training(train_batch_size_per_learner=algo.minibatch_rows)
        config.environment(
            observation_space=Box(-np.inf, np.inf, scaling.mean.shape, np.float32),
            action_space=Discrete(algo.levels) if algo.levels else Box(-1.0, 1.0, (1,), np.float32),
            env_config={
                "rollout": (setup, envs, *options),
                "scaling": scaling,
                "plays_per_day": algo.plays_per_day,
            },
        )
        runner, kind = (PooledRunner, PooledActorCritic) if pooled else (PortRunner, ActorCritic)
        config.env_runners(env_runner_cls=runner, num_env_runners=runners)
        module = _module(algo, scaling, probe.actor_inputs, kind, advises=guarded)
        config.rl_module(rl_module_spec=module)
        # Each batch has a seed of its own, so a resumed run needs no new one.
        super().__init__(job, config, scaling, job.seed_from(0))


class IndependentTrainer(_ArrayTrainer):
    """`independent_ppo`. Its seeds come from the job and the batch, so `seed` is not used."""

    def __init__(self, job: Job, algo: IndependentPpo, seed: int, most_runners: int) -> None:
        site = job.setup.source.site
        groups = groups_of(algo, site)
        runners, envs = self._share_out(job, algo, 1, most_runners)
        probe = StationRollout(job.setup, probe_envs(site))
        scaling, self.shaping = _scaling_of(probe, site.widest), probe.shaping
        self.design = design_for(job, "station", inputs=probe.input_names, groups=groups)
        by_name = {name: k for k, group in enumerate(groups) for name in group}

        config, rows = _ppo_config(PortPPO, algo), algo.minibatch_rows * len(groups)
        config.training(train_batch_size_per_learner=rows, minibatch_size=rows)
        config.environment(
            observation_space=Box(-np.inf, np.inf, scaling.mean.shape, np.float32),
            action_space=Box(-1.0, 1.0, (site.widest,), np.float32),
            env_config={
                "rollout": (job.setup, envs),
                "scaling": scaling,
                "plays_per_day": 1,
                "port_group": np.array([by_name[name] for name in site.agents])[site.port_station],
            },
        )
        config.env_runners(env_runner_cls=StationRunner, num_env_runners=runners)
        module = _module(algo, scaling, kind=GroupedActorCritic, groups=len(groups))
        config.rl_module(rl_module_spec=module)
        super().__init__(job, config, scaling, job.seed_from(0))

    def networks(self) -> list[Network]:
        actor = self.algorithm.get_module().actor
        return [
            folded(actor.layers_of(group), self._scaling, self.design, self._site.widest)
            for group in range(len(self.design.groups))
        ]


class CentralPpoTrainer(RllibTrainer):
    """`central_ppo`."""

    def __init__(self, job: Job, algo: Ppo, seed: int, most_runners: int) -> None:
        scales = measure_scales(job.setup, flat=True)
        self.design = design_for(job, "site")
        config = _on_rllibs_runners(job, algo, most_runners)
        config.environment(CentralEnv, env_config={"setup": job.setup, "scales": scales})
        config.rl_module(rl_module_spec=_module(algo, scales.inputs))
        super().__init__(job, config, scales.inputs, seed)


class CentralSacTrainer(RllibTrainer):
    """`central_sac`."""

    def __init__(self, job: Job, algo: Sac, seed: int, most_runners: int) -> None:
        scales = measure_scales(job.setup, flat=True)
        self.design = design_for(job, "site", squash="tanh")
        runners, envs = _shares(SAC_ENVS, most_runners)
        config = SAC.get_default_config()
        config.environment(CentralEnv, env_config={"setup": job.setup, "scales": scales})
        config.env_runners(num_env_runners=runners, num_envs_per_env_runner=envs)
        config.training(
            actor_lr=algo.learning_rate,
            critic_lr=algo.learning_rate,
            alpha_lr=algo.learning_rate,
            initial_alpha=SAC_FIRST_ENTROPY_WEIGHT,
            gamma=algo.gamma,
            train_batch_size_per_learner=algo.minibatch_rows,
            num_steps_sampled_before_learning_starts=algo.warm_up_rows,
            replay_buffer_config={"capacity": algo.buffer_rows},
        )
        # By default an iteration lasts a second, and so would not repeat.
        config.reporting(
            min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=SAC_ROWS_PER_STEP
        )
        sizes = DefaultModelConfig(fcnet_hiddens=list(algo.hidden), fcnet_activation="relu")
        config.rl_module(model_config=sizes)
        super().__init__(job, config, scales.inputs, seed)
        self.algorithm.local_replay_buffer.rng = np.random.default_rng(seed)

    def _actor_of(self, module: Any) -> list[Any]:
        return [module.pi_encoder, module.pi]

    def _state(self) -> dict[str, Any]:
        return super()._state() | {"buffer": self.algorithm.local_replay_buffer.get_state()}

    def _set_state(self, state: dict[str, Any]) -> None:
        self.algorithm.local_replay_buffer.set_state(state.pop("buffer"))
        super()._set_state(state)


def _shares(envs: int, most_runners: int) -> tuple[int, int]:
    """How many remote runners share `envs`, and how many each has."""
    runners = min(most_runners, envs)
    return runners, math.ceil(envs / max(runners, 1))


def _scaling_of(probe: Rollout, outputs: int) -> Scaling:
    """From days of random actions, of which each row takes `outputs`."""
    random = np.random.default_rng(0)
    steps = probe.play(
        0, lambda rows: random.uniform(-1, 1, len(rows) * outputs).astype(np.float32)
    )
    samples = np.concatenate([step.inputs for step in steps])
    if not len(samples):
        raise InputError("No EV came on the days tried, so there is nothing to learn from.")
    return Scaling.of(samples)


def _module(
    algo: Ppo,
    scaling: Scaling,
    actor_inputs: int | None = None,
    kind: type[ActorCritic] = ActorCritic,
    **more: int,
) -> RLModuleSpec:
    sizes = {"hidden": algo.hidden, "actor_inputs": actor_inputs or len(scaling.mean), **more}
    return RLModuleSpec(kind, model_config=sizes | {"varies": scaling.varies.tolist()})


def _ppo_config(algorithm: type, algo: Ppo) -> Any:
    config: Any = PPOConfig(algorithm)  # type: ignore[no-untyped-call]
    return config.training(
        lr=algo.learning_rate,
        num_epochs=algo.epochs,
        minibatch_size=algo.minibatch_rows,
        gamma=algo.gamma,
        lambda_=algo.gae_lambda,
        clip_param=algo.clip,
        entropy_coeff=algo.entropy_bonus,
        use_kl_loss=False,
        vf_clip_param=math.inf,
        grad_clip=1.0,
    )


def _on_rllibs_runners(job: Job, algo: Ppo, most_runners: int) -> Any:
    runners, episodes = _shares(job.episodes_in(algo.batch_agent_steps), most_runners)
    env_steps = max(runners, 1) * episodes * job.setup.source.site.steps
    config = _ppo_config(PPO, algo).training(
        train_batch_size_per_learner=env_steps, minibatch_size=min(algo.minibatch_rows, env_steps)
    )
    return config.env_runners(
        num_env_runners=runners,
        num_envs_per_env_runner=min(episodes, MOST_ENVS_PER_RUNNER),
        batch_mode="complete_episodes",
    )
