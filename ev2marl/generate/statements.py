"""When drivers say that they will leave."""

import math

import numpy as np

from ev2marl.compiler.jit import inner, kernel
from ev2marl.core.layout import Floats, Integers, Records
from ev2marl.generate import streams

# Quantiles of ln(stated stay / true stay) by the true stay, from 17,490 first statements in
# ACN-Data (Lee, Li and Low, ACM e-Energy 2019), which were made at Californian workplaces.
BAND_EDGES_HOURS = np.array([2.0, 5.0, 9.0])
QUANTILES = np.array([0.01, 0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95, 0.99])
LOG_RATIOS = np.array(
    [
        [-0.68, -0.49, -0.30, 0.01, 0.44, 1.12, 1.71, 2.11, 3.21],
        [-1.57, -1.16, -0.74, -0.21, 0.03, 0.43, 0.83, 1.03, 1.45],
        [-2.41, -1.95, -1.45, -0.57, -0.13, 0.01, 0.24, 0.40, 0.67],
        [-2.47, -2.25, -1.50, -0.68, -0.20, -0.05, 0.01, 0.07, 0.22],
    ]
)


@kernel
def draw_statements(
    step_hours: float, seeds: streams.Seeds, sessions: Records, first: Integers
) -> None:
    """Give each session a `stated_departure`, unless it has one."""
    for env in range(len(seeds)):
        for session in sessions[first[env] : first[env + 1]]:
            if not session.stated_departure:
                stream = streams.open_stream(seeds[env], streams.STATEMENTS, session.number)
                stay, band = session.departure - session.arrival, 0
                for edge_hours in BAND_EDGES_HOURS:
                    band += stay * step_hours >= edge_hours
                ratio = math.exp(_quantile(LOG_RATIOS[band], streams.uniform(stream)[1]))
                session.stated_departure = session.arrival + max(round(stay * ratio), 1)


@inner
def _quantile(values: Floats, draw: float) -> float:
    draw, k = min(max(draw, QUANTILES[0]), QUANTILES[-1]), 1
    while QUANTILES[k] < draw:
        k += 1
    along = (draw - QUANTILES[k - 1]) / (QUANTILES[k] - QUANTILES[k - 1])
    return float(values[k - 1] + along * (values[k] - values[k - 1]))
