"""The linear part of the one formulation. `modes` adds what is not linear."""

import numpy as np

from ev2marl.baselines.optimal import kernels, taper
from ev2marl.baselines.optimal.charging_problem import PeakCharge, Problem, Weights
from ev2marl.baselines.optimal.program import Program, Term, each, sums, totals
from ev2marl.core.layout import Flags, Floats, Integers, Records

# Tangents to the squared tracking error: about how many in all steps, and how close they get.
TANGENTS = 3000
NEAREST_TANGENT_KW = 0.01
# What is not worth a solve to save: in tracking, and as energy at the highest price.
NEGLIGIBLE_KW2, NEGLIGIBLE_KWH = 1.0, 0.2
# A departure that is less likely than this is not planned for.
NEGLIGIBLE_CHANCE = 2e-4
# In a weighted objective, each priority is worth this many times the most that the next can be.
PRIORITY = 100.0
# Tangents to a driver's dissatisfaction lie this far apart in its exponent, and so within 0.5 %.
DISSATISFACTION_STEP = 0.2


def targets_kwh(evs: Records) -> Floats:
    """The desired energy, or what counts as full if that is less and the battery tapers."""
    tapered_kwh = np.minimum(evs["desired_kwh"], evs["full_kwh"])
    return np.where(evs["transition_soc"] < 1, tapered_kwh, evs["desired_kwh"])


