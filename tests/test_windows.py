"""What Windows does differently, simulated in every Python process that a test starts."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import mpec
from mpec.experiments import read_results
from mpec.solvers import process
from tests.processes import is_gone, started, wait_for
from tests.support import ROOT, fault

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the simulation needs POSIX")

SIMULATION = """
import builtins, errno, io, os, subprocess

def open_with_crlf(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *rest, _open=open, **more):
    if "b" not in mode and "r" not in mode and newline is None:
        newline = "\\r\\n"
    return _open(file, mode, buffering, encoding, errors, newline, *rest, **more)

class Pipe(io.FileIO):
    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None

class Popen(subprocess.Popen):
    def __init__(self, *arguments, start_new_session=False, creationflags=0, pass_fds=(), **options):
        assert not pass_fds
        super().__init__(*arguments, start_new_session=bool(creationflags & 0x200), **options)
        if self.stdin:
            with self.stdin as plain:
                self.stdin = io.BufferedWriter(Pipe(os.dup(plain.fileno()), "w"))

builtins.open = io.open = open_with_crlf
subprocess.Popen, subprocess.CREATE_NEW_PROCESS_GROUP = Popen, 0x200
os.getppid = lambda first=os.getppid(): first
del os.fork, os.killpg
"""
START_SOLVER = f"""
import time
from {process.__name__} import Worker
worker = Worker("highs")
"""


@pytest.fixture(autouse=True)
def _as_on_windows(cli, tmp_path, monkeypatch):
    (folder := tmp_path / "windows").mkdir()
    (folder / "sitecustomize.py").write_text(SIMULATION)
    monkeypatch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{ROOT}")


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_scip_reads_its_names_whatever_the_line_ends():
    mpec.write(instance := fault("potential-for-scip"), "a.json")
    failures, objective = python(
        "import pathlib, mpec\n"
        "pathlib.Path('probe').write_text('\\n')\n"
        "result = mpec.solve(mpec.read('a.json'), 'minlp', solver='scip', time_limit=200)\n"
        "print(len(result.violations), result.objective)"
    ).split()
    assert Path("probe").read_bytes() == b"\r\n"
    assert failures == "0"
    assert float(objective) == pytest.approx(mpec.solve(instance, time_limit=200).objective, rel=1e-4)


@pytest.mark.slow
def test_writing_to_a_dead_solver_reports_the_crash():
    steps = "worker._process.kill(); worker._process.wait(); worker.send(True); worker.kill()\n"
    assert "its process has crashed" in python(START_SOLVER + steps + "print(worker.receive(60))")


@pytest.mark.slow
def test_a_busy_solver_is_deaf_to_ctrl_c_and_leaves_with_its_parent():
    """A second holder of the pipe keeps the solver from noticing its end, as a long solve would."""
    steps = (
        "import subprocess\nholder = subprocess.Popen(['sleep', '120'], stdout=worker._process.stdin)\n"
        "print(worker._process.pid, holder.pid, flush=True); time.sleep(120)"
    )
    Path("parent.py").write_text(START_SOLVER + steps)
    with started(module="parent", stdout=subprocess.PIPE) as parent, parent.stdout:
        solver, holder = map(int, parent.stdout.readline().split())
        try:
            assert os.getpgid(solver) != os.getpgid(parent.pid)
            parent.kill()
            assert wait_for(lambda: is_gone(solver))
        finally:
            os.kill(holder, signal.SIGKILL)


def write_suite(*names):
    Path("bad.py").write_bytes((ROOT / "tests" / "experiments" / "troublemakers.py").read_bytes())
    recipe = 'generator = "grid"\noptions = { size = 2, draws = 1 }'
    Path("suite.toml").write_text(f"methods = {[f'bad.py:{name}' for name in names]}\n[[instances]]\n{recipe}")


@pytest.mark.slow
def test_a_crash_costs_one_row_and_a_hung_method_leaves_with_the_runner(monkeypatch):
    monkeypatch.setenv("CALLS", str(calls := Path("calls").absolute()))
    write_suite("leave", "plain", "hang")
    with started("run", "suite.toml", "--out", "out") as runner:
        worker = int(wait_for(lambda: calls.exists() and calls.read_text()).split()[0])
        assert os.getpgid(worker) != os.getpgid(runner.pid)
        family = psutil.Process(runner.pid).children(recursive=True)
        scratch = Path(psutil.Process(worker).environ()["TMPDIR"])
        wait_for(lambda: len(list(Path("out/rows").glob("*.json"))) == 2)
    assert wait_for(lambda: all(is_gone(member.pid) for member in family))
    assert not scratch.exists()
    assert list(read_results("out")["status"][:2]) == ["error", "feasible"]
