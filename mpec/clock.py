"""The clock behind every time limit and every `seconds`. It stands still for start-up work."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_depth = 0
_paused_at = 0.0
_lost = 0.0


def now() -> float:
    return (_paused_at if _depth else time.perf_counter()) - _lost


def pause() -> None:
    global _depth, _paused_at
    if _depth == 0:
        _paused_at = time.perf_counter()
    _depth += 1


def resume() -> None:
    global _depth, _lost
    _depth -= 1
    if _depth == 0:
        _lost += time.perf_counter() - _paused_at


@contextmanager
def paused() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()
