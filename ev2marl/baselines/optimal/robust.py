"""Model-predictive control that does not take drivers or forecasts at their word."""

import numpy as np

from ev2marl.baselines.optimal.arrivals import Hedge
from ev2marl.baselines.optimal.base import Report
from ev2marl.baselines.optimal.central import Mpc
from ev2marl.baselines.optimal.departures import Departures, from_table
from ev2marl.core.layout import Floats
from ev2marl.core.site import Site
from ev2marl.scenario import Task
from ev2marl.tasks.terms import Unmet, has_term
from ev2marl.tasks.view import View

# A plan ends for an EV once it is this unlikely to be there, at the next edge of merged steps.
LEAST_PRESENCE = 0.05


class RobustMpc(Mpc):
    """Plans for the expected cost, with each EV as likely to leave as those like it were."""

    # The best of those tried on validation days of `campus`, and as good as any on `workplace`.
    hedge = Hedge(
        demand_factor=2, peak_demand_factor=1.8, peak_crowding_share=0.5, error_factor=0.6
    )

    def objection(self, site: Site, task: Task) -> str | None:
        if not has_term(task, Unmet):
            return "weighs prices against leaving drivers short. Set task=profit, or use mpc."
        return super().objection(site, task)

    def reset(self, seed: int) -> None:
        super().reset(seed)
        self._departures: Departures | None = None
        self._source = "stated"
        self._staying: dict[tuple[int, int], Floats] = {}

    def begin(self, view: View) -> None:
        super().begin(view)
        self._departures, self._source, self._staying = None, "stated", {}
        if view.site.states_departures:
            train = self._train
            self._departures = train.departures(train.like(view)) if train else None
            self._source = "train_days" if self._departures else "table"
            self._departures = self._departures or from_table(view.site.step_hours)

    def presence(self, view: View) -> Floats | None:
        if self._departures is None:
            return None
        port, steps = np.flatnonzero(view.plugged), view.site.steps
        presence = np.ones((len(port), steps - view.step))
        for ev in np.flatnonzero(~view.is_battery[port]).tolist():
            told = int(view.arrival[port[ev]]), int(view.departure[port[ev]])
            if told not in self._staying:
                self._staying[told] = self._departures.staying(*told, steps)
            presence[ev] = self._staying[told][view.step :] / self._staying[told][view.step]
        return _cut_off(presence, view)

    def report(self) -> Report:
        return super().report() | {"departures": self._source}


def _cut_off(presence: Floats, view: View) -> Floats:
    stride = max(1, round(1 / view.site.step_hours))
    ends = (presence >= LEAST_PRESENCE).sum(axis=1)
    ends += -(ends + round(float(view.hour) / view.site.step_hours)) % stride
    return np.asarray(presence * (np.arange(presence.shape[1]) < ends[:, np.newaxis]))
