"""The largest runs that are accepted, so that a slip of the finger cannot exhaust a machine."""

from ev2marl.support.errors import InputError

MAX_PORTS = 200_000
MAX_STEPS = 2_000_000
MAX_DAYS = 3_700
MAX_PORT_STEPS = 200_000_000
MAX_SCENARIO_FILE_BYTES = 500_000_000


def check_size(ports: int, steps: int, step_minutes: float, num_envs: int = 1) -> None:
    """Refuse a site, horizon or batch beyond the limits."""
    for size, most, what, keys in (
        (ports, MAX_PORTS, "ports", "topology.stations or topology.ports"),
        (steps, MAX_STEPS, "steps", "steps"),
        (steps * step_minutes / 1440, MAX_DAYS, "days", "steps or step_minutes"),
        (
            num_envs * ports * steps,
            MAX_PORT_STEPS,
            "port-steps (envs x ports x steps)",
            "num_envs, topology.stations or steps",
        ),
    ):
        if size > most:
            raise InputError(f"{size:,.0f} {what} exceed the limit of {most:,}. Lower {keys}.")
