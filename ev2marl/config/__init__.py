"""Hydra's config becomes typed, frozen `Settings` here. Defaults live in `conf/` alone."""

from ev2marl.config.compose import Config, cases, compose, settings_of
from ev2marl.config.schema import Settings

__all__ = ["Config", "Settings", "cases", "compose", "settings_of"]
