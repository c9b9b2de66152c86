"""Scores for a method that searches: the evaluator's own, but each flow solve starts from the last one's routes."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from mpec.core.errors import RejectedDesignError

Score = TypeVar("Score")
Solver = TypeVar("Solver")


class WarmStart(threading.local):
    """Keeps the flow solver of one instance's evaluator between designs. Each thread has a solver of its own."""

    def __init__(self, instance: object) -> None:
        self.instance = instance
        self.solver: Any = None
        self.was_used = False
        """Whether the last score came from a solver that had solved before."""

    @contextmanager
    def applied(self) -> Iterator[None]:
        self.was_used = False
        earlier = _thread.start
        _thread.start = self
        try:
            yield
        finally:
            _thread.start = earlier


class _ThreadState(threading.local):
    start: WarmStart | None = None


_thread = _ThreadState()


def flow_solver(instance: object, make: Callable[[], Solver]) -> Solver:
    """For an evaluator: a new solver, or within `WarmStart.applied` the one that scored the last design."""
    start = _thread.start
    if start is None or start.instance is not instance:
        return make()
    if start.solver is None:
        start.solver = make()
    else:
        start.was_used = True
    return start.solver


def retried_cold(instance: object, score: Callable[[], Score]) -> Score:
    """A warm solve may stall where a cold one does not, so only a cold one can reject a design."""
    start = _thread.start
    try:
        return score()
    except RejectedDesignError:
        if start is None or start.instance is not instance or not start.was_used:
            raise
    used_solver = start.solver
    start.solver = None
    start.was_used = False
    try:
        return score()
    except RejectedDesignError:  # The fault is the design's, so the old routes are still worth keeping.
        start.solver = used_solver
        raise
