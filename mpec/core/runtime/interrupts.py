"""Ctrl-C asks a method to stop, and insists a moment later. In our commands, other signals to end do the same."""

import _thread
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

_GRACE_SECONDS = 1.0

# From a batch system or `kill`, from a terminal that closes, and at a limit on CPU time. Windows has only the first.
_OTHER_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGXCPU") if hasattr(signal, name)]

INTERRUPTED = "stopped by Ctrl-C"
REASONS = {signal.SIGINT: INTERRUPTED} | {number: f"stopped by {number.name}" for number in _OTHER_SIGNALS}
"""What a result says of each signal."""

_Handler = Callable[[int, FrameType | None], object]


class _Signalled(KeyboardInterrupt):
    """Its one argument is the reason."""


def reason_of(interrupt: KeyboardInterrupt) -> str:
    return interrupt.args[0] if isinstance(interrupt, _Signalled) else INTERRUPTED


@contextmanager
def other_signals_as_ctrl_c() -> Iterator[None]:
    """For a process of our own. A signal that it was told to ignore, as by `nohup`, stays ignored."""
    with _handling([number for number in _OTHER_SIGNALS if signal.getsignal(number) is signal.SIG_DFL], _interrupt):
        yield


@contextmanager
def stopping_politely(ask: Callable[[str], None]) -> Iterator[None]:
    """On Ctrl-C call `ask` with the reason. If the block does not end soon, or on a second Ctrl-C, leave it."""
    ours = [number for number in REASONS if signal.getsignal(number) in (signal.default_int_handler, _interrupt)]
    if not ours or not _is_main_thread():
        yield
        return

    timers: list[threading.Timer] = []
    is_overdue = threading.Event()

    def insist(number: int) -> None:
        is_overdue.set()
        _send_to_main_thread(number)

    def on_signal(number: int, frame: FrameType | None) -> None:
        if not timers:
            ask(REASONS[signal.Signals(number)])
            timers.append(threading.Timer(_GRACE_SECONDS, insist, [number]))
            timers[0].daemon = True
            timers[0].start()
        elif number == signal.SIGINT or is_overdue.is_set():  # Programs such as `timeout` send SIGTERM twice at once.
            _interrupt(number, frame)

    with _handling(ours, on_signal):
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if not timers:
                ask(reason_of(interrupt))
        finally:
            for timer in timers:
                timer.cancel()


@contextmanager
def held_back() -> Iterator[None]:
    """For a short block that saves work: a signal takes effect only after it. A second Ctrl-C does so at once."""
    arrived: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGINT and number in arrived:
            arrived.clear()
            _interrupt(number, frame)
        arrived.append(number)

    with _handling([number for number in REASONS if callable(signal.getsignal(number))], note):
        yield
    if arrived:
        signal.raise_signal(arrived[0])


@contextmanager
def _handling(numbers: Sequence[signal.Signals], handler: _Handler) -> Iterator[None]:
    """Only the main thread can handle signals, so in any other this does nothing."""
    earlier = {number: signal.signal(number, handler) for number in numbers if _is_main_thread()}
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _interrupt(number: int, _: FrameType | None) -> None:
    raise _Signalled(REASONS[signal.Signals(number)])


def _send_to_main_thread(number: int) -> None:
    if hasattr(signal, "pthread_kill"):  # Only a real signal wakes a thread that is waiting.
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        _thread.interrupt_main(signal.Signals(number))


def _give_back_other_signals() -> None:
    """In a forked process. A method's own pool ends its processes by SIGTERM, and waits until they have gone."""
    for number in _OTHER_SIGNALS:
        if getattr(signal.getsignal(number), "__module__", None) == __name__:
            signal.signal(number, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_give_back_other_signals)
