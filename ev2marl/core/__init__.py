"""The compiled simulator: physics over arrays of envs, stations and ports."""
