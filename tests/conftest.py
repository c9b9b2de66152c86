import json
import os
import signal
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from mpec.experiments.cli import main
from mpec.experiments.runner.workers import supervisor
from tests.clocks import TickingClock, hurry, tick_while_present
from tests.data import DATA, missing

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support")


def pytest_addoption(parser):
    parser.addoption("--slower", type=float, metavar="FACTOR", help="pretend that the machine is this much slower")


def pytest_configure():
    """A script's background job ignores Ctrl-C, and so would every process that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep `quick` cases of each sweep in the quick tier, spread evenly from its first case to its last."""
    sweeps = defaultdict(list)
    for item in items:
        if item.get_closest_marker("sweep"):
            sweeps[item.function].append(item)
    for cases in sweeps.values():
        count = cases[0].get_closest_marker("sweep").kwargs["quick"]
        stride = (len(cases) - 1) / max(count - 1, 1)
        quick = {round(step * stride) for step in range(count)}
        for index, case in enumerate(cases):
            if index not in quick:
                case.add_marker(pytest.mark.slow)


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    def assert_refused(self, *words):
        """Exit status 2, and one short message with these words."""
        lines = [line for line in self.err.splitlines() if not line.startswith("Compiling")]
        assert (self.status, self.out) == (2, "")
        assert 1 <= len(lines) <= 2
        for word in words:
            assert word in self.err


@pytest.fixture(autouse=True)
def _public_data(request, tmp_path_factory, monkeypatch):
    """Only a test that says which networks it needs sees any, so none passes on one machine and fails on another."""
    marker = request.node.get_closest_marker("needs_data")
    if marker is None:
        monkeypatch.setenv("MPEC_DATA", str(tmp_path_factory.getbasetemp() / "no-data"))
        return
    monkeypatch.setenv("MPEC_DATA", str(DATA))
    if absent := missing(marker.args):
        pytest.skip(f"it needs public data: mpec data fetch {' '.join(absent)}")


@pytest.fixture
def cli(request, capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    if not request.node.get_closest_marker("needs_data"):
        monkeypatch.setenv("MPEC_DATA", str(tmp_path / "data"))

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def _brief_refutations(monkeypatch):
    """Hundreds of tests verify a true bound, and each would search for two seconds."""
    monkeypatch.setattr("mpec.verification._SEARCH_SECONDS", 0.01)


@pytest.fixture(autouse=True)
def _slower_machine(request, monkeypatch):
    if factor := request.config.getoption("--slower"):
        hurry(monkeypatch, factor)


@pytest.fixture
def ticking_clock(monkeypatch):
    """A millisecond passes at each reading, so `time_limit=0.2` allows 200 readings."""
    return TickingClock(monkeypatch)


@pytest.fixture(autouse=True)
def _patient_runner(request, monkeypatch):
    """The runner gives a worker two real seconds beyond its time limit, which a slow machine would use up."""
    monkeypatch.setattr(supervisor, "_GRACE_SECONDS", 300)
    if "hard_limit_clock" not in request.fixturenames:
        monkeypatch.setattr(supervisor, "_HARD_SECONDS", 300)


@pytest.fixture
def hard_limit_clock(cli, monkeypatch):
    """The runner's hard limit applies, by a clock that moves only while the worker keeps a file named `ticking`."""
    tick_while_present(monkeypatch, supervisor, Path("ticking").absolute())
    monkeypatch.setenv("TICKING", str(Path("ticking").absolute()))


@pytest.fixture(autouse=True)
def _no_plugins_of_other_tests(monkeypatch):
    monkeypatch.setattr("mpec.problems._added", {})
    monkeypatch.setattr("mpec.plugins._added_methods", {})
