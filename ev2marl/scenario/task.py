"""What is asked of the agents and how it is scored. The defaults are the file format's."""

from typing import Annotated, Literal

from pydantic import Field

from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.support.validation import NonNegative, Number, Positive, Validated, require


class Task(Validated):
    """The task's name, its reward weights, and what agents see and are paid.

    The weights apply to the profit task only; their defaults are the paper's (27).
    """

    name: Literal["tracking", "profit"]
    overload_per_kwh: NonNegative = 400.0
    unmet_per_kwh: NonNegative = 0.0
    throughput_per_kwh: NonNegative = 0.0
    dissatisfaction_scale: NonNegative = 100.0
    dissatisfaction_decay: NonNegative = 10.0
    peak_per_kw: NonNegative = 0.0
    peak_so_far_kw: NonNegative = 0.0
    carbon_per_kg: NonNegative = 0.0
    battery_shortfall_per_kwh: NonNegative = 2.0
    overcurrent_per_ah: NonNegative = 1.0
    voltage_per_pu_h: NonNegative = 100.0
    reveal: bool | None = None
    observe: Literal["local", "broadcast", "queue", "global"] = "broadcast"
    credit: Literal["local", "team", "difference"] = "local"
    flat_observation: Literal["paper", "stations"] = "paper"

    @property
    def reveals(self) -> bool:
        """Whether SoC, desired energy and departure are shown."""
        return TASK_KINDS[self.name].serves_drivers if self.reveal is None else self.reveal

    def check_site(self, has_carbon: bool, has_battery: bool) -> None:
        """Raise `ValueError` if the task cannot be played on such a site."""
        rewards_money = TASK_KINDS[self.name].rewards_money
        require(
            has_carbon or not (rewards_money and self.carbon_per_kg),
            "task.carbon_per_kg needs a carbon intensity. Give carbon=FILE or a number in g/kWh, "
            "or in a scenario carbon_g_per_kwh.",
        )
        require(
            rewards_money or not has_battery,
            f"the {self.name} task cannot have a site battery, as nothing would charge it for "
            "ending empty. Use task=profit, or leave the battery out.",
        )


class Degradation(Validated):
    """The constants of battery ageing, the paper's (3) and (4)."""

    calendar_soc_factor: NonNegative = 6.23e6
    calendar_offset: Number = 1.38e6
    activation_k: NonNegative = 6976.0
    temperature_c: Annotated[Number, Field(gt=-273.15)] = 28.0
    battery_age_days: Positive = 730.0
    cycle_offset: NonNegative = 4.02e-4
    cycle_depth_factor: NonNegative = 2.04e-3
    lifetime_throughput_kwh: Positive = 11160.0
