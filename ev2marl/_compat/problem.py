"""`baselines.optimal.problem`, whose `Problem` takes each EV's transformer."""

from abc import ABCMeta
from typing import Any

import numpy as np

from ev2marl._compat.core import stands_for
from ev2marl.baselines.optimal import charging_problem
from ev2marl.baselines.optimal.charging_problem import LONGEST_MERGED_HOURS as LONGEST_MERGED_HOURS
from ev2marl.baselines.optimal.charging_problem import RESERVE_HOURS as RESERVE_HOURS
from ev2marl.baselines.optimal.charging_problem import Cells as Cells
from ev2marl.baselines.optimal.charging_problem import foreseen as foreseen
from ev2marl.baselines.optimal.charging_problem import revealed as revealed
from ev2marl.core.layout import LOADING, Floats, Integers, Records
from ev2marl.core.site import Site


class Problem(charging_problem.Problem, metaclass=ABCMeta):
    """Makes today's `Problem`. With a setpoint, it ignores prices and drivers."""

    def __new__(
        cls,
        site: Site,
        evs: Records,
        port: Integers,
        transformer: Integers,
        hours: Floats,
        buy: Floats,
        sell: Floats,
        most_kw: Floats,
        least_kw: Floats,
        setpoint_kw: Floats | None,
    ) -> Any:
        loadings = np.array([(ev, w, 1.0) for ev, w in enumerate(transformer)], LOADING)
        earns = setpoint_kw is None
        series = hours, buy * earns, sell * earns, most_kw, least_kw, setpoint_kw
        return charging_problem.Problem(site, evs, port, loadings, *series, earns)


stands_for(Problem, charging_problem.Problem)
