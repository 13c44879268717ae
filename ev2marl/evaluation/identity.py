"""Telling whether two runs are the same one, so that one may finish the other's work."""

import hashlib
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ev2marl.evaluation.plan import Plan
from ev2marl.generate import Replay
from ev2marl.support.version import __version__

# These decide where and how fast a run goes, and not what it finds.
_NEUTRAL_KEYS = {"out", "overwrite", "workers", "ray_address", "figures"}


def identity(plan: Plan) -> str | None:
    """A digest of the settings and of every file that they name.

    None if the run has policies or functions given in code, whose state cannot be known.
    """
    if plan.has_live_objects:
        return None
    settings = plan.settings.model_dump(mode="json", exclude=_NEUTRAL_KEYS)
    digest = hashlib.sha256(json.dumps([__version__, settings, list(plan.policies)]).encode())
    setups = list({id(day.setup): day.setup for day in plan.days}.values())
    for setup in setups:
        if isinstance(setup.source, Replay):
            digest.update(setup.source.original.model_dump_json().encode())
    named = {key: value for key, value in settings.items() if key not in ("case", "replay")}
    files = [file for text in texts_in([named, list(plan.policies)]) for file in files_named(text)]
    users = [setups[0].observation, setups[0].reward, *setups[0].metrics.values()]
    users += [getattr(policy, "own", policy) for policy in plan.policies.values()]
    for file in (*files, *filter(None, map(source_file, users))):
        with file.open("rb") as content:
            digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()


def texts_in(value: Any) -> Iterator[str]:
    """Every string within nested dicts and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)


def files_named(text: str) -> list[Path]:
    """The file that `text` names, or those directly in a policy's folder."""
    try:
        path = Path(text).expanduser()
        if path.is_dir() and any(path.glob("card.*")):
            return sorted(file for file in path.iterdir() if file.is_file())
        return [path] if path.is_file() else []
    except (OSError, RuntimeError, ValueError):
        return []


def source_file(code: Any) -> Path | None:
    """The file that defines a function, or an object's class."""
    code = getattr(code, "func", code)
    try:
        path = Path(inspect.getfile(code if inspect.isroutine(code) else type(code)))
    except (TypeError, OSError):
        return None
    return path if path.is_file() else None
