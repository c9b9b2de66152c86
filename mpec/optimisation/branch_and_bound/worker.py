"""The script of a worker process. It ends when its standard input does, and so outlives no coordinator for long."""

import os
import pickle
import signal
import sys
import threading
import time

_SECONDS_BETWEEN_LOOKS = 1.0


def _end_with(parent: int) -> None:
    """A slice may be long, and a coordinator that is killed cannot end it."""
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(0)


def _serve() -> None:
    # A batch system sends this to every process. The coordinator should hear it first, and then ends its workers.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def answer(*message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        from mpec.optimisation.branch_and_bound.slices import prepare, work

        key, setup = pickle.load(sys.stdin.buffer)
        prepare(key, setup)
        answer("ready")
        while True:
            answer("report", work(key, setup, pickle.load(sys.stdin.buffer)))
    except EOFError:
        pass
    except Exception as error:
        answer("failed", f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    _serve()
