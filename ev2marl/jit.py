"""How kernels are compiled and cached."""

import functools
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder for this exact source, or None if there is none.

    Numba checks only the file that defines a kernel, so it would run stale code after a change to
    a kernel or a layout in another file. A folder named after all of them cannot go stale.
    """
    digest = hashlib.sha256(f"{sys.version}{numba.__version__}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"ev2marl.jit" in source or path.name == "layout.py":
            digest.update(source)
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()):
        if root:
            folder = Path(root) / "ev2marl" / digest.hexdigest()[:16]
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk.

    Kernels allocate nothing, which lets them run without Numba's reference counting.
    """
    folder, shared_folder = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = shared_folder
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def _typed_copy(_context: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        into, out_of = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 1)
        )
        cgutils.raw_memcpy(builder, into.data, out_of.data, values[2], target.dtype.bitwidth // 8)

    if target.dtype == source.dtype and target.layout == source.layout == "C":
        return numba.void(target, source, numba.intp), generate
    return None


copy_into: Callable[[Any, Any, int], None] = intrinsic(_typed_copy)
"""In a kernel, copies the first `count` numbers of one array to another as a block.

Numba's slice assignment and plain loops move short rows one number at a time.
"""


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
    """Says once why the first run is slow."""

    shown = False

    def on_start(self, started: Any) -> None:
        if not self.shown and started.data["dispatcher"].py_func.__module__.startswith("ev2marl."):
            self.shown = True
            kept = "Later runs reuse it" if cache_folder() else "Set NUMBA_CACHE_DIR to keep it"
            print(f"ev2marl: compiling the simulator, for up to 30 s. {kept}.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
