"""Rule-based policies. None of them discharges an EV, except `Random`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ev2marl.baselines import allocation
from ev2marl.baselines.policy import Policy, Seeds
from ev2marl.baselines.shaving import shaved
from ev2marl.core.layout import Floats, Integers
from ev2marl.tasks.view import View


class Idle(Policy):
    """Never charges."""

    plays_batches = True

    def act(self, view: View) -> Floats:
        return np.zeros(view.ports.shape)


class Random(Policy):
    """Draws every action uniformly from its range."""

    plays_batches = True
    _drawn: list[Floats]

    def __init__(self) -> None:
        self._start([None])

    def reset(self, seed: Seeds) -> None:
        self._start(seed if isinstance(seed, list) else [seed])

    def act(self, view: View) -> Floats:
        if not self._drawn or self._drawn[-1].shape != view.ports.shape:
            # Many steps at once, as a call costs more than its numbers.
            size = (32, view.site.ports)
            drawn = np.stack([stream.random(size) for stream in self._streams], axis=1)
            self._drawn = list(drawn.reshape(-1, *view.ports.shape)[::-1])
        lowest = view.site.arrays.lowest_action
        return np.asarray(lowest + (1.0 - lowest) * self._drawn.pop())

    def _start(self, seeds: list[Any]) -> None:
        self._streams = [np.random.default_rng(seed) for seed in seeds]
        self._drawn = []


class Afap(Policy):
    """Uncontrolled charging: full current from arrival on, even past the desired energy.

    A site battery idles.
    """

    plays_batches = True

    def act(self, view: View) -> Floats:
        return np.where(view.is_battery, 0.0, 1.0)


class Alap(Policy):
    """Starts each EV at the last moment from which full power still reaches its desired energy."""

    needs_reveal = plays_batches = True

    def act(self, view: View) -> Floats:
        view.require_reveal("departure")
        return allocation.last_moment(view)


class Sharing(Policy, ABC):
    """Fills up to the setpoint, if any, within each station's own limit and the shared ones.

    An EV is served up to its desired energy, or until it is full where that is hidden.
    `shaving.py` says what becomes of a peak charge and of site batteries.
    """

    def __init__(self, setpoint_fraction: float) -> None:
        self._setpoint_fraction = setpoint_fraction

    @abstractmethod
    def rank(self, view: View) -> NDArray[Any]:
        """A sort key over ports. The lowest is served first."""

    def act(self, view: View) -> Floats:
        return shaved(view, self._serve, self._budget_kw(view))

    def _serve(self, view: View, budget_kw: Floats) -> Floats:
        return allocation.in_order(view, self._order(view), budget_kw)

    def _order(self, view: View) -> Integers:
        return np.argsort(self.rank(view), kind="stable")

    def _budget_kw(self, view: View) -> Floats | float:
        setpoint_kw = view.setpoint_kw
        return np.inf if setpoint_kw is None else self._setpoint_fraction * setpoint_kw


class RoundRobin(Sharing):
    """Serves first the EV that has waited longest for its turn."""

    plays_batches = True
    _last_served: Floats | None = None

    def reset(self, seed: Seeds) -> None:
        self._last_served = None

    def rank(self, view: View) -> Floats:
        if self._last_served is None or view.step == 0:
            self._last_served = np.zeros(view.ports.shape)
        self._last_served[view.arrival == view.step] = -1
        return self._last_served

    def act(self, view: View) -> Floats:
        actions = super().act(view)
        turn, served = self.rank(view), actions != 0
        # Those served rejoin the queue with the last first, as that one may have had a part only.
        place = np.argsort(np.argsort(np.where(served, turn, np.inf), kind="stable"))
        later = view.step + 1 - (place + 1) / (served.sum(axis=-1, keepdims=True) + 1)
        turn[served] = later[served]
        return actions


class FairShare(Sharing):
    """Gives all EVs equal power, as far as their limits allow.

    Where that would fall below the minimum current, those that have had least go first.
    """

    def rank(self, view: View) -> Floats:
        return np.asarray(view.given_kwh)

    def _serve(self, view: View, budget_kw: Floats) -> Floats:
        return allocation.evenly(view, self._order(view), budget_kw)


class EarliestDeadline(Sharing):
    """Serves first the EV that leaves first."""

    needs_reveal = plays_batches = True

    def rank(self, view: View) -> Integers:
        return np.asarray(view.deadline)


class LeastLaxity(Sharing):
    """Serves first the EV that could wait least and still reach its desired energy."""

    needs_reveal = plays_batches = True

    def rank(self, view: View) -> Floats:
        left_hours = (view.deadline - view.step) * view.site.step_hours
        return np.asarray(left_hours - allocation.hours_needed(view))
