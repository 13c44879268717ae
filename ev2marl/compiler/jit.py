"""How kernels are compiled and cached. With `NUMBA_DISABLE_JIT=1` they run as plain Python."""

import ast
import functools
import gc
import hashlib
import importlib.util
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.core.registry import CPUDispatcher

from ev2marl.support.notices import first_in_run

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
IS_COMPILED = not numba.config.DISABLE_JIT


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
    top, *parts = module.split(".")
    path, package = _PACKAGE.joinpath(*parts), module.rpartition(".")[0]
    path, package = (
        (path / "__init__.py", module) if path.is_dir() else (Path(f"{path}.py"), package)
    )
    if top != "ev2marl" or not path.is_file():
        return b"", []
    source, imports = path.read_bytes(), list[str]()
    waiting: list[Any] = [ast.parse(source)]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{home}.{alias.name}" for alias in node.names):
                imports.append(name if _is_module(name) else home)
        for part in ("body", "orelse", "handlers", "finalbody", "cases"):
            waiting += getattr(node, part, [])
    return source, imports


def _is_module(name: str) -> bool:
    path = _PACKAGE.joinpath(*name.split(".")[1:])
    return name.startswith("ev2marl.") and (path.is_dir() or Path(f"{path}.py").is_file())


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
    if not IS_COMPILED:
        # Compiled code wraps integers around, and divides by zero, without a word.
        return np.errstate(all="ignore")(function)
    root, shared_folder = cache_root(), numba.config.CACHE_DIR
    if root is not None:
        checked = "-checked" * bool(numba.config.BOUNDSCHECK)
        numba.config.CACHE_DIR = str(root / (source_digest(function.__module__) + checked))
    try:
        compiled = numba.njit(cache=root is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = shared_folder
    return cast(Function, compiled)


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """Its compiled code has no entry from Python, which keeps compiling short."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.py_func(*arguments, **keywords)


def inner(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it is not compiled."""
    return _inner(function, forceinline=True)


def inlined(function: Function) -> Function:
    """An `inner` function that gives a slice or a record, which Numba allows only if pasted in."""
    return _inner(function, inline="always")


def _inner(function: Function, **options: Any) -> Function:
    compiled = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    if IS_COMPILED:
        compiled.__class__ = _Inner
    return cast(Function, compiled)


def unrolled(arguments: str, lines: Iterable[str], **names: Any) -> Any:
    """An `inner` function with the given lines. Compiled code cannot loop over functions."""
    exec("\n    ".join([f"def unrolled({arguments}):", *lines, "pass"]), names)
    names["unrolled"].__module__ = __name__
    return inner(names["unrolled"])


def tupled(functions: Iterable[Any], arguments: str) -> Any:
    """An `inner` function that passes its arguments to each function, and gives all results."""
    names = {f"function_{k}": function for k, function in enumerate(functions)}
    calls = "".join(f"{name}({arguments}), " for name in names)
    return unrolled(arguments, [f"return ({calls})"], **names)


def unchecked(function: Function) -> Function:
    """A kernel that skips Numba's look-up of argument types, which costs more than a small step.

    Every call must pass the types of the first, and C-contiguous arrays, so keep it private.
    """
    if not IS_COMPILED:
        return function
    dispatcher: Any = function
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            # Compiling makes many lasting objects, and collecting would take a tenth of its time.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                entry_point = dispatcher.compile(tuple(map(numba.typeof, arguments)))
            finally:
                if was_collecting:
                    gc.enable()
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
