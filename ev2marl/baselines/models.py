"""Calling a user's function, torch module or Stable-Baselines3 model on observations."""

import sys
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ev2marl.core.layout import Floats32
from ev2marl.support.errors import InputError


def is_sb3(model: Any) -> bool:
    """Whether it has the interface of a Stable-Baselines3 model or policy."""
    return all(hasattr(model, name) for name in ("predict", "observation_space", "action_space"))


def called(function: Any, observations: Floats32) -> Any:
    """Its result. A torch module is given a tensor, and a tensor comes back as an array."""
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(function, torch.nn.Module):
        weights = next(function.parameters(), torch.empty(0))
        with torch.no_grad():
            result = function(torch.as_tensor(observations).to(weights))
    else:
        result = function(observations)
    return result.detach().cpu().numpy() if hasattr(result, "detach") else result


class Predictor:
    """A Stable-Baselines3 model as a function of rows, with any leading axes. It never explores."""

    batched = True

    def __init__(self, model: Any) -> None:
        if not all(isinstance(s, Box) for s in (model.observation_space, model.action_space)):
            raise InputError(
                f"The model maps {model.observation_space!s:.60} to {model.action_space!s:.60}, "
                "and both should be a Box. Pass a function that calls it and converts."
            )
        self.model, self._memory = model, None
        self.inputs = int(np.prod(model.observation_space.shape))
        # Known while the model still has the `sb3_env` that it learned on.
        sites = getattr(getattr(model, "env", None), "sites", None)
        self.trained_features = getattr(sites, "features", None)

    def reset(self, seed: Any) -> None:
        """Forget what a recurrent model has seen."""
        self._memory = None

    def __call__(self, observations: Floats32) -> Any:
        if observations.shape[-1] != self.inputs:
            raise InputError(
                f"It was trained on observations of {self.inputs} values, and these have "
                f"{observations.shape[-1]}. Give it the observation= that it was trained on."
            )
        rows = observations.reshape(-1, *self.model.observation_space.shape)
        if normaliser := getattr(self.model, "get_vec_normalize_env", lambda: None)():
            rows = normaliser.normalize_obs(rows)
        actions, self._memory = self.model.predict(rows, self._memory, deterministic=True)
        return actions.reshape(*observations.shape[:-1], -1)
