"""Settings, data and a seed become episodes. All randomness is drawn before the first step."""

from ev2marl.generate.generator import Generator
from ev2marl.generate.replay import Replay

Source = Generator | Replay

__all__ = ["Generator", "Replay", "Source"]
