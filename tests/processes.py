"""For tests that start processes."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def started(*arguments, module="mpec.experiments", **options):
    process = subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
