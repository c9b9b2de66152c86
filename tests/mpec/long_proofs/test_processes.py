"""Real workers, real signals, and a Dask cluster on loopback."""

import json
import math
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import mpec
from mpec.core.run import Progress
from mpec.core.sittings.checkpoint import read_checkpoint
from mpec.experiments import load
from mpec.experiments.cli.display import describe
from mpec.optimisation.branch_and_bound import pools, sharing
from tests.mpec.long_proofs.cases import ALONE
from tests.processes import is_gone, started, wait_for
from tests.support import assert_proves

NAME = "harker-friesz-heavy"
OPTIMUM = 522.6439, 522.6440
LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
# The command, but it saves all the time.
EAGER = (
    "from mpec import resuming; resuming.SECONDS_BETWEEN_SAVES = 0.01; from mpec.experiments.cli import main; main()"
)

pytestmark = pytest.mark.usefixtures("cli")


def workers_of(process):
    return [child for child in process.children() if "branch_and_bound" in " ".join(child.cmdline())]


def once_workers_are_ready(monkeypatch, name, after_each_slice_is_sent):
    """The search waits for its workers, so that they take part on a machine of any speed."""

    class Patient(getattr(pools, name)):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            wait_for(lambda: self.size)

        def submit(self, number, job):
            super().submit(number, job)
            if not after_each_slice_is_sent(number):
                wait_for(lambda: not self.answers.empty())
            wait_for(lambda: self.size)

    monkeypatch.setattr(sharing, name, Patient)
    monkeypatch.setattr(sharing, "SECONDS_ALONE", -math.inf)
    monkeypatch.setattr(sharing, "SHORTEST_SLICE", 0.05)


def assert_confirmed(result):
    assert_proves(result, *OPTIMUM)
    confirmed = mpec.verify(load(NAME), result, certificate="proof.npz").confirmed_bound
    assert confirmed == pytest.approx(result.lower_bound, rel=1e-8)


@pytest.mark.slow
def test_a_worker_that_is_killed_is_replaced(monkeypatch):
    killed = []

    def kill_once(number):
        if number == 2:
            killed.extend(workers_of(psutil.Process()))
            killed[0].kill()

    once_workers_are_ready(monkeypatch, "ProcessPool", kill_once)
    seen = []
    result = mpec.solve(load(NAME), jobs=2, certificate="proof.npz", time_limit=500, on_progress=seen.append, **ALONE)
    assert_confirmed(result)
    assert (len(killed), result.details["jobs"], result.settings.threads) == (1, 2, 2)
    assert max(progress.workers or 0 for progress in seen) == 2
    assert not workers_of(psutil.Process())


@pytest.mark.slow
def test_dask_workers_share_a_proof_and_one_may_die(monkeypatch):
    pytest.importorskip("distributed")
    quiet = {"module": "dask", "stderr": subprocess.DEVNULL}
    note = Path("at.json")
    with started("scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note, **quiet):
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        worker = "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny"
        with started(*worker, **quiet) as first, started(*worker, **quiet):
            once_workers_are_ready(monkeypatch, "ClusterPool", lambda number: number == 3 and first.kill())
            result = mpec.solve(load(NAME), scheduler=address, certificate="proof.npz", time_limit=500, **ALONE)
            assert first.wait(60) == -signal.SIGKILL
    assert_confirmed(result)
    assert result.details["jobs"] >= 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_signal_leaves_a_checkpoint_to_resume_and_no_worker(name, cli):
    """The instance is open after minutes."""
    solve = ["solve", "core-budgeted-cndp-19", "--checkpoint", "saved", "--certificate", "proof.npz", "--json"]
    command = [sys.executable, "-c", EAGER, *solve, "--time-limit", "500", "--jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            (worker,) = wait_for(lambda: workers_of(psutil.Process(process.pid)))
            wait_for(Path("saved").exists)
            wait_for(lambda: (tree := read_checkpoint(Path("saved")).tree) and tree.facts["nodes"] > 5)
        finally:
            process.send_signal(getattr(signal, name))
        printed, _ = process.communicate(timeout=120)
    wait_for(lambda: is_gone(worker.pid))
    saved = read_checkpoint(Path("saved"))
    if name == "SIGTERM":
        assert json.loads(printed)["lower_bound"] == saved.lower_bound

    resumed = cli(*solve, "--max-evaluations", 200, "--out", "result.json").json
    assert resumed["lower_bound"] >= saved.lower_bound
    assert resumed["details"]["nodes"] > saved.tree.facts["nodes"]
    checked = cli("verify", solve[1], "result.json", "--certificate", "proof.npz", "--json").json
    assert checked["confirmed_bound"] == pytest.approx(resumed["lower_bound"], rel=1e-8)
    assert not list(Path().glob(".saved*"))


def test_a_short_proof_starts_no_worker(monkeypatch, ticking_clock):
    monkeypatch.setattr(sharing, "SECONDS_ALONE", 1e6)
    monkeypatch.setattr(sharing, "ProcessPool", pytest.fail)
    assert mpec.solve(load("harker-friesz-light"), jobs=8).status == "optimal"


@pytest.mark.parametrize("settings", [{"jobs": 0}, {"jobs": 2.5}, {"jobs": 2, "threads": 3}])
def test_a_wrong_number_of_jobs_is_refused(settings):
    with pytest.raises(mpec.InputError, match="jobs"):
        mpec.solve(load(NAME), **settings)


def test_the_line_of_progress():
    progress = Progress(600.0, 100.0, 99.0)
    progress.nodes, progress.open_nodes, progress.workers, progress.seconds_left = 12000, 3400, 16, 1700.0
    line = "exact: best 100, bound 99, gap 0.01, 12,000 nodes, 3,400 open, 16 workers after 600 s"
    assert describe("exact", progress) == f"{line}; at this rate about 30 min more"
