"""Clocks that stand in for the real one, so that a time limit does not depend on the machine."""

import time
from types import SimpleNamespace

from mpec.core.runtime import clock


class TickingClock:
    """Moves by `tick` seconds at each reading, and by whatever a test adds to `seconds`.

    A time limit is then a count of readings, and a run stops at the same step on every machine. With a `tick` of 0
    it stands still. Other processes, such as solvers and the runner's workers, keep the real time.
    """

    def __init__(self, monkeypatch, tick=1e-3):
        self.tick = tick
        self.seconds = 0.0
        self._read = clock.now
        # Only `now` ticks. Pauses must not, since their number depends on which kernels are loaded already.
        monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: self.seconds))
        monkeypatch.setattr(clock, "_seconds_paused", 0.0)
        monkeypatch.setattr(clock, "now", self._now)

    def _now(self):
        self.seconds += self.tick
        return self._read()


def hurry(monkeypatch, factor):
    """Make the real clock run faster, which to a time limit is a machine that is slower by this factor."""
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: factor * time.perf_counter()))
    monkeypatch.setattr(clock, "_seconds_paused", 0.0)


def tick_while_present(monkeypatch, module, path, tick=0.1):
    """Give a module a monotonic clock that moves by `tick` at each reading, but only while this file exists."""
    seconds = 0.0

    def monotonic():
        nonlocal seconds
        seconds += tick * path.exists()
        return seconds

    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=monotonic))
