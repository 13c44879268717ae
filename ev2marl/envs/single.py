"""What the two envs over one site have in common."""

from typing import Any

import pandas as pd

from ev2marl.envs import results
from ev2marl.envs.simulation import Simulation
from ev2marl.errors import InputError, suggest
from ev2marl.scenario import Scenario
from ev2marl.tasks.view import View

RENDER_MODES = ["ansi"]


def checked_render_mode(mode: str | None) -> str | None:
    """`mode`, if it is one that the envs offer."""
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"There is no render_mode {mode!r}. {suggest(str(mode), RENDER_MODES)}")
    return mode


class SingleSite:
    """The accessors of `parallel_env` and `flat_env`."""

    _simulation: Simulation
    render_mode: str | None

    @property
    def scenario(self) -> Scenario:
        """The current episode, whole. It holds the future, so keep it from policies."""
        return self._simulation.scenario(0)

    def view(self) -> View:
        """What the task reveals before the next step; built-in policies act on this."""
        return self._simulation.view(0)

    def metrics(self) -> dict[str, float]:
        """The metrics of the steps so far and of the EVs that have left."""
        return results.single_metrics(self._simulation)

    def history(self) -> pd.DataFrame:
        """One row per step so far."""
        return results.history(self._simulation, 0)

    def sessions(self) -> pd.DataFrame:
        """One row per EV that has left, with its `departure_kwh`."""
        return results.sessions(self._simulation, 0)

    def render(self) -> Any:
        """With `render_mode="ansi"`, the site's ports as text."""
        if self.render_mode is None:
            return None
        simulation = self._simulation
        simulation.require_started()
        site = simulation.site
        lines = [f"step {simulation.t} of {site.steps}"]
        for p, port in enumerate(simulation.state.ports[0]):
            if port.plugged:
                lines.append(
                    f"{site.agents[site.port_station[p]]} port {site.port_slot[p]}: "
                    f"{port.energy_kwh / port.capacity_kwh:4.0%} {port.power_kw:+6.1f} kW"
                )
        return "\n".join(lines)
