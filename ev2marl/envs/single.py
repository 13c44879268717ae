"""What the two envs over one site have in common."""

from typing import TYPE_CHECKING, Any

from ev2marl.envs import histories, results
from ev2marl.envs.simulation import Simulation
from ev2marl.render.scene import Conditions, Scene
from ev2marl.render.text import as_text
from ev2marl.scenario import Scenario
from ev2marl.support.errors import InputError, suggest
from ev2marl.tasks.view import View

if TYPE_CHECKING:
    import pandas as pd

    from ev2marl.render.viewers import Viewer

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 8


def checked_render_mode(mode: str | None) -> str | None:
    """`mode`, if it is one that the envs offer."""
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"There is no render_mode {mode!r}. {suggest(str(mode), RENDER_MODES)}")
    return mode


def scene_of(simulation: Simulation) -> Scene:
    """A batch of one, as it is drawn."""
    simulation.require_started()
    conditions = Conditions(simulation.site, simulation.episodes, simulation.task)
    gauges = simulation.gauges()
    wiring_log = None if gauges is None else simulation.readings.log[: simulation.t, 0]
    return Scene(conditions, simulation.state, simulation.t, gauges, wiring_log)


class SingleSite:
    """The accessors of `parallel_env` and `flat_env`."""

    _simulation: Simulation
    _viewer: "Viewer | None" = None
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

    def history(self, by: str = "step") -> "pd.DataFrame":
        """One row per step so far, or within each step per `port`, `node` or `limit`."""
        if by == "step":
            return results.history(self._simulation, 0)
        if not isinstance(by, str) or by not in histories.TABLES:
            known = ["step", *histories.TABLES]
            raise InputError(f"There is no history by {by!r}. {suggest(str(by), known)}")
        return histories.TABLES[by](self._simulation)

    def sessions(self) -> "pd.DataFrame":
        """One row per EV that has left, with its `departure_kwh`."""
        return results.sessions(self._simulation, 0)

    def render(self) -> Any:
        """The site now: as text for `ansi`, as [height, width, RGB] for `rgb_array`.

        With `human` it is drawn in a window, as it is at every reset and step. All three show
        what the task hides from policies.
        """
        if self.render_mode is None:
            return None
        scene = scene_of(self._simulation)
        if self.render_mode == "ansi":
            return as_text(scene)
        if self._viewer is None:
            from ev2marl.render.viewers import Camera, Window

            kind = Window if self.render_mode == "human" else Camera
            self._viewer = kind(f"{self._simulation.task.name.capitalize()} task", RENDER_FPS)
        return self._viewer.show(scene)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
