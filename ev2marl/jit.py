"""How kernels are compiled and cached."""

import functools
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

from ev2marl import intrinsics
from ev2marl.intrinsics import copy_into as copy_into
from ev2marl.notices import first_in_run

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def cache_root() -> Path | None:
    """A writable folder for compiled kernels, outside the package, or None if there is none."""
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()):
        if root:
            folder = Path(root) / "ev2marl"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    path = Path(__file__).parent.joinpath(*module.split(".")[1:])
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if module == "ev2marl" or not path.is_file():
        return b"", []
    source = path.read_bytes()
    imports = []
    for home, names in re.findall(
        r"^from (ev2marl\S*) import ([^\n(]+|\([^)]+)", source.decode(), re.M
    ):
        imports += [home, *(f"{home}.{name}" for name in re.findall(r"\w+", names))]
    return source, imports


@functools.cache
def source_digest(module: str) -> str:
    """A digest of one of our modules, and of all of ours that it imports.

    Numba checks only the file that defines a kernel, so it would run stale code after a change to
    a function, constant or layout in another. A folder named after all of them cannot go stale.
    """
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += _source_and_imports(name)[1]
    sources = b"".join(_source_and_imports(name)[0] for name in sorted(seen))
    return hashlib.sha256(sources).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk.

    Kernels allocate nothing, which lets them run without Numba's reference counting.
    """
    root, shared_folder = cache_root(), numba.config.CACHE_DIR
    if root is not None:
        numba.config.CACHE_DIR = str(root / source_digest(function.__module__))
    try:
        compiled = numba.njit(cache=root is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = shared_folder
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


@inner
def prefetch(array: Any, index: int) -> None:
    """`intrinsics.prefetch` by flat index, as released."""
    intrinsics.prefetch(array, index * array.itemsize)


def unchecked(function: Function) -> Function:
    """A kernel that skips Numba's look-up of argument types, which costs more than a small step.

    Every call must pass the types of the first, and C-contiguous arrays.
    """
    dispatcher: Any = function
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Gives a function for the seconds so far, less those spent compiling or loading kernels."""
    compiling = event.TimingListener()
    started = time.perf_counter()
    with event.install_listener("numba:compiler_lock", compiling):
        yield lambda: time.perf_counter() - started - (compiling.duration if compiling.done else 0)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once, among all workers, why the first run is slow."""

    shown = False

    def on_start(self, started: Any) -> None:
        if not self.shown and started.data["dispatcher"].py_func.__module__.startswith("ev2marl."):
            self.shown = True
            kept = "Later runs reuse them" if cache_root() else "Set NUMBA_CACHE_DIR to keep them"
            notice = f"ev2marl: compiling parts not used before, for up to 30 s. {kept}."
            if first_in_run("compiling"):
                print(notice, file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
