"""`generate.signals`."""

from ev2marl.generate.resampling import *  # noqa: F403
from ev2marl.generate.resampling import RegularSeries

Signal = RegularSeries
