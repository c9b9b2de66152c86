"""The clock behind every time limit and every `seconds`. It stands still for start-up work."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Each is told True when the clock stops, and False when it goes on.
watchers: list[Callable[[bool], None]] = []

# A reading must not fall between two steps of a pause's start or end, or it would be off by the whole pause.
_lock = threading.RLock()
_open_pauses = 0
_paused_at = 0.0
_seconds_paused = 0.0


def now() -> float:
    """Seconds since some moment, without those in pauses."""
    with _lock:
        wall_time = _paused_at if _open_pauses else time.perf_counter()
        return wall_time - _seconds_paused


def pause() -> None:
    """Stop the clock, for all threads, until each pause has had its `resume`."""
    global _open_pauses, _paused_at
    with _lock:
        if _open_pauses == 0:
            _paused_at = time.perf_counter()
            _tell_watchers(is_paused=True)
        _open_pauses += 1


def resume() -> None:
    global _open_pauses, _seconds_paused
    with _lock:
        _open_pauses -= 1
        if _open_pauses == 0:
            _tell_watchers(is_paused=False)
            _seconds_paused += time.perf_counter() - _paused_at


def _tell_watchers(*, is_paused: bool) -> None:
    for watcher in watchers:
        watcher(is_paused)


@contextmanager
def paused() -> Iterator[None]:
    pause()
    try:
        yield
    finally:
        resume()
