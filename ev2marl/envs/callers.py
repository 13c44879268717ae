"""Who is resetting an env. No library tells a copy which one it is, so this looks.

Where a library is not recognised, its copies get the warning in `seeding.py` instead.
"""

import inspect
import multiprocessing
import os
import re
import traceback

# Only libraries' vector envs count: a user's own list of envs may be meant to play one day.
_LIBRARIES = ("gymnasium.vector.", "stable_baselines3.", "ray.rllib.")


def place_in_vector() -> int:
    """The index of the calling env among those of a vector env in this process, or else 0."""
    callers: set[int] = set()
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code.co_name != "reset":
            continue
        caller = frame.f_locals.get("self")
        if any(kind.__module__.startswith(_LIBRARIES) for kind in type(caller).__mro__):
            held = vars(caller)
            # The second name is SuperSuit's.
            for place, env in enumerate(held.get("envs") or held.get("vec_envs") or ()):
                if id(env) in callers:
                    return place
        callers.add(id(caller))
    return 0


def place_of_process() -> int | None:
    """0 in a main process, the index in Gymnasium's async vector env, None in any other worker."""
    name = multiprocessing.current_process().name
    if numbered := re.fullmatch(r"Worker<\w+>-(\d+)", name):
        return int(numbered[1])
    in_worker = multiprocessing.parent_process() is not None or "RAY_RAYLET_PID" in os.environ
    return None if in_worker else 0


def called_by(package: str) -> bool:
    """Whether a module whose name begins with `package` made the current call."""
    stack = traceback.walk_stack(inspect.currentframe())
    return any(frame.f_globals.get("__name__", "").startswith(package) for frame, _ in stack)
