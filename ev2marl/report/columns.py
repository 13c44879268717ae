"""The columns of every table, on the terminal and on the page."""

import math
from dataclasses import dataclass
from functools import partial


@dataclass(frozen=True)
class Column:
    """How one metric is shown. Without `decimals`, it gets four significant digits."""

    metric: str
    heading: str
    unit: str = ""
    meaning: str = "Your own metric."
    decimals: int | None = None
    factor: int = 1
    brief: bool = True  # whether a narrow table has it too
    is_side_effect: bool = False  # whether a page has it in the table of side effects instead

    def unit_in(self, currency: str) -> str:
        """The unit, with money in `currency`."""
        return currency if self.unit == _MONEY else self.unit

    def label(self, currency: str) -> str:
        """The heading with its unit, for an axis."""
        return f"{self.heading} ({self.unit_in(currency)})" if self.unit else self.heading

    def text(self, mean: float, half_width: float = math.nan, signed: bool = False) -> str:
        """A mean, with its interval if it has one."""
        if math.isnan(mean):
            return "-"
        form = "z,.4g" if self.decimals is None else f"z,.{self.decimals}f"
        text = format(mean * self.factor, form)
        if signed and mean > 0 and text.strip("0."):
            text = f"+{text}"
        return text if math.isnan(half_width) else f"{text} ± {half_width * self.factor:{form}}"


_MONEY = "money"
_side_effect = partial(Column, brief=False, is_side_effect=True)
GAP_CLOSED = Column(
    "gap_closed",
    "Gap closed",
    "%",
    "The share of the way from least_laxity (in tracking, round_robin) to oracle, in mean reward. "
    "Below 0 is worse than that rule. Its interval is paired by day.",
    0,
    factor=100,
)
_ALL = (
    Column(
        "reward",
        "Reward",
        "",
        "The task's own score, penalties included, which learning agents try to raise.",
        1,
    ),
    Column(
        "need_met",
        "Need met",
        "%",
        "The share of the energy that EVs lacked on arrival which they had on leaving. Never "
        "charging scores 0. Days are weighed by their need.",
        1,
        factor=100,
    ),
    Column(
        "tracking_error_kw2",
        "Squared error",
        "kW²",
        "The gap between EV power and the setpoint, squared and added up over the steps. "
        "Lower is better.",
        0,
    ),
    Column("tracking_error_kwh", "Error", "kWh", "Energy taken above or below the setpoint.", 1),
    Column(
        "profit",
        "Profit",
        _MONEY,
        "Income from discharging less the cost of charging. Drivers pay nothing, so it is often "
        "negative. Higher is better.",
        1,
    ),
    Column(
        "satisfaction",
        "Satisfaction",
        "%",
        "An EV's energy on leaving, as a share of what its driver wanted, averaged over EVs. "
        "What it arrived with counts, so never charging also scores well above 0.",
        1,
        factor=100,
        brief=False,
    ),
    Column("unmet_kwh", "Unmet", "kWh", "Energy that drivers lacked on leaving.", 1, brief=False),
    Column("overload_kwh", "Overload", "kWh", "Energy beyond a transformer's limit. Best at 0.", 1),
    Column(
        "overcurrent_ah",
        "Overcurrent",
        "Ah",
        "Amperes beyond any cable's or phase's limit, times hours. Best at 0.",
        1,
    ),
    Column(
        "voltage_violation_pu_h",
        "Voltage violation",
        "p.u. h",
        "Voltage outside its band, summed over nodes and phases, times hours. Best at 0.",
        4,
    ),
    Column("unsolved_steps", "Unsolved", "steps", "Steps whose power flow has no solution.", 2),
    Column(
        "peak_rise_kw",
        "Peak rise",
        "kW",
        "How far the site's highest import exceeded the peak that was already paid for.",
        1,
    ),
    Column("carbon_kg", "Carbon", "kg", "CO2 in the net energy of EVs and site batteries.", 1),
    Column(
        "energy_charged_kwh",
        "Charged",
        "kWh",
        "Energy that EVs and batteries took.",
        0,
        brief=False,
    ),
    Column("energy_discharged_kwh", "Discharged", "kWh", "Energy that they gave back.", 0),
    _side_effect(
        "battery_shortfall_kwh",
        "Battery short",
        "kWh",
        "Energy by which site batteries ended emptier than they began.",
        1,
    ),
    _side_effect(
        "safety_changed_kwh",
        "Repaired",
        "kWh",
        "Energy that the safety layer changed.",
        0,
        brief=True,
    ),
    _side_effect(
        "seconds", "Time", "s", "Deciding and simulating one episode, on this computer.", 3
    ),
    _side_effect(
        "peak_kw", "Peak power", "kW", "The most that the whole site drew in one step.", 1
    ),
    _side_effect("min_voltage_pu", "Lowest voltage", "p.u.", "At any node, phase and step.", 3),
    _side_effect("max_voltage_pu", "Highest voltage", "p.u.", "At any node, phase and step.", 3),
    _side_effect("loss_kwh", "Losses", "kWh", "Lost in cables and transformers; not billed.", 1),
    _side_effect(
        "fairness",
        "Fairness",
        "",
        "Jain's index of the share of each EV's need that was met. It is 1 if all shares are "
        "equal, even if all are 0.",
        3,
    ),
    _side_effect(
        "capacity_loss",
        "Battery wear",
        "%",
        "Capacity lost to age and cycling, as a share of a battery, added up over the EVs.",
        3,
        factor=100,
    ),
    _side_effect(
        "messages",
        "Messages",
        "",
        "Signals and plans sent between stations and their transformer, for policies that count "
        "them. A central policy needs messages too, but counts none.",
        0,
    ),
)
COLUMNS = {column.metric: column for column in _ALL}
