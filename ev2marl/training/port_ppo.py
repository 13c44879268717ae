"""The fast path: RLlib's PPO, fed by a runner that plays whole batches of days as arrays.

RLlib's own runners keep Python objects for each agent and step, which costs far more than the
simulation or the network. Its learner, loss, checkpoints and runner group are used as they are.
"""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env import INPUT_ENV_SINGLE_SPACES, INPUT_ENV_SPACES
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.policy.sample_batch import SampleBatch, concat_samples
from ray.rllib.utils.metrics import LEARNER_RESULTS, NUM_ENV_STEPS_SAMPLED_LIFETIME

from ev2marl.baselines.learned.network import level_outputs
from ev2marl.baselines.learned.pooling import pools_of
from ev2marl.core.layout import Floats32, Integers
from ev2marl.training.module import PLACES
from ev2marl.training.rollout import Rollout, StationRollout, advantages, against_other_plays
from ev2marl.training.scaling import require_finite

# The learning rate follows RLlib's schedule, on a clock that reads this when the budget is spent.
SCHEDULE_END = 1_000_000
VALUE_SCALE_MEMORY = 0.9


class PortRunner(SingleAgentEnvRunner):
    """`env_config` holds a `Rollout`'s arguments as `rollout`, `scaling` and `plays_per_day`."""

    config: Any
    module: Any
    worker_index: Any
    _rollout_class: type[Rollout] = Rollout

    def make_env(self) -> None:
        self._rollout = self._rollout_class(*self.config.env_config["rollout"])
        torch.set_num_threads(1)

    def get_spaces(self) -> dict[str, Any]:
        names = (INPUT_ENV_SPACES, INPUT_ENV_SINGLE_SPACES, DEFAULT_MODULE_ID)
        return dict.fromkeys(names, (self.config.observation_space, self.config.action_space))

    def assert_healthy(self) -> None:
        assert self.module is not None

    @torch.no_grad()
    def sample_rows(self, iteration: int, value_scale: float) -> SampleBatch:
        """The rows of one batch of days, which depend on the weights, seed and iteration alone."""
        config = self.config
        kept: list[dict[str, torch.Tensor]] = []
        random = np.random.default_rng([config.seed, iteration, self.worker_index])
        torch.manual_seed(int(random.integers(2**62)))

        def explore(inputs: Floats32) -> Floats32:
            if not len(inputs):
                return np.empty(0, np.float32)
            rows = {Columns.OBS: torch.from_numpy(config.env_config["scaling"](inputs))}
            if (places := self._places()) is not None:
                rows[PLACES] = torch.from_numpy(places)
            # `forward_exploration` would switch every layer's mode twice in each step.
            rows |= self.module._forward(rows)
            require_finite(rows[Columns.ACTION_DIST_INPUTS].numpy())
            choice = self.module.action_dist_cls.from_logits(rows[Columns.ACTION_DIST_INPUTS])
            rows[Columns.ACTIONS] = actions = choice.sample()
            rows[Columns.ACTION_LOGP] = choice.logp(actions)
            rows[Columns.VF_PREDS] = self.module.compute_values(rows)
            kept.append(rows)
            if isinstance(config.action_space, Discrete):
                return level_outputs(actions.numpy(), int(config.action_space.n))
            return np.asarray(actions.numpy().ravel())

        rollout, plays = self._rollout, config.env_config["plays_per_day"]
        days = random.integers(2**62, size=rollout.simulation.num_envs // plays)
        steps = rollout.play(np.tile(days, plays).tolist(), explore)
        if not kept:
            return SampleBatch()
        columns = {name: torch.cat([rows[name] for rows in kept]).numpy() for name in kept[0]}
        values = columns.pop(Columns.VF_PREDS) * value_scale
        gains, returns = advantages(steps, values, config.gamma, config.lambda_)
        gains = against_other_plays(steps, gains, plays)
        columns[Columns.ADVANTAGES] = gains.astype(np.float32)
        columns[Columns.VALUE_TARGETS] = returns.astype(np.float32)
        return SampleBatch(columns)

    def _places(self) -> Integers | None:
        """Where each row of this step belongs, for a module that needs to know."""
        return None


class PooledRunner(PortRunner):
    """Numbers the pools so that no two steps, envs or runners share one."""

    def _places(self) -> Integers:
        simulation, (envs, ports) = self._rollout.simulation, self._rollout.deciding()
        moment = self.worker_index * simulation.site.steps + simulation.t
        return pools_of(simulation.site, moment * simulation.num_envs + envs, ports)


class StationRunner(PortRunner):
    """Plays a `StationRollout`. `env_config` also holds `port_group`, each port's group."""

    _rollout_class = StationRollout

    def _places(self) -> Integers:
        return np.asarray(self.config.env_config["port_group"][self._rollout.deciding()[1]])


class PortPPO(PPO):
    """PPO on the rows of `PortRunner`s. The critic predicts returns in units of `value_scale`."""

    config: Any
    env_runner_group: Any
    learner_group: Any
    metrics: Any

    budget_spent = 0.0
    value_scale = 0.0
    batches = 0

    def training_step(self) -> None:
        runners, iteration, value_scale = self.env_runner_group, self.batches, self.value_scale
        parts = runners.foreach_env_runner(
            lambda runner: runner.sample_rows(iteration, value_scale),
            local_env_runner=not self.config.num_env_runners,
        )
        if len(parts) < max(self.config.num_env_runners, 1):
            raise RuntimeError("A runner was lost. Run the same command again to resume.")
        self.batches += 1
        rows: Any = concat_samples(parts)
        if len(rows) < 2:
            return
        rows = self._shuffled(rows, np.random.default_rng([self.config.seed, iteration]))

        gains, returns = rows[Columns.ADVANTAGES], rows[Columns.VALUE_TARGETS]
        size = float(np.sqrt(np.mean(returns**2))) + 1e-6
        self.value_scale = size + VALUE_SCALE_MEMORY * (value_scale - size) if value_scale else size
        rows[Columns.VALUE_TARGETS] = returns / self.value_scale
        rows[Columns.ADVANTAGES] = (gains - gains.mean()) / (gains.std() + 1e-8)
        rows, minibatch_rows = self._in_minibatches(rows)
        results = self.learner_group.update(
            batch=rows.as_multi_agent(),
            timesteps={NUM_ENV_STEPS_SAMPLED_LIFETIME: round(self.budget_spent * SCHEDULE_END)},
            num_epochs=self.config.num_epochs,
            minibatch_size=minibatch_rows,
            shuffle_batch_per_epoch=False,
        )
        self.metrics.aggregate(results, key=LEARNER_RESULTS)
        runners.sync_weights(from_worker_or_learner_group=self.learner_group)

    def _shuffled(self, rows: Any, random: np.random.Generator) -> Any:
        return _taken(rows, random.permutation(len(rows)))

    def _in_minibatches(self, rows: Any) -> tuple[Any, int]:
        """The rows as the learner should cut them, and how many it should take at a time."""
        return rows, min(self.config.minibatch_size, len(rows))

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        state: dict[str, Any] = super().get_state(*args, **kwargs)
        return state | {"value_scale": self.value_scale, "batches": self.batches}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self.value_scale, self.batches = state["value_scale"], state["batches"]


class PooledPPO(PortPPO):
    """Keeps the rows of a site's step in one minibatch, so that it pools as the runner did."""

    def _shuffled(self, rows: Any, random: np.random.Generator) -> Any:
        sites, site = np.unique(rows[PLACES][:, -1], return_inverse=True)
        return _taken(rows, np.argsort(random.permutation(len(sites))[site], kind="stable"))

    def _in_minibatches(self, rows: Any) -> tuple[Any, int]:
        sites = rows[PLACES][:, -1]
        edges = np.flatnonzero(np.diff(sites, prepend=-1, append=-1))
        width = max(min(self.config.minibatch_size, len(rows)), int(np.diff(edges).max()))
        cuts = [0]
        while cuts[-1] < len(rows):
            cuts.append(edges[np.searchsorted(edges, cuts[-1] + width, side="right") - 1])
        picked = np.add.outer(cuts[:-1], np.arange(width))
        real = (picked < np.array(cuts[1:])[:, np.newaxis]).ravel()
        # The padding is in a pool of its own, and counts for nothing.
        padded = _taken(rows, picked.ravel() * real)
        padded[PLACES][~real] = -1
        padded[Columns.LOSS_MASK] = real
        return padded, width


def _taken(rows: Any, order: Integers) -> Any:
    return SampleBatch({name: column[order] for name, column in rows.items()})
