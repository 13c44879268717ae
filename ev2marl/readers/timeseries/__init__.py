"""Prices, power and carbon intensity over time."""
