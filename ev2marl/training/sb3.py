"""The paper's single-agent baselines, from Stable-Baselines3 and SB3 Contrib."""

from pathlib import Path
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from ev2marl.baselines.learned.network import Network, stretched
from ev2marl.support.errors import InputError
from ev2marl.training.job import Job
from ev2marl.training.options import Sb3
from ev2marl.training.scaled import CentralEnv, measure_scales
from ev2marl.training.scaling import exported
from ev2marl.training.trainer import Trainer, design_for

# On-policy algorithms round this up to a whole rollout.
STEPS_AT_A_TIME = 200
EXPORT_TOLERANCE = 1e-3


class Sb3Trainer(Trainer):
    """One agent for the whole site, with the library's `MlpPolicy`."""

    def __init__(self, job: Job, algo: Sb3, seed: int) -> None:
        site = job.setup.source.site
        self._stations, self._ports, self._seed = len(site.agents), site.ports, seed
        self._scales = measure_scales(job.setup, flat=True)
        self._env = CentralEnv({"setup": job.setup, "scales": self._scales})
        name = algo.name.removeprefix("sb3_").upper()
        self._kind = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
        arguments = dict(algo.arguments)
        try:
            if arguments.get("action_noise") is not None:
                spread = np.full(site.ports, arguments["action_noise"])
                arguments["action_noise"] = NormalActionNoise(0.0 * spread, spread)
            self.model = self._kind("MlpPolicy", self._env, seed=seed, device="cpu", **arguments)
        except (TypeError, ValueError, AssertionError) as error:
            raise InputError(f"algo.arguments do not suit {name}: {error}") from None
        self.model.set_logger(Logger(None, []))
        inner = {type(part) for part in self._actor()[0].modules()}
        self.design = design_for(
            job,
            "site",
            activation="relu" if torch.nn.ReLU in inner else "tanh",
            squash="tanh" if self.model.policy.squash_output else "clip",
        )

    def step(self, budget_spent: float) -> int:
        before = self.model.num_timesteps
        self.model.learn(STEPS_AT_A_TIME, reset_num_timesteps=False)
        return int(self.model.num_timesteps - before) * self._stations

    def networks(self) -> list[Network]:
        scaling = self._scales.inputs
        network = exported(self._actor(), scaling, self.design, self._ports)
        # `arguments` can change the architecture into one that the export does not describe.
        scaled = np.random.default_rng(0).standard_normal((8, network.inputs), np.float32)
        own = stretched(self.model.predict(scaled, deterministic=True)[0], network.lowest_action)
        if np.abs(network(scaled * scaling.spread + scaling.mean) - own).max() > EXPORT_TOLERANCE:
            raise InputError("algo.arguments give a policy that is not a plain perceptron.")
        return [network]

    def save(self, folder: Path) -> None:
        self.model.save(folder / "model.zip")
        if isinstance(self.model, OffPolicyAlgorithm):
            self.model.save_replay_buffer(folder / "buffer.pkl")

    def restore(self, folder: Path) -> None:
        self.model = self._kind.load(folder / "model.zip", self._env, "cpu", seed=self._seed)
        self.model.set_logger(Logger(None, []))
        if isinstance(self.model, OffPolicyAlgorithm):
            self.model.load_replay_buffer(folder / "buffer.pkl")

    def close(self) -> None:
        self.model.logger.close()

    def _actor(self) -> list[Any]:
        policy = self.model.policy
        if hasattr(policy, "mlp_extractor"):
            return [policy.mlp_extractor.policy_net, policy.action_net]
        if not hasattr(policy, "actor"):
            return [policy.action_net]
        actor = policy.actor
        return [actor.latent_pi, actor.mu] if hasattr(actor, "latent_pi") else [actor.mu]
