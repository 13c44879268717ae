"""A trained policy as a `Policy`."""

from pathlib import Path
from typing import Any

import numpy as np

from ev2marl.baselines.learned.actors import Actors, blindness, misfit
from ev2marl.baselines.learned.alone import checked_row, station_action
from ev2marl.baselines.learned.folder import read_folder
from ev2marl.baselines.learned.layouts import RowLayouts
from ev2marl.baselines.observing import own_observations
from ev2marl.baselines.policy import Policy
from ev2marl.baselines.safe import Safe
from ev2marl.config import Settings
from ev2marl.core.layout import Floats, Floats32
from ev2marl.core.site import Site
from ev2marl.observations.features import OBSERVATION_VERSION, Features
from ev2marl.scenario import Task
from ev2marl.support.errors import InputError
from ev2marl.tasks.custom import is_batched, resolve
from ev2marl.tasks.view import View


def load(folder: Path, settings: Settings, observation: Any = None) -> Policy:
    """The policy in `folder`, within the safety layer if it was trained there."""
    policy = Trained(folder, settings, observation)
    return Safe(policy, policy.card.safety_reserve) if policy.card.safety else policy


class Trained(Policy):
    """Runs a folder's networks on what the agents observe."""

    def __init__(self, folder: Path, settings: Settings, observation: Any = None) -> None:
        self.card, self._networks = read_folder(folder)
        # A folder may come from anyone, so only the user's own settings can name code to run.
        own = self.card.observation
        self.observation = None
        if own is not None and settings.observation == own:
            self.observation = resolve(settings.observation, "observation")
        elif own is not None and own == _import_path(observation):
            self.observation = observation
        self._is_repaired = self.card.safety or bool(settings and settings.safety)
        self._actors: Actors | None = None
        self._layouts = RowLayouts(settings)
        self.observe = "queue" if self.card.design.reads_queue else None
        self.central = self.card.design.scope == "site" or self.card.design.pooled

    @property
    def plays_batches(self) -> bool:  # type: ignore[override]
        return self.observation is None or is_batched(self.observation)

    def objection(self, site: Site, task: Task) -> str | None:
        card = self.card
        if card.task != task.name:
            return f"was trained for the {card.task} task, and this is {task.name}."
        if card.observation is not None and self.observation is None:
            return f"was trained on its own observation. Set observation={card.observation}."
        blind = None if self._is_repaired else blindness(card.design, Features.of(site, task))
        return self._too_new() or misfit(card.design, self._networks, site, task) or blind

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
        observed, plugged = self._observed(view), view.plugged
        if plugged.ndim == 1:
            return np.asarray(actors(observed[np.newaxis], plugged[np.newaxis])[0])
        return actors(observed, plugged)

    def act_alone(self, observation: Any, *, station: str | None = None) -> Floats:
        if self.central or self.card.safety:
            return super().act_alone(observation)
        if objection := self._too_new():
            raise InputError(f"The policy {objection}")
        row, layouts = checked_row(observation), self._layouts
        tracks = layouts.shown_by_evs(row, "tracks") if self.observe else np.empty(0)
        if len(tracks) and bool(tracks[0]) != (self.card.task == "tracking"):
            raise InputError(
                f"The policy was trained for the {self.card.task} task, and this observation is of "
                "the other. Give make_policy the env's case and overrides."
            )
        return station_action(
            self.card.design, self._networks, row, station, layouts, self._is_repaired
        )

    def report(self) -> dict[str, float | int | str | bool]:
        return {"observe": self.observe} if self.observe else {}

    def _observed(self, view: View) -> Floats32:
        function, whole_site = self.observation, self.card.design.scope == "site"
        if self.observe:
            return view.queue_observations
        if function is None:
            return view.flat_observation if whole_site else view.observations
        return own_observations(function, view, whole_site)


def _import_path(function: Any) -> str:
    return f"{getattr(function, '__module__', '')}.{getattr(function, '__qualname__', '')}"
