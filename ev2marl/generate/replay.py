"""The replay: the same scenario for every seed."""

import warnings

from ev2marl.core.episodes import pack, site_of
from ev2marl.core.layout import Episodes
from ev2marl.generate.generator import Aside
from ev2marl.generate.streams import Seeds
from ev2marl.scenario import Scenario
from ev2marl.support.errors import DataWarning


class Replay:
    """Stands in for a `Generator`."""

    def __init__(self, scenario: Scenario) -> None:
        self.site = site_of(scenario)
        self.task = scenario.effective_task
        self.degradation = scenario.degradation
        self.original = scenario.replace(task=self.task)
        self._episodes: Episodes | None = None
        kinds = {station.name: station.kind for station in scenario.stations}
        for k, stay in enumerate(scenario.sessions):
            key = f"max_{kinds[stay.station]}_kw"
            if not getattr(stay, key) and stay.desired_kwh > stay.arrival_kwh:
                message = f"sessions[{k}] cannot charge at {stay.station!r}, as its {key} is 0."
                warnings.warn(message, DataWarning, stacklevel=1)
                break

    def draw(self, seeds: Seeds, aside: Aside | None = None) -> Episodes:
        """The scenario, once for each seed."""
        if self._episodes is None or len(self._episodes.start_s) != len(seeds):
            self._episodes = pack(self.original, self.site, len(seeds))
        return self._episodes

    def scenario(self, episodes: Episodes, env: int) -> Scenario:
        """The scenario, with the task that it is played under."""
        return self.original
