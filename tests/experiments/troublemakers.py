"""Methods that go wrong in every way that a user's can. Tests copy this file beside their suites."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

import mpec


def plain(instance):
    return [1.0] * len(instance.links)


def counted(instance, *, wait: float = 0.0):
    with Path(os.environ["CALLS"]).open("a") as calls:
        calls.write(f"{instance.name}\n")
    print("not for the runner's ears")
    time.sleep(wait)
    return plain(instance)


def segfault(instance):
    ctypes.string_at(0)


def leave(instance):
    os._exit(3)


def start_the_clock():
    """That of the fixture `hard_limit_clock`, if the test has it."""
    if "TICKING" in os.environ:
        Path(os.environ["TICKING"]).touch()


def hang(instance):
    """With a child, deaf to Ctrl-C, and in compiled code that keeps the interpreter's lock."""
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    Path(os.environ["CALLS"]).write_text(f"{os.getpid()} {child.pid}")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    start_the_clock()
    while True:
        ctypes.PyDLL(None).sleep(600)


def overstay(instance, run):
    run.offer(plain(instance))
    start_the_clock()
    time.sleep(600)


def eat(instance):
    meals = []
    for _ in range(60):
        meals.append(b"x" * 50_000_000)
        time.sleep(0.02)


def grow(instance, run):
    """Until it is asked to stop, and never to more than 1.05 GB."""
    run.offer(plain(instance))
    meals = []
    while run.remaining:
        if psutil.Process().memory_info().rss < 1.03e9:
            meals.append(b"x" * 10_000_000)
        else:
            time.sleep(0.01)


def fail(instance):
    return 1 / 0


def negative(instance):
    return [-1.0] * len(instance.links)


def false_bound(instance):
    return mpec.Proposal(plain(instance), lower_bound=instance.evaluate(plain(instance)).objective)


@mpec.guarantee(1.001)
def boastful(instance):
    return plain(instance)
