import threading
from types import SimpleNamespace

import mpec
from mpec.core.runtime import clock
from tests.support import triangle


def test_a_reading_in_one_thread_does_not_jump_while_another_ends_a_pause(monkeypatch):
    """A watcher runs in the middle of `resume`, so it is the worst moment to read the clock."""
    wall = SimpleNamespace(seconds=0.0)
    readings = []
    reader = threading.Thread(target=lambda: readings.append(clock.now()))

    def read_at_the_end(is_paused):
        if not is_paused:
            reader.start()
            reader.join(0.1)

    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: wall.seconds))
    monkeypatch.setattr(clock, "_seconds_paused", 0.0)
    monkeypatch.setattr(clock, "watchers", [read_at_the_end])
    with clock.paused():
        wall.seconds = 100.0
    reader.join()
    assert readings == [0.0]


def test_the_ticking_clock_makes_a_time_limit_a_count_of_readings(ticking_clock):
    def count_steps(_, run):
        run.details["steps"] = 0
        while run.remaining:
            with clock.paused():
                run.details["steps"] += 1

    ticking_clock.tick = 1.0
    assert mpec.solve(triangle(), count_steps, time_limit=20.5).details["steps"] == 20
