"""One episode as plain validated data, and its file format."""

from ev2marl.scenario.parts import DemandResponse, Session, Station, Transformer
from ev2marl.scenario.scenario import Scenario
from ev2marl.scenario.task import Degradation, Task

__all__ = ["Degradation", "DemandResponse", "Scenario", "Session", "Station", "Task", "Transformer"]
