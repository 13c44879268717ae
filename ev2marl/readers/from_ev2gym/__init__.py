"""EV2Gym's own files."""
