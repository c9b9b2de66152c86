"""Ctrl-C asks a method to stop, and insists a moment later."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 1.0


@contextmanager
def stopping_politely(ask: Callable[[], None]) -> Iterator[None]:
    """On Ctrl-C call `ask`. If the block does not end soon, or on a second Ctrl-C, leave it."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return

    insist = threading.Timer(_GRACE_SECONDS, _interrupt)
    insist.daemon = True

    def on_signal(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ask()
        insist.start()

    signal.signal(signal.SIGINT, on_signal)
    try:
        yield
    except KeyboardInterrupt:
        ask()
    finally:
        insist.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _interrupt() -> None:
    if hasattr(signal, "pthread_kill"):  # Only a real signal wakes a thread that is waiting.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        _thread.interrupt_main()
