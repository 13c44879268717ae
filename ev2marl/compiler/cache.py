"""Where compiled kernels are kept: in a folder named after the source that they come from."""

import functools
import hashlib
import importlib.util
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parents[1]
# What follows `import`: a list in brackets, which may hold comments, or the rest of the statement.
_IMPORTED = re.compile(r"import\b[ \t]*(\((?:#.*|[^#)])*\)|[^\n;#]*)")
_HOME = re.compile(r"\bfrom\b\s*([\w.]+)\s*$")
_NAME = re.compile(r"#.*|\bas\s+\w+|([\w.*]+)")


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


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    if (path := _modules().get(module)) is None:
        return b"", []
    source = path.read_bytes()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    return source, list(_imports(source.decode(), package))


def _imports(source: str, package: str) -> Iterator[str]:
    """The modules that `source` imports, and any that its prose seems to, which does no harm.

    Parsing all our modules would take a sixth of the time to the first step.
    """
    source = source.replace("\r\n", "\n").replace("\\\n", " ")
    for found in _IMPORTED.finditer(source):
        names = filter(None, _NAME.findall(found[1]))
        stated = _HOME.search(source, source.rfind("\n", 0, found.start()) + 1, found.start())
        if stated is None:
            yield from names
        elif stated[1].startswith((".", "ev2marl")):
            home = importlib.util.resolve_name(stated[1], package)
            yield from (
                f"{home}.{name}" if f"{home}.{name}" in _modules() else home for name in names
            )


@functools.cache
def _modules() -> dict[str, Path]:
    """The file of each of our modules."""
    found = {}
    for path in _PACKAGE.rglob("*.py"):
        name = ".".join(("ev2marl", *path.parts[len(_PACKAGE.parts) :]))
        found[name.removesuffix(".py").removesuffix(".__init__")] = path
    return found
