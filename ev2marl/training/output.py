"""A run's output folder: whose it is, and its checkpoints."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ev2marl.support.errors import InputError
from ev2marl.support.files import write_atomically
from ev2marl.training.inputs import digests_of_inputs
from ev2marl.training.job import Job

CONFIG, POLICY, CHECKPOINTS = "config.yaml", "policy", "checkpoints"
PROGRESS, CURVE, TENSORBOARD = "progress.csv", "learning_curve.png", "tensorboard"
INPUTS = "inputs.json"
_OUTPUTS = (CHECKPOINTS, POLICY, PROGRESS, CURVE, TENSORBOARD)
# A run is still the same run with other values of these.
_FREE_KEYS = ("minutes", "agent_steps", "workers")


@dataclass
class Tally:
    """How far a run has come. `rows` are those of `progress.csv`."""

    agent_steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    rows: list[dict[str, float]] = field(default_factory=list)


class Output:
    """It resumes the same run, and refuses to replace a different one unasked."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.folder, self._config = folder, job.config
        self._inputs = digests_of_inputs(job)
        self._difference = self._how_it_differs() or self._changed_input()
        if self._difference and not job.setup.settings.overwrite:
            raise InputError(
                f"{folder} holds a different run: {self._difference}. "
                "Choose another out=, or set overwrite=true."
            )

    def latest(self) -> Path | None:
        """This run's last whole checkpoint."""
        whole = (path for path in self.folder.glob(f"{CHECKPOINTS}/*") if path.name.isdecimal())
        return None if self._difference else max(whole, key=lambda p: int(p.name), default=None)

    def begin(self) -> None:
        """Clear away a different run, and store this one's config and its files' checksums."""
        for path in (self.folder / name for name in _OUTPUTS if self._difference):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        self._difference = None
        text = yaml.safe_dump(self._config, sort_keys=False, allow_unicode=True)
        write_atomically(self.folder / CONFIG, text)
        write_atomically(self.folder / INPUTS, json.dumps(self._inputs, indent=2))

    def checkpoint(self, tally: Tally, fill: Callable[[Path], None]) -> None:
        """Write a checkpoint under another name, and give it its own only when it is whole."""
        root = self.folder / CHECKPOINTS
        draft, final = root / "unfinished", root / f"{tally.agent_steps:012d}"
        try:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            fill(draft)
            (draft / "tally.json").write_text(json.dumps(asdict(tally)))
            for path in filter(Path.is_file, draft.rglob("*")):
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            draft.rename(final)
            for older in root.iterdir():
                if older != final and older.name.isdecimal():
                    shutil.rmtree(older)
        except OSError as error:
            raise InputError(f"Cannot write a checkpoint to {root}: {error.strerror}.") from None

    def _how_it_differs(self) -> str | None:
        path = self.folder / CONFIG
        if not path.exists():
            found = [name for name in _OUTPUTS if (self.folder / name).exists()]
            return f"it has {found[0]} but no {CONFIG}" if found else None
        try:
            stored = yaml.safe_load(path.read_bytes())
        except (OSError, yaml.YAMLError):
            stored = None
        if not isinstance(stored, dict) or "algo" not in stored:
            return f"its {CONFIG} is not that of a training run"
        if "uncertainty" not in stored:
            return "it is from release 0.1, which drew other days; its policy still runs"
        return _first_difference(stored | {k: self._config[k] for k in _FREE_KEYS}, self._config)

    def _changed_input(self) -> str | None:
        try:
            stored = dict(json.loads((self.folder / INPUTS).read_bytes()))
        except FileNotFoundError:
            return None
        except (OSError, TypeError, ValueError):
            return f"its {INPUTS} cannot be read"
        changed = (name for name, now in self._inputs.items() if stored.get(name, now) != now)
        return next((f"{name} has changed since it began" for name in changed), None)


def read_tally(checkpoint: Path) -> Tally:
    """How far the run had come at `checkpoint`."""
    with reading(checkpoint):
        return Tally(**json.loads((checkpoint / "tally.json").read_bytes()))


@contextmanager
def reading(checkpoint: Path) -> Iterator[None]:
    """Explains any failure as damage, since unpickling a damaged file can raise anything."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"Cannot resume from {checkpoint}. {error} Choose another out= to start again."
        ) from None
    except Exception as error:
        raise InputError(
            f"Cannot resume from {checkpoint}, which is damaged or from other library versions "
            f"({error!r:.200}). Choose another out= to start again."
        ) from None


def _first_difference(stored: Any, given: Any, key: str = "") -> str | None:
    if isinstance(stored, dict) and isinstance(given, dict):
        found = (
            _first_difference(stored.get(k), given.get(k), f"{key}.{k}") for k in given | stored
        )
        return next(filter(None, found), None)
    return None if stored == given else f"its {key[1:]} is {stored!s:.60}, not {given!s:.60}"
