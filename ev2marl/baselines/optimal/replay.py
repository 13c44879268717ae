"""The oracle's plan as a site with wiring can play it."""

import numpy as np

from ev2marl.baselines.optimal import kernels
from ev2marl.baselines.optimal.pilots import wired_actions
from ev2marl.baselines.optimal.rival import offered_kw
from ev2marl.core.layout import Floats
from ev2marl.scenario import Scenario
from ev2marl.tasks.view import View

# An EV that has fallen this far behind its plan charges in a step in which it was to idle.
BEHIND_KWH = 0.05


def playable_offers_kw(
    scenario: Scenario, offers_kw: Floats, goals_kwh: Floats, keeps_limits: bool
) -> Floats:
    """Offers as pilots that hold in the true power flow, from planned ones as [step, port].

    What rounding gives or takes in one step, the next ones make up for on the way to `goals_kwh`.
    """

    def act(view: View) -> Floats:
        port, hours = np.flatnonzero(view.plugged), view.site.step_hours
        evs, planned_kw = view.ports[port], offers_kw[view.step, port]
        gain_kwh = goals_kwh[view.step, port] - evs["energy_kwh"]
        charges = (planned_kw > 0) | ((planned_kw == 0) & (gain_kwh > BEHIND_KWH))
        wanted_kw = np.maximum(gain_kwh, 0) * charges / evs["charge_efficiency"]
        wanted_kw += np.minimum(gain_kwh, 0) * (planned_kw < 0) * evs["discharge_efficiency"]
        played, asked_kw = np.empty((3, len(port))), np.zeros(view.site.ports)
        every = np.arange(len(port))
        ceiling_kw = evs["max_charge_kw"].copy()
        kernels.follow(evs, every, np.full(len(port), hours), wanted_kw / hours, ceiling_kw, played)
        asked_kw[port] = played[0]
        return wired_actions(view, view.actions_for(asked_kw), keeps_limits)

    truthful = [session.replace(stated_departure=None) for session in scenario.sessions]
    return offered_kw(scenario.replace(sessions=truthful), act)
