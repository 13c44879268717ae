"""Saying a thing once in a run, however many processes the run has."""

import atexit
import hashlib
import multiprocessing
import os
import tempfile
from pathlib import Path

# For workers that do not descend from `multiprocessing`, such as Ray's.
RUN_VARIABLE = "EV2MARL_RUN"


def run_id() -> str:
    """The same text in a program and in its workers, which inherit its random key."""
    inherited = hashlib.sha256(multiprocessing.current_process().authkey).hexdigest()[:16]
    return os.environ.get(RUN_VARIABLE, inherited)


def first_in_run(notice: str) -> bool:
    """Whether no process of this run has asked about `notice` before."""
    try:
        mark = Path(tempfile.gettempdir(), f"ev2marl-{run_id()}-{notice}")
        mark.touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    if multiprocessing.parent_process() is None:
        atexit.register(mark.unlink, missing_ok=True)
    return True
