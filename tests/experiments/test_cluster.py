"""Dask clusters whose workers leave. Everything listens on loopback alone."""

import functools
import importlib.util
import os
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from mpec import experiments
from tests.processes import started, wait_for
from tests.support import ROOT

distributed = pytest.importorskip("distributed")

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
# Its first call never returns, and the others do at once.
STALLING = """
import os, pathlib, time
def once(instance):
    if not (mark := pathlib.Path(os.environ["CALLS"])).exists():
        mark.touch()
        time.sleep(600)
    return [1.0] * len(instance.links)
"""


@pytest.fixture
def _stalling_suite(suite):
    Path("stalling.py").write_text(STALLING)
    suite(["stalling.py:once"], seeds=2, top="time_limit = 300")


@pytest.mark.usefixtures("_stalling_suite")
@pytest.mark.slow
def test_the_last_worker_closes_quietly_and_the_run_says_so_and_goes_on():
    quiet = {"module": "dask", "stderr": subprocess.DEVNULL}
    note, said, logged = Path("at.json"), Path("runner.log"), Path("worker.log")
    with (
        started("scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note, **quiet),
        said.open("w") as runner_log,
        logged.open("w") as worker_log,
    ):
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        worker = "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny"
        with started("run", "suite.toml", "--out", "out", "--scheduler", address, stderr=runner_log) as runner:
            wait_for(lambda: "no workers yet" in said.read_text())
            with started(*worker, module="dask", stderr=worker_log) as first:
                wait_for(Path("calls").exists)
                with distributed.Client(address) as client:
                    client.run(lambda dask_worker: dask_worker.loop.add_callback(dask_worker.close))
                first.wait(120)
            # Dask may log a traceback of its own, about a heartbeat that the closing cut short.
            assert "cluster.py" not in logged.read_text()
            wait_for(lambda: "have all gone. Tasks that wait for one: 2" in said.read_text())
            with started(*worker, **quiet):
                assert runner.wait(240) == 0
    assert list(experiments.read_results("out")["status"]) == ["feasible"] * 2


@pytest.mark.usefixtures("_stalling_suite")
@pytest.mark.slow
def test_the_slurm_recipe_replaces_a_job_that_has_reached_its_walltime(tmp_path, monkeypatch):
    if not importlib.util.find_spec("dask_jobqueue"):  # To import it would take Ctrl-C away from other tests.
        pytest.skip("dask-jobqueue is not installed")
    stand_ins = {"sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 &\necho $! | tee -a jobs', "scancel": ""}
    for name, text in stand_ins.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "0.1s")
    on_loopback = {
        "scheduler_options": {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "worker_extra_args": list(LOOPBACK),
        "nanny": False,
    }
    recipe = re.search(r"```py\n(.*?)```", (ROOT / "docs" / "suites.md").read_text("utf-8"), re.DOTALL)[1]
    smaller = {"jobs=10": "jobs=1", "sleep(60)": "sleep(0.2)", "cores=8": f"**{on_loopback}, cores=1"}
    Path("recipe.py").write_text(functools.reduce(lambda text, pair: text.replace(*pair), smaller.items(), recipe))

    def jobs():
        return [int(job) for job in Path("jobs").read_text().split()]

    with started(module="recipe") as script:
        try:
            wait_for(Path("calls").exists)
            os.killpg(jobs()[0], signal.SIGKILL)
            assert script.wait(120) == 0
        finally:
            with suppress(OSError):
                os.killpg(jobs()[-1], signal.SIGKILL)
    assert len(jobs()) == 2
    assert list(experiments.read_results("run")["status"]) == ["feasible"] * 2


@pytest.mark.slow
def test_a_run_whose_scheduler_is_lost_ends_with_a_message(suite, monkeypatch):
    suite(["bad.py:plain"])
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    note, said = Path("at.json"), Path("runner.log")
    arguments = "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", note
    with started(*arguments, module="dask", stderr=subprocess.DEVNULL) as scheduler, said.open("w") as log:
        address = wait_for(lambda: note.exists() and re.search(r"tcp://[\d.:]+", note.read_text()))[0]
        with started("run", "suite.toml", "--out", "out", "--scheduler", address, stderr=log) as runner:
            wait_for(lambda: "no workers yet" in said.read_text())
            scheduler.kill()
            assert runner.wait(120) == 2
    assert "the cluster was lost" in said.read_text()
