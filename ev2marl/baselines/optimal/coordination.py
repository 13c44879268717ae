"""Stations that plan alone against their transformer's congestion prices."""

import numpy as np

from ev2marl.baselines.optimal.formulation import kwh_worth
from ev2marl.baselines.optimal.limits import Deadline
from ev2marl.baselines.optimal.problem import Problem
from ev2marl.baselines.optimal.stations import Selfish, Signal, StationPlanner
from ev2marl.core.layout import Floats
from ev2marl.tasks.view import View

# Congestion prices, as multiples of the highest energy price. The last is below the weight of
# unmet energy, so that a station that cannot move outbids one that can.
LOWEST_PRICE, HIGHEST_PRICE = 0.05, 30.0
RAISE_FACTOR = 3.0
ROUNDS = 3
FITS_KW = 1e-5


class Auction:
    """One transformer in one step. It sees its own room and the stations' power profiles.

    Args:
        levels: each step's price as a multiple of `price_unit`. The auction raises them in place.
    """

    def __init__(
        self,
        stations: list[StationPlanner],
        room_kw: tuple[Floats, Floats],
        levels: Floats,
        price_unit: float,
        deadline: Deadline,
    ) -> None:
        self._stations, (self._most_kw, self._least_kw) = stations, room_kw
        self._levels, self._price_unit, self._deadline = levels, price_unit, deadline
        self._profiles_kw = np.array([station.profile_kw(len(levels)) for station in stations])
        self.messages = 0

    def run(self) -> None:
        """Raise the prices of overloaded steps for some rounds, and then make the room binding."""
        levels, binding = self._levels, np.full(len(self._levels), np.inf)
        for k, station in enumerate(self._stations):
            if not station.has_plan:
                self._ask(k, levels)
        for _ in range(ROUNDS):
            overloaded = self._excess_kw() != 0
            if not overloaded.any():
                return
            levels[overloaded] = np.minimum(levels[overloaded] * RAISE_FACTOR, HIGHEST_PRICE)
            self._ask_those_who_overload(levels)
        self._ask_those_who_overload(binding)
        # What is left comes from load or PV, which any station may be able to offset.
        for k in range(len(self._stations)):
            if self._excess_kw()[0]:
                self._ask(k, binding)

    def _ask_those_who_overload(self, levels: Floats) -> None:
        # Those whose profiles reach furthest have most time to make up for what they give up.
        idle_at_end = (self._profiles_kw[:, ::-1] != 0).argmax(axis=1)
        for k in np.argsort(idle_at_end, kind="stable").tolist():
            if (self._excess_kw() * self._profiles_kw[k] > FITS_KW**2).any():
                self._ask(k, levels)

    def _ask(self, k: int, levels: Floats) -> None:
        others_kw = self._profiles_kw.sum(axis=0) - self._profiles_kw[k]
        room_kw = self._most_kw - others_kw, self._least_kw - others_kw
        self.messages += 1
        self._stations[k].plan(Signal(*room_kw, levels * self._price_unit), self._deadline)
        self.messages += 1
        self._profiles_kw[k] = self._stations[k].profile_kw(len(levels))

    def _excess_kw(self) -> Floats:
        """Positive above the room, negative below it."""
        total_kw = self._profiles_kw.sum(axis=0)
        inside_kw = np.clip(total_kw, self._least_kw - FITS_KW, self._most_kw + FITS_KW)
        return np.asarray(total_kw - inside_kw)


class Coordinated(Selfish):
    """Each station plans alone, and pays a price for going beyond the room that others leave."""

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._levels: dict[int, Floats] = {}

    def make_plans(
        self, planners: list[StationPlanner], part: Problem, view: View, deadline: Deadline
    ) -> None:
        transformer = int(view.site.port_transformer[part.port[0]])
        levels = self._levels.setdefault(transformer, np.full(view.site.steps, LOWEST_PRICE))
        ahead = levels[view.step : view.step + len(part.hours)]
        room_kw = part.most_kw[0], part.least_kw[0]
        auction = Auction(planners, room_kw, ahead, kwh_worth(part), deadline)
        try:
            auction.run()
        finally:
            self.messages += auction.messages