class Direction:
    """Charging or discharging, per cell. Powers are on the grid side and positive."""

    def __init__(self, program: Program, problem: Problem, way: str, most_kw: Floats) -> None:
        site, cells, evs = problem.site, problem.cells, problem.evs.take(problem.cells.ev)
        self.most_kw = most_kw
        self.least_kw: Floats = np.minimum(evs[f"min_{way}_a"] * evs["kw_per_a"], most_kw)
        self.power = program.variables(0, most_kw)

        # An EV whose own limit is below the minimum current still takes that current's place.
        most_a = np.maximum(most_kw / evs["kw_per_a"], evs[f"min_{way}_a"]) * (most_kw > 0)
        slots = site.port_station[problem.port[cells.ev]] * len(problem.hours) + cells.step
        slots, slot = np.unique(slots, return_inverse=True)
        limit_a = site.arrays.stations[f"max_{way}_a"][slots // len(problem.hours)]
        crowded = (np.bincount(slot, most_a) > limit_a + 1e-9) & (np.bincount(slot, most_a > 0) > 1)
        self.shared: Flags = crowded[slot] & (most_kw > 0)
        """Whether the station's limit can bind, so that the offer needs a variable."""
        self.offer = self.power.copy()
        if crowded.any():
            at = np.flatnonzero(self.shared)
            self.offer[at] = program.variables(0, most_kw[at])
            program.require(each(0, np.inf, (self.offer[at], 1), (self.power[at], -1)))
            current = ((np.cumsum(crowded) - 1)[slot[at]], self.offer[at], most_a[at] / most_kw[at])
            program.require(sums(np.full(crowded.sum(), -np.inf), limit_a[crowded], current))


class Formulation:
    """A problem as a linear programme, in which an EV may use any power, even both ways at once.

    Args:
        playable: whether the taper is approximated from inside, so that the simulator can follow a
            plan, or from outside, so that the optimum is a bound.
        taper_kwh: how far that approximation may be off in one step.
        error_kw: the tracking error per step near which its square is most exact.
        goal_kwh: the energy per EV below which it counts as unmet; by default its target.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        playable: bool,
        taper_kwh: float,
        error_kw: Floats | float = 0.0,
        goal_kwh: Floats | None = None,
    ) -> None:
        self.problem, self.playable, self.program = problem, playable, Program()
        self.evs: Records = problem.evs.take(problem.cells.ev)
        self.hours: Floats = problem.hours[problem.cells.step]
        if goal_kwh is None:
            goal_kwh = problem.evs["desired_kwh"] if problem.weights else targets_kwh(problem.evs)
        self.goal_kwh: Floats = goal_kwh
        self._add_batteries()
        self._add_taper(taper_kwh)
        self._add_cuts_on_cycling()
        self._add_limits()
        rated_kw = problem.evs["max_charge_kw"].sum() + problem.evs["max_discharge_kw"].sum()
        wired_steps = len(problem.hours) * bool(problem.wired)
        self.wiring_excess = self.program.variables(0, np.full(wired_steps, rated_kw))
        """By step, what `cuts` allow beyond their room, so that rounding never meets a dead end."""
        self._add_energy_costs()
        self._add_shortfalls()
        self.rise = self._add_peak(problem.peak) if problem.peak else np.empty(0, np.int64)
        """The variable for the kW that the plan adds to the site's peak, if that has a price."""
        if problem.weights and problem.weights.dissatisfaction_scale:
            self._add_dissatisfaction(problem.weights)
        if problem.setpoint_kw is not None:
            self._add_tracking(problem.setpoint_kw, error_kw)

        first = PRIORITY**2 * self._top_worth(), PRIORITY * self._top_worth()
        self.overload_per_kwh, self.unmet_per_kwh = (problem.weights or first)[:2]
        self._wiring_weights = first[0] * problem.hours[:wired_steps]
        self.overload = self.program.weights((self.excess, problem.hours[self.excess_step]))
        self.unmet = self.program.weights((self._shortfall, self._unmet_share))
        self.cost = self.program.weights(*self._cost)

    def penalties(self, congestion_price: Floats | None = None) -> Floats:
        """Overload and unmet energy, at the reward's weights or else so that they come first.

        With `congestion_price`, a kWh of overload costs no more than that in each step.
        """
        weights = self.overload * self.overload_per_kwh
        weights[self.wiring_excess] = self._wiring_weights
        if congestion_price is not None:
            step = self.excess_step
            priced = congestion_price[step] * self.problem.hours[step]
            weights[self.excess] = np.minimum(weights[self.excess], priced)
        return weights + self.unmet * self.unmet_per_kwh

    def with_shortfalls(self, values: Floats) -> Floats:
        """A solution of this problem's formulation with another goal, as one of this."""
        values = values.copy()
        goal_kwh = self.goal_kwh[self.problem.cells.ev[self._leaving]]
        values[self._shortfall] = np.maximum(goal_kwh - values[self.after[self._leaving]], 0)
        return values

    def _top_worth(self) -> float:
        """A price that a kWh's whole cost is small against, even if it sets the peak."""
        problem = self.problem
        peak_per_kwh = problem.peak.per_kw / problem.site.step_hours if problem.peak else 0.0
        battery_per_kwh = problem.battery_per_kwh * problem.site.has_battery
        return self._kwh_worth + 3 * (peak_per_kwh + battery_per_kwh) / PRIORITY

    def _add_batteries(self) -> None:
        problem, program, evs, cells = self.problem, self.program, self.evs, self.problem.cells
        self.gain_hours: Floats = self.hours * evs["charge_efficiency"]
        self.loss_hours: Floats = self.hours / evs["discharge_efficiency"]
        self.floor_kwh: Floats = np.minimum(evs["energy_kwh"], evs["min_kwh"])
        highest_kwh = np.empty(len(evs))
        kernels.charge_flat_out(problem.evs, cells.ev, self.hours, highest_kwh)
        arrival_kwh = problem.evs["energy_kwh"]
        start = program.variables(arrival_kwh, arrival_kwh)
        self.after = program.variables(self.floor_kwh, highest_kwh)
        self.before = self.after - 1
        self.before[cells.first] = start
        has_spare = program.upper[self.before] > evs["min_kwh"]
        self.charge = Direction(program, problem, "charge", evs["max_charge_kw"])
        self.discharge = Direction(
            program, problem, "discharge", evs["max_discharge_kw"] * has_spare
        )
        flows = (self.charge.power, -self.gain_hours), (self.discharge.power, self.loss_hours)
        program.require(each(0, 0, (self.after, 1), (self.before, -1), *flows))

    def _add_taper(self, tolerance_kwh: float) -> None:
        evs, charge, capacity_kwh = self.evs, self.charge, self.evs["capacity_kwh"]
        self.rate = taper.rate_per_hour(evs)
        self.top_share: Floats = -np.expm1(-self.rate * self.hours)
        """The share of what a battery lacks that it can take in one step."""
        self.least_lack_kwh: Floats = capacity_kwh - self.program.upper[self.before]
        nears_top = self.top_share * self.least_lack_kwh < charge.most_kw * self.gain_hours
        at = np.flatnonzero(nears_top & ((self.top_share < 1) | (self.discharge.most_kw > 0)))
        share = self.top_share[at]
        self.program.require(each(-np.inf, share * capacity_kwh[at], *self.gain_less(at, share)))

        efficiency = evs["charge_efficiency"]
        gain_kw = efficiency * charge.most_kw
        at, per_lack, per_offer = taper.knee_lines(
            self.rate, self.hours, gain_kw, self.least_lack_kwh, tolerance_kwh, self.playable
        )
        shared = charge.shared[at]
        most_kwh = per_lack * capacity_kwh[at] + per_offer * gain_kw[at] * ~shared
        offer = (charge.offer[at], -per_offer * efficiency[at] * shared)
        self.program.require(each(-np.inf, most_kwh, *self.gain_less(at, per_lack), offer))

    def gain_less(self, at: Integers, per_lack: Floats) -> tuple[Term, Term]:
        """The cells' gain less `per_lack` times what they lack, apart from the constant."""
        return (self.charge.power[at], self.gain_hours[at]), (self.before[at], per_lack)

    def _add_cuts_on_cycling(self) -> None:
        """Where charging and discharging at once could pay, allow only turns within the step."""
        problem, charge, discharge = self.problem, self.charge, self.discharge
        cell = problem.cells.ev, problem.cells.step
        pays = (problem.sell[cell] > problem.buy[cell]) | (problem.buy[cell] < 0)
        pays |= problem.setpoint_kw is not None or (problem.least_kw > 0).any()
        at = np.flatnonzero(pays & (charge.most_kw > 0) & (discharge.most_kw > 0))
        if len(at):
            turns = ((way.power[at], 1 / way.most_kw[at]) for way in (charge, discharge))
            self.program.require(each(-np.inf, 1, *turns))
            spare = (self.before[at], 1), (discharge.power[at], -self.loss_hours[at])
            self.program.require(each(self.floor_kwh[at], np.inf, *spare))

    def _add_limits(self) -> None:
        problem, steps = self.problem, len(self.problem.hours)
        cell, slot, share = problem.loaded
        excess, excess_step = [], []
        for room_kw, along, against in (
            (problem.most_kw.ravel(), self.charge, self.discharge),
            (-problem.least_kw.ravel(), self.discharge, self.charge),
        ):
            worst_kw = np.bincount(slot, along.most_kw[cell] * share, len(room_kw)) - room_kw
            tight = np.flatnonzero(worst_kw > 0)
            at = np.flatnonzero(worst_kw[slot] > 0)
            row = np.searchsorted(tight, slot[at])
            excess.append(self.program.variables(0, worst_kw[tight]))
            excess_step.append(tight % steps)
            power = (
                (row, along.power[cell[at]], -share[at]),
                (row, against.power[cell[at]], share[at]),
            )
            allowed = (np.arange(len(tight)), excess[-1], 1)
            self.program.require(sums(-room_kw[tight], np.inf, allowed, *power))
        self.excess, self.excess_step = np.concatenate(excess), np.concatenate(excess_step)
        self.excess_sign: Floats = np.repeat([1.0, -1.0], list(map(len, excess)))

    def _add_energy_costs(self) -> None:
        problem, cells, hours = self.problem, self.problem.cells, self.hours * self.problem.chance
        buy, sell = problem.buy[cells.ev, cells.step], problem.sell[cells.ev, cells.step]
        self._cost: list[Term] = [
            (self.charge.power, buy * hours),
            (self.discharge.power, -sell * hours),
        ]
        self._kwh_worth = kwh_worth(problem)
        self.negligible_cost = NEGLIGIBLE_KWH * self._kwh_worth

    def _add_shortfalls(self) -> None:
        """What an EV lacks after each step in which it may leave, and a battery after its last."""
        problem, cells = self.problem, self.problem.cells
        is_last = np.zeros(len(cells.ev), bool)
        is_last[cells.last] = True
        leaves = problem.chance - np.where(is_last, 0, np.roll(problem.chance, -1))
        self._leaving = at = np.flatnonzero((leaves > NEGLIGIBLE_CHANCE) & problem.serves_drivers)
        goal_kwh, is_battery = self.goal_kwh[cells.ev[at]], self.evs["is_battery"][at]
        self._shortfall = self.program.variables(0, goal_kwh)
        self.program.require(each(goal_kwh, np.inf, (self.after[at], 1), (self._shortfall, 1)))
        self._driver_leaves: Floats = leaves[at] * ~is_battery
        self._unmet_share = self._driver_leaves * is_last[at]
        risk = (self._driver_leaves - self._unmet_share) * risk_per_kwh(problem)
        self._cost.append((self._shortfall, risk + is_battery * problem.battery_per_kwh))

    def _add_peak(self, peak: PeakCharge) -> Integers:
        step, chance, steps = self.problem.cells.step, self.problem.chance, len(peak.room_kw)
        worst_kw = totals(step, self.charge.most_kw, steps) - peak.room_kw
        rise = self.program.variables(0, np.array([worst_kw.max(initial=0)]))
        power = (step, self.charge.power, -chance), (step, self.discharge.power, chance)
        allowed = np.arange(steps), rise.repeat(steps), 1
        self.program.require(sums(-peak.room_kw, np.inf, allowed, *power))
        self._cost.append((rise, peak.per_kw))
        return rise

    def _add_dissatisfaction(self, weights: Weights) -> None:
        """A shortfall is pieces that cost more and more: tangents to the exponential."""
        scale, decay = weights.dissatisfaction_scale, weights.dissatisfaction_decay
        one = self.program.variables(1, np.ones(1))
        self._cost.append((one, scale * np.exp(-decay) * self._driver_leaves.sum()))
        if not decay:
            return
        touch = np.linspace(0, 1, int(np.ceil(decay / DISSATISFACTION_STEP)) + 1)
        apart = decay * touch[1]
        crossing = touch[:-1] + (apart / -np.expm1(-apart) - 1) / decay
        goal_kwh = self.goal_kwh[self.problem.cells.ev[self._leaving]]
        at = np.flatnonzero(goal_kwh * self._driver_leaves > 0)
        desired_kwh, chance = goal_kwh[at, np.newaxis], self._driver_leaves[at, np.newaxis]
        pieces = self.program.variables(0, (desired_kwh * np.diff(np.r_[0, crossing, 1])).ravel())
        slopes = chance * scale * decay * np.exp(-decay * (1 - touch)) / desired_kwh
        self._cost.append((pieces, slopes.ravel()))
        row = np.arange(len(at))
        parts = (row.repeat(len(touch)), pieces, 1), (row, self._shortfall[at], -1)
        self.program.require(sums(np.zeros(len(at)), 0, *parts))

    def _add_tracking(self, setpoint_kw: Floats, expected_kw: Floats | float) -> None:
        """The error is the expected one plus pieces that cost more and more.

        They are tangents to its square, which lie closest together at the expected error.
        """
        problem, step, steps = self.problem, self.problem.cells.step, len(setpoint_kw)
        lowest_kw = setpoint_kw - totals(step, self.charge.most_kw, steps)
        highest_kw = setpoint_kw + totals(step, self.discharge.most_kw, steps)
        centre_kw = np.clip(expected_kw, lowest_kw, highest_kw)
        widest_kw = max(float((highest_kw - lowest_kw).max()), 2 * NEAREST_TANGENT_KW)
        count = int(np.clip(TANGENTS / 2 / max((highest_kw > lowest_kw).sum(), 1), 20, 80))
        touch_kw = np.r_[0, np.geomspace(NEAREST_TANGENT_KW, widest_kw, count)]
        edges_kw = np.r_[0, (touch_kw[1:] + touch_kw[:-1]) / 2, widest_kw]
        merged = problem.hours / problem.site.step_hours

        one = self.program.variables(1, np.ones(1))
        self._cost.append((one, centre_kw**2 @ merged))
        terms = [(step, self.charge.power, 1), (step, self.discharge.power, -1)]
        for sign, reach_kw in ((1, highest_kw - centre_kw), (-1, centre_kw - lowest_kw)):
            at, piece = np.nonzero(edges_kw[:-1] < reach_kw[:, np.newaxis])
            pieces = self.program.variables(0, np.diff(edges_kw)[piece])
            terms.append((at, pieces, sign))
            self._cost.append((pieces, 2 * (sign * centre_kw[at] + touch_kw[piece]) * merged[at]))
        self.program.require(sums(setpoint_kw - centre_kw, setpoint_kw - centre_kw, *terms))
        steepest = 2 * (widest_kw + float(np.abs(setpoint_kw).max())) / problem.site.step_hours
        self._kwh_worth, self.negligible_cost = steepest / PRIORITY, NEGLIGIBLE_KW2

    def net_kw(self, values: Floats) -> Floats:
        """The EVs' power in each step of a solution."""
        cell_kw = values[self.charge.power] - values[self.discharge.power]
        return totals(self.problem.cells.step, cell_kw, len(self.problem.hours))


def risk_per_kwh(problem: Problem) -> float:
    """The price of a kWh that may go unmet. Under priorities, it is at least twice any other."""
    if problem.weights:
        return problem.unmet_per_kwh
    worth = kwh_worth(problem)
    return min(max(problem.unmet_per_kwh, 2 * worth), PRIORITY * worth)


def kwh_worth(problem: Problem) -> float:
    """The scale of prices, so that weights suit any currency."""
    return float(np.abs([problem.buy, problem.sell]).max(initial=0)) or 1.0
