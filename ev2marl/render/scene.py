"""What there is to draw: a day's conditions, and how far it has come."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ev2marl.core.layout import Episodes, Floats, Records
from ev2marl.core.site import Site
from ev2marl.core.state import State
from ev2marl.scenario import Task
from ev2marl.tasks.terms import Peak, price_of

# Less than this is rounding, and is not shown as overload or as a flow.
VISIBLE_KW = 1e-3


@dataclass(frozen=True)
class Conditions:
    """What no policy can change about a day. The grid's series are [transformer, step]."""

    site: Site
    episodes: Episodes
    task: Task | None = None

    @property
    def peak_so_far_kw(self) -> float | None:
        """The import above which a peak charge begins, if there is one."""
        return self.task.peak_so_far_kw if self.task and price_of(self.task, Peak) else None

    @property
    def load_kw(self) -> Floats:
        return self._grid("load_kw")

    @property
    def pv_kw(self) -> Floats:
        return self._grid("pv_kw")

    @property
    def reduction_kw(self) -> Floats:
        return self._grid("reduction_kw")

    @property
    def upper_kw(self) -> Floats:
        """The limit that is left after demand response."""
        return np.asarray(self.site.arrays.transformers["max_kw"][:, None] - self.reduction_kw)

    @property
    def lower_kw(self) -> Floats:
        return np.repeat(self.site.arrays.transformers["min_kw"][:, None], self.site.steps, 1)

    @property
    def setpoint_kw(self) -> Floats:
        return self.episodes.setpoint_kw[0, : self.site.steps]

    @property
    def prices(self) -> Records:
        """The site's own, by step, with the fields `charge` and `discharge`."""
        return self.episodes.prices[0, 0, : self.site.steps]

    def time(self, step: int) -> datetime:
        """When `step` starts, on the site's clock."""
        utc_s = int(self.episodes.start_s[0]) + step * self.site.step_s
        return datetime.fromtimestamp(utc_s, self.site.zone)

    def port_name(self, port: int) -> str:
        """The station's name, with the port's number if any station has several."""
        name = self.site.agents[self.site.port_station[port]]
        return f"{name} port {self.site.port_slot[port]}" if self.site.widest > 1 else name

    def _grid(self, field: str) -> Floats:
        return np.array(self.episodes.grid[field][0, :, : self.site.steps])


@dataclass(frozen=True)
class Scene:
    """A batch of one, after `steps_done` steps."""

    conditions: Conditions
    state: State
    steps_done: int
    gauges: Floats | None = None  # of the wiring in the last step, if it has limits
    wiring_log: Records | None = None  # WIRING_LOG [step] so far, likewise

    @property
    def log(self) -> Records:
        """One record per step so far."""
        return self.state.log[: self.steps_done, 0]

    @property
    def clock(self) -> str:
        """The time now, and the step."""
        now = self.conditions.time(self.steps_done)
        return f"{now:%a %d %b %Y %H:%M}, step {self.steps_done} of {self.conditions.site.steps}"

    @property
    def totals(self) -> str:
        """The score so far."""
        site, log = self.conditions.site, self.log
        parts = [
            f"charged {log['charged_kwh'].sum():,.0f} kWh",
            f"profit {log['profit'].sum():z,.2f} {site.currency}",
            f"overload {log['overload_kwh'].sum():,.1f} kWh",
        ]
        if self.wiring_log is not None:
            parts.append(f"overcurrent {self.wiring_log['overcurrent_ah'].sum():,.1f} Ah")
            if outside_pu_h := self.wiring_log["voltage_violation_pu_h"].sum():
                parts.append(f"voltage violation {outside_pu_h:.3f} p.u. h")
        if self.conditions.peak_so_far_kw is not None:
            parts.append(f"peak {self.state.peaks[0]['standing_kw']:,.1f} kW")
        if site.has_carbon:
            g_per_kwh = self.conditions.episodes.carbon_g_per_kwh[0, : self.steps_done]
            parts.append(f"CO2 {log['ev_power_kw'] @ g_per_kwh * site.step_hours / 1000:z,.0f} kg")
        if site.has_setpoint:
            error_kw = self.conditions.setpoint_kw[: self.steps_done] - log["ev_power_kw"]
            parts.append(f"off the setpoint by {abs(error_kw).sum() * site.step_hours:,.1f} kWh")
        return "So far: " + ", ".join(parts)
