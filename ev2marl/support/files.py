"""Where bundled files are, and how files are written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from ev2marl.support.errors import InputError

PathLike = str | os.PathLike[str]


def bundled(folder: Literal["conf", "data", "policies"]) -> Path:
    """The absolute path of a folder that ships with ev2marl, in a wheel or a checkout."""
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace `path` in one move, so that a crash leaves the old file or the new one."""
    target = Path(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another path.") from None


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keeps a second run out of `folder`. The claim ends with the process, however that ends."""
    import filelock  # slow to import, and no env needs it

    lock = filelock.FileLock(folder / ".ev2marl.lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is using {folder}. Choose another out=.") from None
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Choose another out=.") from None
    try:
        yield
    finally:
        lock.release()
