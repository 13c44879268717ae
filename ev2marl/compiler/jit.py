"""How kernels are compiled and cached. With `NUMBA_DISABLE_JIT=1` they run as plain Python."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ev2marl.compiler.cache import cache_root, source_digest
from ev2marl.support.collector import collector_paused
from ev2marl.support.notices import first_in_run

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
IS_COMPILED = not numba.config.DISABLE_JIT
# Other releases start more slowly, with the same results. To add one, run tests/test_jit.py on it.
TAKES_SHORTCUTS = numba.version_info.short in {(0, 68)}

_KERNEL_OPTIONS = _OPTIONS | {"nogil": True}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
if TAKES_SHORTCUTS:
    from ev2marl.compiler import shortcuts

    _KERNEL_OPTIONS["pipeline_class"] = shortcuts.KernelCompiler
    _INNER_OPTIONS["pipeline_class"] = shortcuts.InnerCompiler


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk.

    Kernels allocate nothing, which lets them run without Numba's reference counting.
    """
    if not IS_COMPILED:
        # Compiled code wraps integers around, and divides by zero, without a word.
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    compiled.__class__ = _Kernel
    # The source is read now, as it may be edited before the kernel is first called.
    compiled.folder = source_digest(function.__module__) + "-checked" * bool(
        numba.config.BOUNDSCHECK
    )
    return cast(Function, compiled)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Opens its cache on first use, as most kernels are never used."""

    folder: str | None = None

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def compile(self, signature: Any) -> Any:
        if self.folder is not None and (root := cache_root()) is not None:
            shared_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / self.folder)
            try:
                if TAKES_SHORTCUTS:
                    self._cache = shortcuts.QuickCache(self.py_func)
                else:
                    self.enable_caching()
            finally:
                numba.config.CACHE_DIR, self.folder = shared_folder, None
        with collector_paused():
            return super().compile(signature)


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """Its compiled code has no entry from Python, which keeps compiling short."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.py_func(*arguments, **keywords)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Or else it is compiled again for each constant that it is called with.
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


def inner(function: Function) -> Function:
    """Compile a function into the kernels that call it. Called from Python, it is not compiled."""
    return _inner(function, forceinline=True)


def inlined(function: Function) -> Function:
    """An `inner` function that gives a slice or a record, which Numba allows only if pasted in."""
    return _inner(function, inline="always")


def _inner(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**options, **_INNER_OPTIONS)(function)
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
