"""The count of a run's evaluations.

An evaluation is one call of a function marked `@counted`: a flow solve, or the scoring of a design. Whatever such a
call solves on its way is part of it. A design that is rejected before any flow is solved costs nothing.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, ParamSpec, Self, TypeVar

from mpec.core.errors import RejectedDesignError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class EvaluationsSpent(BaseException):
    """Raised in place of an evaluation beyond the limit. Like KeyboardInterrupt, it passes `except Exception`."""


class Tally:
    """Counts evaluations while `counting`, and refuses those beyond the limit."""

    def __init__(self, limit: int | None = None) -> None:
        self.limit = limit
        self.count = 0
        """Those that have ended. One that is under way must not see the limit as reached, or it would stop early."""
        self.outer = _thread.tally
        """That of the run within which this one runs. It counts the same evaluations."""
        self.watcher: Callable[[Any, Any], None] | None = None
        """Is told each evaluation's first argument, such as the instance or the `Traffic`, and its answer."""
        self._under_way = 0

    @property
    def left(self) -> int | None:
        """How many more are allowed. None if there is no limit."""
        allowed = [max(tally.limit - tally.count, 0) for tally in self._chain() if tally.limit is not None]
        return min(allowed, default=None)

    @property
    def is_spent(self) -> bool:
        if self.limit is not None and self.count >= self.limit:
            return True
        return self.outer is not None and self.outer.is_spent

    def add(self, count: int) -> None:
        """Take in the evaluations of another process."""
        with _lock:
            for tally in self._chain():
                tally.count += count

    @contextmanager
    def counting(self) -> Iterator[Self]:
        """Count those of this thread, and of any helper threads."""
        _active.append(self)
        try:
            with _counting_for(self):
                yield self
        finally:
            if self in _active:  # Not so after a fork.
                _active.remove(self)

    def _chain(self) -> list["Tally"]:
        return [self, *self.outer._chain()] if self.outer else [self]

    def _begin(self) -> None:
        chain = self._chain()
        with _lock:
            if any(tally.limit is not None and tally.count + tally._under_way >= tally.limit for tally in chain):
                raise EvaluationsSpent
            for tally in chain:
                tally._under_way += 1

    def _end(self, count: int) -> None:
        with _lock:
            for tally in self._chain():
                tally._under_way -= 1
                tally.count += count


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.tally: Tally | None = None
        self.is_helper = threading.current_thread() is not threading.main_thread()
        """Until a thread starts a run of its own, it is taken to work for the newest run."""
        self.is_evaluating = False
        self.has_solved = False
        """Whether the evaluation under way has come as far as a flow solve."""


_thread = _ThreadState()
_active: list[Tally] = []
_lock = threading.Lock()


def counted(solve: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Make each call of a function one evaluation."""

    @functools.wraps(solve)
    def counting(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        if _thread.is_evaluating:
            _thread.has_solved = True
            return solve(*arguments, **keywords)
        tally = _current()
        if tally is None:
            return solve(*arguments, **keywords)

        tally._begin()
        count = 1
        try:
            _thread.is_evaluating = True
            _thread.has_solved = False
            answer = solve(*arguments, **keywords)
        except RejectedDesignError:
            count = int(_thread.has_solved)
            raise
        finally:
            _thread.is_evaluating = False
            tally._end(count)
        if tally.watcher:
            tally.watcher(arguments[0], answer)
        return answer

    return counting


def uncounted() -> AbstractContextManager[None]:
    """For flows that no method has asked for."""
    return _counting_for(None)


def leave_other_runs() -> None:
    """This thread is about to start a run, so it is no helper of one that another thread has started."""
    _thread.is_helper = False


def _current() -> Tally | None:
    if _thread.is_helper:
        return next(iter(_active[-1:]), None)
    return _thread.tally


@contextmanager
def _counting_for(tally: Tally | None) -> Iterator[None]:
    earlier = _thread.tally, _thread.is_helper
    _thread.tally = tally
    _thread.is_helper = False
    try:
        yield
    finally:
        _thread.tally, _thread.is_helper = earlier


def _forget_runs() -> None:
    """A forked process has only a copy of the count, and nobody there would catch EvaluationsSpent."""
    _active.clear()
    _thread.tally = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_runs)
