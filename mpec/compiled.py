"""The decorator for Numba kernels: where they are cached, and what the first run is told."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

from mpec import clock

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile a function at its first call, and keep the machine code for later runs."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel so small and so hot that it is pasted into its callers."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    folder = _cache_folder()
    # Numba reads this setting as it decorates. Other libraries keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return numba.njit(function, cache=folder is not None, error_model="numpy", **options)
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache_folder() -> Path | None:
    """A writable folder outside the package, or None.

    Numba misses edits to a kernel that another file calls, and would then run stale code.
    So the folder is named after the sources of the kernels that are shared between files.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for source in sorted((Path(__file__).parent / "equilibrium").glob("*.py")):
        if b"mpec.compiled" in (text := source.read_bytes()):
            digest.update(text)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mpec-bench")
    folder = Path(root) / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@cache
def _announce() -> None:
    if folder := _cache_folder():
        _log.warning("Compiling the numerical kernels. Later runs load them from %s.", folder.parent)
    else:
        _log.warning("Compiling the numerical kernels. To keep them, set NUMBA_CACHE_DIR to a writable folder.")


class _Watcher(event.Listener):
    def __init__(self, on_start: Callable[[], None], on_end: Callable[[], None] = lambda: None) -> None:
        self._on_start, self._on_end = on_start, on_end

    def on_start(self, _: object) -> None:
        self._on_start()

    def on_end(self, _: object) -> None:
        self._on_end()


# The lock is held both to compile and to load from the cache.
event.register("numba:compiler_lock", _Watcher(clock.pause, clock.resume))
event.register("numba:compile", _Watcher(_announce))
