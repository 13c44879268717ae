"""Charging logs."""
