import threading
from types import SimpleNamespace

from mpec.core.runtime import clock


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
