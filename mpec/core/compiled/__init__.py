"""The decorators for Numba kernels. While one is compiled or loaded, the clock stands still."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from mpec.core.compiled import cache, callees
from mpec.core.runtime import clock

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function at its first call, and keep the machine code for later runs."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel so small and so hot that it is pasted into its callers."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(function, error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)
    if numba.config.DISABLE_JIT:
        return compiled
    callees.compile_lightly_when_called_by_kernels(compiled)
    cache.attach(compiled)
    return compiled


class _WhileNumbaWorks(event.Listener):
    """Stops the clock. It also stops the garbage collector, whose passes over the compiler's objects are wasted."""

    def __init__(self) -> None:
        self._was_collecting: list[bool] = []

    def on_start(self, _: object) -> None:
        clock.pause()
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._was_collecting.pop():
            gc.enable()
        clock.resume()


class _Announcer(event.Listener):
    def on_start(self, _: object) -> None:
        cache.announce_compiling()

    def on_end(self, _: object) -> None:
        pass


# The lock is held both to compile and to load from the cache.
event.register("numba:compiler_lock", _WhileNumbaWorks())
event.register("numba:compile", _Announcer())
