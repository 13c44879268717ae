"""Stations that decide alone, from their own row of `observe=queue`."""
