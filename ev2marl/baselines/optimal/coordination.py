"""Stations that plan alone against the congestion prices of their shared limits."""

import numpy as np

from ev2marl.baselines.optimal.charging_problem import (
    PeakCharge,
    Problem,
    minds_wiring,
    reserved_share,
)
from ev2marl.baselines.optimal.cuts import rows_of
from ev2marl.baselines.optimal.formulation import kwh_worth
from ev2marl.baselines.optimal.limits import Deadline
from ev2marl.baselines.optimal.stations import Selfish, Signal, StationPlanner
from ev2marl.core.layout import Floats, Integers
from ev2marl.tasks.view import View

# Congestion prices, as multiples of the highest energy price. The last is below the weight of
# unmet energy, so that a station that cannot move outbids one that can.
LOWEST_PRICE, HIGHEST_PRICE = 0.05, 30.0
RAISE_FACTOR = 3.0
ROUNDS = 3
FITS_KW = 1e-5
# A station hears nothing of a limit that it loads by less than this share of what another does.
SLIGHT_SHARE = 0.05
# The wiring's linear model is optimistic, so stations are told of this share of its room.
WIRING_SHARE = 0.95
# A rise of the peak that is not worth another round of messages.
PEAK_SLACK_KW = 0.05


class Auction:
    """Limits that stations share, in one step. It sees their room and the power profiles.

    Args:
        room_kw: the most and the least, as [step] for one limit or as [limit, step].
        shares: of each station's power under each limit, as [limit, station]; by default all.
        levels: each step's price as a multiple of `price_unit`. The auction raises them in place.
        peak: the site's peak charge, of which each station bears what it adds.
    """

    def __init__(
        self,
        stations: list[StationPlanner],
        room_kw: tuple[Floats, Floats],
        levels: Floats,
        price_unit: float,
        deadline: Deadline,
        shares: Floats | None = None,
        peak: PeakCharge | None = None,
    ) -> None:
        self._stations, (self._most_kw, self._least_kw) = stations, np.atleast_2d(*room_kw)
        self._shares = np.ones((1, len(stations))) if shares is None else shares
        sizes = np.abs(self._shares)
        self._under = sizes > SLIGHT_SHARE * sizes.max(axis=1, keepdims=True)
        self._levels, self._price_unit, self._deadline = levels, price_unit, deadline
        self._profiles_kw = np.array([station.profile_kw(len(levels)) for station in stations])
        self._peak, self.messages = peak, 0

    def run(self) -> None:
        """Raise the prices of overloaded steps for some rounds, and then make the room binding."""
        levels, binding = self._levels, np.full(len(self._levels), np.inf)
        for k, station in enumerate(self._stations):
            if not station.has_plan:
                self._ask(k, levels)
        for _ in range(ROUNDS):
            overloaded = self._excess_kw().any(axis=0)
            if not overloaded.any():
                return
            levels[overloaded] = np.minimum(levels[overloaded] * RAISE_FACTOR, HIGHEST_PRICE)
            self._ask_those_who_overload(levels)
        self._ask_those_who_overload(binding)
        # What is left comes from load or PV, which any station may be able to offset.
        for k in range(len(self._stations)):
            if self._excess_kw()[self._under[:, k], 0].any():
                self._ask(k, binding)

    def lower_peak(self, agreed_kw: float) -> float:
        """Ask those who can yield, until the peak rises by at most `agreed_kw`. Gives its rise."""
        binding = np.full(len(self._levels), np.inf)
        for k in self._furthest_first():
            above_kw = self._above_peak_kw()
            if above_kw.max() <= agreed_kw + PEAK_SLACK_KW:
                break
            if self._stations[k].can_yield(above_kw > agreed_kw + PEAK_SLACK_KW):
                self._ask(k, binding)
        return float(self._above_peak_kw().max(initial=0))

    def _above_peak_kw(self) -> Floats:
        return np.asarray(
            self._profiles_kw.sum(axis=0) - (self._peak.room_kw if self._peak else np.inf)
        )

    def _furthest_first(self) -> list[int]:
        # Those whose profiles reach furthest have most time to make up for what they give up.
        idle_at_end = (self._profiles_kw[:, ::-1] != 0).argmax(axis=1)
        return list(np.argsort(idle_at_end, kind="stable").tolist())

    def _ask_those_who_overload(self, levels: Floats) -> None:
        for k in self._furthest_first():
            if (self._excess_kw() * self._own_kw(k) > FITS_KW**2)[self._under[:, k]].any():
                self._ask(k, levels)

    def _ask(self, k: int, levels: Floats) -> None:
        others_kw, under = self._total_kw() - self._own_kw(k), self._under[:, k]
        bounds_kw = [
            (bound_kw - others_kw)[under] / self._shares[under, k, np.newaxis]
            for bound_kw in (self._most_kw, self._least_kw)
        ]
        # Under a negative share, the two swap.
        room_kw = np.maximum(*bounds_kw).min(axis=0), np.minimum(*bounds_kw).max(axis=0)
        peak = self._peak and self._peak._replace(
            room_kw=self._profiles_kw[k] - self._above_peak_kw()
        )
        self.messages += 1
        self._stations[k].plan(Signal(*room_kw, levels * self._price_unit, peak), self._deadline)
        self.messages += 1
        self._profiles_kw[k] = self._stations[k].profile_kw(len(levels))

    def _own_kw(self, k: int) -> Floats:
        return np.outer(self._shares[:, k], self._profiles_kw[k])

    def _total_kw(self) -> Floats:
        return np.asarray((self._shares[..., np.newaxis] * self._profiles_kw).sum(axis=1))

    def _excess_kw(self) -> Floats:
        """Positive above the room, negative below it."""
        total_kw = self._total_kw()
        inside_kw = np.clip(total_kw, self._least_kw - FITS_KW, self._most_kw + FITS_KW)
        return np.asarray(total_kw - inside_kw)


