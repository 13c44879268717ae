"""Evolution strategies for the network that every port shares.

Each day is played twice, with the weights nudged one way and then the other, and they move toward
the better play. That judges whole days of the policy as it will run, with no critic and no noise
on its actions. A nudge has rank one, so a whole batch of days shares each matrix product.
"""

import itertools
from pathlib import Path

import numpy as np

from ev2marl.baselines.learned.network import Network
from ev2marl.baselines.stations.rule import constants_to_advise
from ev2marl.core.layout import Floats32
from ev2marl.envs import results
from ev2marl.support.errors import InputError
from ev2marl.training.job import Job
from ev2marl.training.options import Evolution
from ev2marl.training.rollout import Rollout
from ev2marl.training.scaling import Scaling, folded, probe_envs
from ev2marl.training.trainer import Trainer, design_for

# Hidden units take larger nudges than the output, as they move it less.
HIDDEN_NOISE = 3.0
MOMENTUM, SIZE_MEMORY = 0.8, 0.99
# One unlucky day should not decide an update.
MOST_DEVIATIONS = 4.0


class EvolutionTrainer(Trainer):
    """`es`. Each layer's last row of weights is its bias."""

    def __init__(self, job: Job, algo: Evolution) -> None:
        setup, site = job.setup, job.setup.source.site
        if setup.source.task.observe != "queue" or setup.observation is not None:
            raise InputError("es advises the stations' rule, so it needs observe=queue.")
        self._job, self._algo, self._days = job, algo, job.episodes_in(algo.batch_agent_steps // 2)
        self._rollout = Rollout(setup, 2 * self._days, False, 0.0, guarded=True)
        probe = Rollout(setup, probe_envs(site), False, 0.0, guarded=True)
        steps = probe.play(0, lambda rows: np.zeros(len(rows), np.float32))
        self._scaling = Scaling.of(np.concatenate([step.inputs for step in steps]))
        rule = constants_to_advise(site)._asdict()
        self.design = design_for(job, "port", inputs=probe.input_names, rule=rule, lowest_action=-1)
        extra = algo.extra_unmet_per_kwh
        self.shaping = (f"Each kWh that a leaving EV lacks costs {extra:g} more.",) * (extra > 0)

        random, sizes = np.random.default_rng(job.seed), [probe.actor_inputs, *algo.hidden, 1]
        self._weights = [
            random.standard_normal((before + 1, after), np.float32) / before**0.5
            for before, after in itertools.pairwise(sizes)
        ]
        # It starts as the rule. Inputs that never varied keep no weight, and mislead it nowhere.
        self._varies = np.append(self._scaling.varies, np.float32(1))
        self._weights[0] *= self._varies[:, np.newaxis]
        self._weights[-1] *= 0
        self._momenta = [np.zeros_like(weights) for weights in self._weights]
        self._sizes, self._updates = np.zeros(len(self._weights)), 0

    def step(self, budget_spent: float) -> int:
        algo, rollout, days = self._algo, self._rollout, self._days
        random = np.random.default_rng([self._job.seed, self._updates])
        lefts = [random.standard_normal((days, len(w)), np.float32) for w in self._weights]
        rights = [random.standard_normal((days, w.shape[1]), np.float32) for w in self._weights]
        lefts[0] *= self._varies
        noises = [*[HIDDEN_NOISE * algo.noise] * len(algo.hidden), algo.noise]
        both = [
            (np.r_[left, -left] * np.float32(noise / left.shape[1] ** 0.5), np.r_[right, right])
            for left, right, noise in zip(lefts, rights, noises, strict=True)
        ]
        # The output has one unit, whose nudge needs no second factor.
        both[-1][1][:] = rights[-1][:] = 1

        def advice(rows: Floats32) -> Floats32:
            envs, values = rollout.deciding()[0], self._scaling(rows)
            for k, (weights, (left, right)) in enumerate(zip(self._weights, both, strict=True)):
                values = np.maximum(values, 0) if k else values
                along = np.einsum("ij,ij->i", values, left[envs, :-1]) + left[envs, -1]
                values = values @ weights[:-1] + weights[-1] + along[:, np.newaxis] * right[envs]
            return values[:, 0]

        rollout.play(np.tile(random.integers(2**62, size=days), 2).tolist(), advice)
        metrics = results.metrics(rollout.simulation)
        score = metrics["reward"] - algo.extra_unmet_per_kwh * metrics["unmet_kwh"]
        lead = score[:days] - score[days:]
        lead = np.clip(lead / (np.sqrt(np.mean(lead**2)) + 1e-9), -MOST_DEVIATIONS, MOST_DEVIATIONS)
        self._updates += 1
        for k, (left, right) in enumerate(zip(lefts, rights, strict=True)):
            slope = (left * lead[:, np.newaxis]).T @ right
            self._momenta[k] += (1 - MOMENTUM) * (slope - self._momenta[k])
            self._sizes[k] += (1 - SIZE_MEMORY) * (np.mean(slope**2) - self._sizes[k])
            size = np.sqrt(self._sizes[k] / (1 - SIZE_MEMORY**self._updates)) + 1e-9
            self._weights[k] += algo.learning_rate * (1 - budget_spent) / size * self._momenta[k]
        site = rollout.simulation.site
        return 2 * days * len(site.agents) * site.steps

    def networks(self) -> list[Network]:
        layers = [(weights[:-1].copy(), weights[-1].copy()) for weights in self._weights]
        return [folded(layers, self._scaling, self.design, 1)]

    def save(self, folder: Path) -> None:
        arrays = (*self._weights, *self._momenta)
        np.savez(folder / "state.npz", *arrays, sizes=self._sizes, updates=self._updates)

    def restore(self, folder: Path) -> None:
        with np.load(folder / "state.npz") as state:
            for k, array in enumerate((*self._weights, *self._momenta)):
                array[:] = state[f"arr_{k}"]
            self._sizes, self._updates = state["sizes"], int(state["updates"])

    def close(self) -> None:
        """It has no processes."""
