"""A trained policy as a `Policy`."""

from pathlib import Path
from typing import Any

import numpy as np

from ev2marl.baselines.learned.actors import Actors, misfit
from ev2marl.baselines.learned.alone import shown_by_evs, station_action
from ev2marl.baselines.learned.folder import read_folder
from ev2marl.baselines.policy import Policy
from ev2marl.baselines.safe import Safe
from ev2marl.config import Settings
from ev2marl.core.layout import Floats, Floats32
from ev2marl.core.site import Site
from ev2marl.observations.features import OBSERVATION_VERSION
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError
from ev2marl.tasks.custom import finite_array, is_batched, resolve
from ev2marl.tasks.view import View


def load(folder: Path, settings: Settings) -> Policy:
    """The policy in `folder`, within the safety layer if it was trained there."""
    policy = Trained(folder, settings)
    return Safe(policy, policy.card.safety_reserve) if policy.card.safety else policy


class Trained(Policy):
    """Runs a folder's networks on what the agents observe."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.card, self._networks = read_folder(folder)
        # A folder may come from anyone, so only the user's own settings can name code to run.
        named = self.card.observation is not None and settings.observation == self.card.observation
        self._observation = resolve(settings.observation, "observation") if named else None
        self._actors: Actors | None = None
        self.observe = "queue" if self.card.design.reads_queue else None
        self.central = self.card.design.scope == "site" or self.card.design.pooled

    def objection(self, site: Site, task: Task) -> str | None:
        card = self.card
        if card.task != task.name:
            return f"was trained for the {card.task} task, and this is {task.name}."
        if card.observation is not None and self._observation is None:
            return f"was trained on its own observation. Set observation={card.observation}."
        return self._too_new() or misfit(card.design, self._networks, site, task)

    def _too_new(self) -> str | None:
        card = self.card
        if card.observation is None and card.observation_version > OBSERVATION_VERSION:
            return (
                f"was trained on version {card.observation_version} of the observations, "
                f"and this is version {OBSERVATION_VERSION}. Upgrade ev2marl."
            )
        return None

    def act(self, view: View) -> Floats:
        actors = self._actors
        if actors is None or actors.site is not view.site or actors.task is not view.task:
            if objection := self.objection(view.site, view.task):
                raise InputError(f"The policy {objection}")
            actors = self._actors = Actors(self.card.design, self._networks, view.site, view.task)
        return np.asarray(actors(self._observed(view)[np.newaxis], view.plugged[np.newaxis])[0])

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        if self.central or self.card.safety:
            return super().act_alone(observation)
        if objection := self._too_new():
            raise InputError(f"The policy {objection}")
        tracks = shown_by_evs(observation, "tracks") if self.observe else np.empty(0)
        if len(tracks) and bool(tracks[0]) != (self.card.task == "tracking"):
            raise InputError(
                f"The policy was trained for the {self.card.task} task, and this observation is of "
                "the other. Give make_policy the env's case and overrides."
            )
        return station_action(self.card.design, self._networks, observation, station)

    def report(self) -> dict[str, float | int | str | bool]:
        return {"observe": self.observe} if self.observe else {}

    def _observed(self, view: View) -> Floats32:
        function, whole_site = self._observation, self.card.design.scope == "site"
        if self.observe:
            return view.queue_observations
        if function is None:
            return view.flat_observation if whole_site else view.observations
        result = function(view.as_batch())[0] if is_batched(function) else function(view)
        seen = finite_array(result, "The observation function").astype(np.float32)
        if not whole_site and (seen.ndim != 2 or len(seen) != len(view.site.agents)):
            raise InputError(f"The observation function gave {seen.shape}, not a row per station.")
        return seen.ravel() if whole_site else seen