class Coordinated(Selfish):
    """Each station plans alone, and pays a price for going beyond the room that others leave."""

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._levels: dict[int, Floats] = {}
        self._agreed_peak_kw = 0.0

    def guards(self, view: View) -> bool:
        return minds_wiring(view.task, self.options.objective)

    def _wiring_limits(self, part: Problem, planner: Integers) -> tuple[Floats, Floats]:
        """The rows that break first: their shares by station, and their room by step."""
        rows, _ = rows_of(part)
        chosen, member = rows.leads & rows.binds.any(axis=1), np.eye(planner.max() + 1)[planner]
        kept = 1 - reserved_share(self.options.reserve_share, part.site, len(part.hours))
        room_kw = WIRING_SHARE * kept * np.maximum(rows.room[chosen], 0)
        return rows.shares[chosen] @ member / member.sum(axis=0), room_kw

    def make_plans(
        self, planners: list[StationPlanner], part: Problem, view: View, deadline: Deadline
    ) -> None:
        transformer = int(view.site.port_transformer[part.port[0]])
        levels = self._levels.setdefault(transformer, np.full(view.site.steps, LOWEST_PRICE))
        ahead = levels[view.step : view.step + len(part.hours)]
        planner = np.unique(view.site.port_station[part.port], return_inverse=True)[1]
        shares, loadings = np.zeros((len(part.most_kw), len(planners))), part.loadings
        shares[loadings["limit"], planner[loadings["station"]]] = loadings["share"]
        room_kw = part.most_kw, part.least_kw
        if part.wired:
            wired_shares, most_kw = self._wiring_limits(part, planner)
            shares, least_kw = np.r_[shares, wired_shares], np.full(most_kw.shape, -np.inf)
            room_kw = np.r_[part.most_kw, most_kw], np.r_[part.least_kw, least_kw]
        auction = Auction(planners, room_kw, ahead, kwh_worth(part), deadline, shares, part.peak)
        try:
            auction.run()
            if part.peak:
                standing_kw = float(view.peak_kw)
                rise_kw = auction.lower_peak(max(self._agreed_peak_kw - standing_kw, 0))
                self._agreed_peak_kw = standing_kw + rise_kw
        finally:
            self.messages += auction.messages
