"""Policies that plan with OR-Tools, which is imported only when one of them runs."""

from ev2marl.baselines.policy import Catalogue

POLICIES: Catalogue = {}
